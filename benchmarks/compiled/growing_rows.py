"""The targets for state that grows, beside the last release without a compiler."""

import compileall
from functools import cache

from benchmarks.compiled import release
from benchmarks.compiled.histories import turns_for
from benchmarks.compiled.rounds import Side, Together, alternate, same_bits, typical
from benchmarks.evaluation.plan import PROBLEMS
from benchmarks.targets.bench import ROOT
from benchmarks.targets.table import Line, faster, number, smaller, within

BESIDE, COMPILED = f"commit {release.COMMIT}", {"engine": "compiled"}
# The title, the steps, the options and the target. The threshold is that of Birch's runs.
PAPER = {
    "rbpf": ("RBPF", 500, {"ess_threshold": 0.7}, 8),
    "mot": ("MOT", 100, {"ess_threshold": 0.7}, 8),
    "vbd": ("VBD, one pass", 183, {"ess_threshold": 0.7, "method": "bootstrap"}, 8),
    "crbd": ("CRBD", 173, {}, 8),
    "pcfg": ("PCFG", 400, {}, 5),
}
WALKS = {"linked": "Walk, linked history", "list": "Walk, list of floats"}
EVERY_STEP, LONG_ROUNDS, STEP_SECONDS = {"ess_threshold": 1.0}, 3, 20e-6


def _job(bench, name, particles, steps):
    particles = max(4, round(particles * bench.scale))
    return {
        "name": name,
        "particles": particles,
        "steps": steps,
        "folder": bench.folder and str(bench.folder),
    }


def _size(job):
    return f"N = {job['particles']}, T = {job['steps']}"


def _cost(seconds, job):
    return 1e6 * seconds / (job["particles"] * job["steps"])


def _ours(job, options, **more):
    return Side("histories.run", options=COMPILED | options, **job, **more)


def _released(job, options):
    library = release.library()
    return Side("histories.run", options=options, library=library, imported_from=str(library), **job)


@cache
def _beside_release(bench, name):
    """The job, each side's load and first run, and the later rounds."""
    _, steps, options, _ = PAPER[name]
    job = _job(bench, name, PROBLEMS[name].particles, steps)
    loads, firsts, *rounds = alternate(
        _ours(job, options), _released(job, options), least=LONG_ROUNDS, first=(-1, 0)
    )
    return job, loads, firsts, rounds


def _needs_history(work):
    return Line(work, BESIDE, sizes="needs the git history")


def paper(bench):
    for name, (title, _, _, target) in PAPER.items():
        if release.library() is None:
            yield _needs_history(title)
            continue
        job, _, (ours, theirs), rounds = _beside_release(bench, name)
        costs = typical((_cost(one.cpu, job), _cost(other.cpu, job)) for one, other in rounds)
        sizes = f"{_size(job)}; a first run, which compiles, is {number(theirs.cpu / ours.cpu)} times as fast"
        yield faster(title, BESIDE, *costs, target, sizes, same_bits(rounds))


def paper_memory(bench):
    for name, (title, *_) in PAPER.items():
        if release.library() is None:
            yield _needs_history(title)
            continue
        job, (own, other), (ours, theirs), _ = _beside_release(bench, name)
        sizes = (
            f"{_size(job)}; the compiler itself takes {number((own.resident - other.resident) / 2**20)} MiB"
        )
        yield smaller(title, BESIDE, ours.peak - own.resident, theirs.peak - other.resident, 0.5, sizes)


def walks(bench):
    for name, title in WALKS.items():
        short, long = (_job(bench, name, 1000, steps) for steps in (500, 50_000))
        if release.library() is None:
            yield _needs_history(title)
        else:
            rounds = alternate(_ours(short, EVERY_STEP), _released(short, EVERY_STEP))
            costs = typical((_cost(ours.cpu, short), _cost(theirs.cpu, short)) for ours, theirs in rounds)
            yield within(title, BESIDE, *costs, 0.15, _size(short), same_bits(rounds))
        rounds = alternate(_ours(long, EVERY_STEP), _ours(short, EVERY_STEP), least=1)
        costs = typical((_cost(one.cpu, long), _cost(other.cpu, short)) for one, other in rounds)
        yield within(f"{title}, a hundred times the T", _size(short), *costs, 1.3, _size(long))


def _two_beside_one(job, options, way, **more):
    """The last two sides show what the cores can give: the same run on each at once, and on one."""
    two, one = (Side("histories.run", spread=True, options=options | {way: n}, **job, **more) for n in (2, 1))
    twins = [Side("histories.run", spread=True, options=options, **job, **more) for _ in range(2)]
    rounds = alternate(two, one, Together(*twins), least=5)
    costs = typical((_cost(two.wall, job), _cost(one.wall, job)) for two, one, _ in rounds)
    alone, both = typical((one.wall, both.wall) for _, one, both in rounds)
    sizes = f"{_size(job)}; wall time; two runs at once are {number(2 * alone / both)} times as fast"
    return costs, sizes, same_bits(rounds)


def mot_threads(bench):
    _, steps, options, _ = PAPER["mot"]
    job = _job(bench, "mot", PROBLEMS["mot"].particles, steps)
    for work, bare in [("MOT, on two threads", False), ("The same without `structure()`", True)]:
        costs, sizes, check = _two_beside_one(job, COMPILED | options, "threads", bare=bare)
        yield faster(work, "one thread", *costs, 1.8, sizes, check)


def processes(bench):
    compileall.compile_dir(
        ROOT / "runtime", quiet=1
    )  # as an installed package is, whatever the environment says
    job, turns = _job(bench, "busy", 2000, 100), turns_for(STEP_SECONDS)
    for work, fresh in [("The Python engine on two new processes", True), ("On two that are warm", False)]:
        costs, sizes, check = _two_beside_one(
            job, {"engine": "python"}, "processes", turns=turns, fresh=fresh
        )
        yield faster(work, "one process", *costs, 1.7, sizes, check)


ROWS = {row.__name__.replace("_", "-"): row for row in (paper, paper_memory, walks, mot_threads, processes)}
