"""The Python engine's targets. Each function measures one row, and yields a line for each of its problems."""

from benchmarks.compiled.growing_rows import ROWS as GROWING
from benchmarks.compiled.rows import ROWS as COMPILED
from benchmarks.targets import data
from benchmarks.targets.bench import Failed
from benchmarks.targets.objects import OBJECTS
from benchmarks.targets.table import faster, smaller, within
from benchmarks.targets.walk import observations

DEEPCOPY = "`copy.deepcopy`"
THRESHOLD = 0.7  # the rule of Birch's runs; the walks resample at every step
PAPER_PARTICLES = {"rbpf": 2048, "mot": 4096, "vbd": 4096}


def _observed(bench, model):
    return {"rbpf": data.rbpf, "mot": data.mot, "vbd": data.vbd}[model](bench.folder)


def _at_paper_size(bench, model):
    return bench.run("ours", model, _observed(bench, model), PAPER_PARTICLES[model], threshold=THRESHOLD)


def _sizes(ours, theirs):
    return ours.size + ("" if ours.particles == theirs.particles else f"; the other N = {theirs.particles}")


def _walk(bench, model, steps, particles=1000):
    seeds = 3 if steps * particles < 10**6 else 1
    return bench.run("ours", model, observations(steps), particles, threshold=1.0, seeds=seeds)


def _beside_plain_walk(bench, work, beside, model, peer, steps, particles, least, seeds=1):
    evidence = bench.check(model, ("plain", peer), observations(20), 100, 1.0)
    ours = _walk(bench, model, steps)
    theirs = bench.run("plain", peer, observations(steps), particles, threshold=1.0, seeds=seeds)
    return faster(work, beside, ours.cost, theirs.cost, least, _sizes(ours, theirs), evidence)


def linked(bench):
    yield _beside_plain_walk(bench, "Walk, linked history", DEEPCOPY, "linked", "linked", 500, 32, 200)


def by_hand(bench):
    beside = "a history shared by hand"
    yield _beside_plain_walk(bench, "Walk, linked history", beside, "linked", "shared", 500, 1000, 1, seeds=3)


def floats(bench):
    yield _beside_plain_walk(bench, "Walk, list of floats", DEEPCOPY, "list", "list", 5000, 10, 50)


def kalman(bench):
    # MOT's cost depends on N, since few particles find few of the tracks. So its peer has many.
    for model, particles in [("rbpf", 32), ("mot", 1024)]:
        observed = _observed(bench, model)
        short = data.inside(observed[:30]) if model == "mot" else observed[:15]
        evidence = bench.check(model, ("plain", model), short, 100, THRESHOLD)
        ours = _at_paper_size(bench, model)
        theirs = bench.run("plain", model, observed, particles, threshold=THRESHOLD)
        beside = f"numpy and {DEEPCOPY}"
        yield faster(model.upper(), beside, ours.cost, theirs.cost, 100, _sizes(ours, theirs), evidence)


def _objects(bench, model):
    return [bench.child("objects", model=model, plain=plain)["microseconds"] for plain in (False, True)]


def fields(bench):
    sizes = "for a method with four reads and two writes"
    yield within("Reading and writing fields", "plain objects", *_objects(bench, "fields"), 1.3, sizes)


def eager_copy(bench):
    sizes = f"for each object of a chain of {OBJECTS}"
    yield faster("An `eager` copy", DEEPCOPY, *_objects(bench, "copies"), 10, sizes)


def _volatility(bench, side, observed, particles):
    job = {"threshold": THRESHOLD, "parameters": data.RETURNS}
    return bench.run(side, "stochastic_volatility", observed, particles, **job)


def _beside_particles(bench, peer, observed, particles, seeds):
    short, job = observed[:100], {"parameters": data.RETURNS}
    check = bench.check("stochastic_volatility", ("vectorised", peer), short, 500, THRESHOLD, **job)
    theirs = bench.run("vectorised", peer, observed, particles, threshold=THRESHOLD, seeds=seeds)
    return _volatility(bench, "ours", observed, particles), theirs, check


def trajectories(bench):
    ours, theirs, check = _beside_particles(bench, "history", data.returns(None, 5000), 2000, seeds=1)
    work, beside = "Stochastic volatility, whole trajectories", "`particles` with stored history"
    yield smaller(work, beside, ours.growth, theirs.growth, 0.1, ours.size, check)


def inference(bench):
    for model, particles in [("rbpf", 256), ("vbd", 1024), ("mot", 1024)]:
        observed = _observed(bench, model)
        observed = data.inside(observed) if model == "mot" else observed
        lazy, eager = (
            bench.run("ours", model, observed, particles, threshold=THRESHOLD, copy=copy)
            for copy in ("lazy-sro", "eager")
        )
        if lazy.evidence != eager.evidence:
            raise Failed(f"the copy modes give {model} the log evidence {lazy.evidence} and {eager.evidence}")
        yield faster(f"{model.upper()} inference", "`eager`", lazy.cost, eager.cost, 1, lazy.size)
        yield smaller(f"{model.upper()} inference", "`eager`", lazy.growth, eager.growth, 0.2, lazy.size)


def scaling(bench):
    for work, model, steps, particles in [
        ("Walk, linked history, ten times the N", "linked", 500, 10_000),
        ("Walk, linked history, ten times the T", "linked", 5000, 1000),
        ("Walk, list of floats, ten times the N", "list", 500, 10_000),
        ("Walk, list of floats, ten times the T", "list", 5000, 1000),
    ]:
        usual, large = _walk(bench, model, 500), _walk(bench, model, steps, particles)
        yield within(work, usual.size, large.cost, usual.cost, 1.3, large.size)


def service(bench):
    observed = data.returns(bench.folder)
    direct, served = (_volatility(bench, side, observed, 10_000) for side in ("ours", "served"))
    if direct.evidence != served.evidence:
        raise Failed(f"the service gives the log evidence {served.evidence}, and lz.run {direct.evidence}")
    work = "Stochastic volatility through the service, with events"
    yield within(work, "`lz.run`", served.cost, direct.cost, 1.1, served.size)


_ORDER = [
    linked,
    by_hand,
    floats,
    kalman,
    fields,
    trajectories,
    inference,
    scaling,
    service,
    eager_copy,
]
ROWS = COMPILED | GROWING | {row.__name__.replace("_", "-"): row for row in _ORDER}
GROUPS = {"compiled": list(COMPILED), "growing": list(GROWING)}
