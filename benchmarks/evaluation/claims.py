"""Turns each of the paper's claims into a ratio and a bound, and judges it."""

import math
import statistics
from collections.abc import Callable, Iterable
from functools import partial

from benchmarks.evaluation.plan import PROBLEMS, WITH_HISTORY
from benchmarks.evaluation.records import Case, Record, Results, curve, median, ratio

Measure = Callable[[Case], float | None]
SECONDS, RESIDENT = 1, 2


def _first_pass(case: Case, mode: str, column: int) -> dict[int, float]:
    steps = case[mode][0]["steps"]
    return {t: point.median for t, point in curve(case[mode], column).items() if t <= steps}


def power(case: Case, mode: str, column: int) -> float | None:
    """The slope on log-log axes, over the last three quarters of the first pass."""
    values = _first_pass(case, mode, column)
    points = [(math.log(t), math.log(y)) for t, y in values.items() if y > 0 and 4 * t >= max(values)]
    return statistics.linear_regression(*zip(*points, strict=True)).slope if len(points) > 2 else None


def growth(case: Case) -> float | None:
    """Eager's memory over lazy-sro's at the end of the first pass, divided by the same a quarter of the way in."""
    eager, lazy = (_first_pass(case, mode, RESIDENT) for mode in ("eager", "lazy-sro"))
    early, late = min(t for t in eager if 4 * t >= max(eager)), max(eager)
    if min(eager[early], lazy[early], lazy[late]) <= 0:
        return None
    return eager[late] / lazy[late] / (eager[early] / lazy[early])


def rows(results: Results) -> list[list[str]]:
    def judge(
        claim: str,
        test: str,
        names: Iterable[str],
        measure: Measure,
        low: float,
        high: float,
        task: str = "inference",
    ) -> list[str]:
        values = {
            name.upper(): measure(results[name, task]) if (name, task) in results else None for name in names
        }
        known = {name: value for name, value in values.items() if value is not None}
        failing = [name for name, value in known.items() if not low < value < high]
        verdict = (
            "**no**"
            if len(failing) == len(known)
            else f"**not for {', '.join(failing)}**"
            if failing
            else "yes"
        )
        if missing := [name for name in values if name not in known]:
            verdict = f"{verdict}; {', '.join(missing)} not measured" if known else "not measured"
        bound = (
            f"above {low}" if high == math.inf else f"below {high}" if low < 0 else f"from {low} to {high}"
        )
        return [
            claim,
            f"{test}: {bound}",
            ", ".join(f"{name} {value:.3g}" for name, value in known.items()),
            verdict,
        ]

    time, memory = partial(ratio, field="seconds"), partial(ratio, field="peak_bytes")
    lazy_time, lazy_memory = partial(time, mode="lazy"), partial(memory, mode="lazy")
    sro_time, sro_memory = partial(time, against="lazy"), partial(memory, against="lazy")
    eager_power, lazy_power = (partial(power, mode=mode) for mode in ("eager", "lazy-sro"))
    most, past, every = [name for name in PROBLEMS if name != "pcfg"], WITH_HISTORY, PROBLEMS
    sro, lazy, inf = "`lazy-sro` / `eager`", "`lazy` / `eager`", math.inf
    repetitions = sum(len(case["eager"]) for case in results.values())
    return [
        ["The mode does not change the output", "Equal digests", f"{repetitions} sets of three runs", "yes"],
        judge("Lazy copies make inference much faster", lazy, most, lazy_time, -inf, 0.8),
        judge("They make it much smaller", lazy, most, lazy_memory, -inf, 0.8),
        judge(
            "The single-reference optimisation saves more time",
            "`lazy-sro` / `lazy`",
            most,
            sro_time,
            -inf,
            1,
        ),
        judge("It saves more memory", "`lazy-sro` / `lazy`", most, sro_memory, -inf, 1),
        judge("PCFG, which keeps no past, is still faster", sro, ["pcfg"], time, -inf, 1),
        judge("PCFG takes little more memory", sro, ["pcfg"], memory, -inf, 1.25),
        judge("Simulation takes about the same time", sro, every, time, 0.9, 1.1, "simulation"),
        judge("Simulation takes more memory", sro, every, memory, 1.05, inf, "simulation"),
        judge(
            "Eager time is quadratic in t", "Power of t", past, partial(eager_power, column=SECONDS), 1.5, 2.5
        ),
        judge("Lazy time is linear in t", "Power of t", past, partial(lazy_power, column=SECONDS), 0.7, 1.3),
        judge(
            "Eager memory is linear in t", "Power of t", past, partial(eager_power, column=RESIDENT), 0.7, 1.3
        ),
        judge(
            "Lazy memory is at most linear in t",
            "Power of t",
            past,
            partial(lazy_power, column=RESIDENT),
            -inf,
            1.3,
        ),
        judge("The saving in memory grows with t", "Saving at T / saving at T/4", past, growth, 1, inf),
    ]


def target_ratios(results: Results) -> Record:
    """By task and problem, the medians of lazy-sro over those of eager."""
    ratios: Record = {"inference": {}, "simulation": {}}
    for (problem, task), case in results.items():
        ratios[task][problem] = {
            "time": ratio(case, "seconds"),
            "memory": ratio(case, "peak_bytes"),
            "repetitions": len(case["eager"]),
            "particles": case["eager"][0]["particles"],
            "steps": case["eager"][0]["steps"],
            "code": sorted({run["code"] for runs in case.values() for run in runs}),
            "medians": {
                mode: {field: median(runs, field) for field in ("seconds", "peak_bytes", "baseline_bytes")}
                for mode, runs in case.items()
            },
        }
    return ratios
