"""The compiled engine's targets. Each function measures one row, and yields a line for each of its problems."""

from benchmarks.compiled import release
from benchmarks.compiled.problems import MEASLES
from benchmarks.compiled.rounds import Side, alternate, same_bits, typical
from benchmarks.targets import data
from benchmarks.targets.bench import CHECK_SEEDS, ROOT, agreement, python_with
from benchmarks.targets.table import MET, MISSED, Line, faster, number, within

THRESHOLD, SIZES, SWEEPS = 0.7, (100, 1000, 10_000), 200
COMPILED, COMPILE_SECONDS = {"engine": "compiled"}, 0.5
CLOSE_ROUNDS = 21  # for a ratio so near its target that the noise of fewer would decide
EVIDENCE_ONLY = "Stochastic volatility, evidence only"
TITLES = {
    "volatility": "Stochastic volatility",
    "well": "A diffusion",
    "consett": "Measles in Consett",
    "london": "Measles in London",
}


def _job(bench, name, particles, steps=750):
    """What the sides of a comparison share, or None if the model is absent."""
    job = {"name": name, "steps": steps, "threshold": THRESHOLD}
    job["particles"] = max(4, round(particles * bench.scale))
    if name == "volatility":
        job["data"] = data.returns(bench.folder, steps)
    if name in MEASLES:
        models = (bench.folder or ROOT.parent / "shared" / "data").parent / "cases" / "models"
        return job | {"models": str(models)} if (models / MEASLES[name][0]).exists() else None
    return job


def _absent(name, beside):
    return Line(TITLES[name], beside, sizes=f"needs `cases/models/{MEASLES[name][0]}` beside the data folder")


def _size(job):
    return f"N = {job['particles']}, T = {job['steps']}"


def _cost(seconds, job):
    """In microseconds for a particle-step."""
    return 1e6 * seconds / (job["particles"] * job["steps"])


def _costs(rounds, job, other=None):
    return typical((_cost(ours.cpu, job), _cost(theirs.cpu, other or job)) for ours, theirs in rounds)


def _whole(job, **more):
    return Side("whole.run", options=COMPILED, **job, **more)


def _evidence_only(job):
    return Side("chains.evidence", **job)


def _beside_c(work, side, job, most):
    rounds = alternate(side(job), Side("by_hand.filters", **job), least=CLOSE_ROUNDS)
    return within(work, "C", *_costs(rounds, job), most, _size(job), same_bits(rounds))


def _beside_peer(bench, peer, beside):
    for particles in SIZES:
        job = _job(bench, "volatility", particles)
        given = {name: job[name] for name in ("particles", "threshold", "data")}
        theirs = Side(f"peers.{peer}", python=python_with(peer), **given)
        rounds = alternate(_evidence_only(job), theirs, least=CHECK_SEEDS)
        check = agreement(
            *([each.evidence for each in side] for side in zip(*rounds[:CHECK_SEEDS], strict=True))
        )
        yield faster(EVIDENCE_ONLY, beside, *_costs(rounds, job), 1, _size(job), check)


def evidence(bench):
    for particles in SIZES:
        yield _beside_c(EVIDENCE_ONLY, _evidence_only, _job(bench, "volatility", particles), 1.3)


def jax(bench):
    yield from _beside_peer(bench, "jax", "a JAX `scan`")


def volatility(bench):
    yield from _beside_peer(bench, "particles", "`particles`")


def whole_run(bench):
    yield _beside_c("Stochastic volatility, a whole `lz.run`", _whole, _job(bench, "volatility", 10_000), 2)


def pmmh(bench):
    job = _job(bench, "volatility", 100)
    rounds = alternate(
        Side("chains.pmmh", sweeps=SWEEPS, **job), Side("by_hand.filters", count=SWEEPS, **job)
    )
    sizes = f"{_size(job)}; {SWEEPS} sweeps and their warm-up"
    yield within("PMMH on stochastic volatility", "as many filters in C", *_costs(rounds, job), 1.6, sizes)


def measles(bench):
    # Four of London's fourteen years keep a round short.
    for name, particles, steps in [("consett", 5000, 42), ("london", 1000, 208)]:
        job = _job(bench, name, particles, steps)
        yield _beside_c(f"{TITLES[name]}, a whole `lz.run`", _whole, job, 1.2) if job else _absent(name, "C")


def threads(bench):
    for name, particles, steps in [("london", 1000, 104), ("well", 1000, 200), ("well", 10_000, 50)]:
        if (job := _job(bench, name, particles, steps)) is None:
            yield _absent(name, "one thread")
            continue
        ours = [Side("whole.run", spread=True, options=COMPILED | {"threads": n}, **job) for n in (2, 1)]
        # The control: two halves of the work that never wait for each other show what the cores can give.
        half = job | {"particles": job["particles"] // 2}
        plain = [Side("by_hand.filters", spread=True, count=2, threads=n, **half) for n in (2, 1)]
        rounds = alternate(*ours, *plain)
        costs = typical((_cost(two.wall, job), _cost(one.wall, job)) for two, one, _, _ in rounds)
        two, one = typical((two.wall, one.wall) for _, _, two, one in rounds)
        sizes = f"{_size(job)}; wall time; two plain C threads are {number(one / two)} times as fast"
        check = same_bits([timings[:2] for timings in rounds])
        yield faster(f"{TITLES[name]}, on two threads", "one thread", *costs, 1.8, sizes, check)


def _first_and_later(job):
    with _whole(job, as_if_long=True) as side:
        # The second run may collect the garbage of the first, which would hide some of the cost.
        return side.run(1).wall, min(side.run(1).wall for _ in range(2))


def compiling(bench):
    for name, title in TITLES.items():
        if (job := _job(bench, name, 100, 5)) is None:
            yield _absent(name, "a later run")
            continue
        first, later = min(_first_and_later(job) for _ in range(3))
        figures = f"{number(first)} s", f"{number(later)} s", f"{number(first - later)} s to compile"
        verdict = MET if first - later < COMPILE_SECONDS else MISSED
        sizes = f"{_size(job)}, compiled as for a long run; wall time, the best of three processes"
        yield Line(
            f"{title}, a first run", "a later run", *figures, f"under {COMPILE_SECONDS}", verdict, sizes
        )


def tenfold(bench):
    same_code = {"as_if_long": True}  # or only the larger side would go in groups
    usual = _job(bench, "volatility", 1000) | same_code
    larger = {
        "N": _job(bench, "volatility", 10_000) | same_code,
        "T": usual | {"steps": 7500, "data": 10 * usual["data"]},
    }
    for work, side in [(EVIDENCE_ONLY, _evidence_only), ("Stochastic volatility, a whole `lz.run`", _whole)]:
        for letter, job in larger.items():
            costs = _costs(alternate(side(job), side(usual)), job, usual)
            yield within(f"{work}, ten times the {letter}", _size(usual), *costs, 1.3, _size(job))


def fixed_cost(bench):
    work, beside = "A step of the Python engine", f"commit {release.COMMIT}"
    if (library := release.library()) is None:
        yield Line(work, beside, sizes="needs the git history")
        return
    for how, threshold in [("without resampling", 0.0), ("with resampling", 1.0)]:
        # With two particles, nearly all of a step's time is its fixed cost.
        job = _job(bench, "volatility", 2, 3000) | {"particles": 2, "threshold": threshold}
        ours = Side("whole.run", options={"engine": "python"}, **job)
        theirs = Side("whole.run", options={}, library=library, imported_from=str(library), **job)
        rounds = alternate(ours, theirs)
        costs = (job["particles"] * cost for cost in _costs(rounds, job))
        yield within(
            f"{work}, {how}", beside, *costs, 0.25, f"{_size(job)}; for a whole step", same_bits(rounds)
        )


_ORDER = [evidence, jax, volatility, whole_run, pmmh, measles, threads, compiling, tenfold, fixed_cost]
ROWS = {row.__name__.replace("_", "-"): row for row in _ORDER}
