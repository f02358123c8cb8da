"""Turns each of the paper's claims into a ratio and a bound, and judges it."""

import math
import statistics
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks.evaluation.plan import PROBLEMS, WITH_HISTORY
from benchmarks.evaluation.records import Case, Record, Results, median, ratio

Repetition = dict[str, Record]  # by the Python engine's names for the modes
Measure = Callable[[Repetition], float | None]
SECONDS, RESIDENT = 1, 2
COMPILED_NAMES = {"eager": "compiled-eager", "lazy": "compiled-lazy", "lazy-sro": "compiled-lazy"}


def _first_pass(run: Record, column: int) -> dict[int, float]:
    return {point[0]: point[column] for point in run["curve"] if point[0] <= run["steps"]}


def _power(values: dict[int, float]) -> float | None:
    """The slope on log-log axes, over the last three quarters."""
    points = [(math.log(t), math.log(y)) for t, y in values.items() if y > 0 and 4 * t >= max(values)]
    return statistics.linear_regression(*zip(*points, strict=True)).slope if len(points) > 2 else None


def power(runs: Repetition, mode: str, column: int) -> float | None:
    return _power(_first_pass(runs[mode], column))


def added_power(runs: Repetition, column: int) -> float | None:
    """Of what eager takes beyond lazy, which leaves out the work that both do."""
    eager, lazy = (_first_pass(runs[mode], column) for mode in ("eager", "lazy-sro"))
    return _power({t: eager[t] - lazy[t] for t in eager})


def growth(runs: Repetition) -> float | None:
    """Eager's memory over lazy-sro's at the end of the first pass, divided by the same a quarter of the way in."""
    eager, lazy = (_first_pass(runs[mode], RESIDENT) for mode in ("eager", "lazy-sro"))
    early, late = min(t for t in eager if 4 * t >= max(eager)), max(eager)
    if min(eager[early], lazy[early], lazy[late]) <= 0:
        return None
    return eager[late] / lazy[late] / (eager[early] / lazy[early])


def _over(field: str, mode: str, against: str = "eager") -> tuple[str, Measure]:
    def measure(runs: Repetition) -> float | None:
        return runs[mode][field] / runs[against][field] if runs[against][field] > 0 else None

    return f"`{mode}` / `{against}`", measure


def _power_of(mode: str, column: int) -> tuple[str, Measure]:
    return "Power of t", partial(power, mode=mode, column=column)


def _added(column: int) -> tuple[str, Measure]:
    return "Power of t in `eager` less `lazy-sro`", partial(added_power, column=column)


class Claim(NamedTuple):
    words: str
    problems: Sequence[str]
    test: str
    measure: Measure
    low: float = -math.inf
    high: float = math.inf
    task: str = "inference"
    engines: Sequence[str] = ("python", "compiled")

    @property
    def bound(self) -> str:
        if self.high == math.inf:
            return f"above {self.low}"
        return f"below {self.high}" if self.low == -math.inf else f"from {self.low} to {self.high}"


MOST, EVERY, TIME, MEMORY = (
    [name for name in PROBLEMS if name != "pcfg"],
    [*PROBLEMS],
    "seconds",
    "peak_bytes",
)
CLAIMS = [
    Claim("Lazy copies make inference much faster", MOST, *_over(TIME, "lazy"), high=0.8),
    Claim("They make it much smaller", MOST, *_over(MEMORY, "lazy"), high=0.8),
    Claim(
        "The single-reference optimisation saves more time",
        MOST,
        *_over(TIME, "lazy-sro", "lazy"),
        high=1,
        engines=["python"],
    ),
    Claim("It saves more memory", MOST, *_over(MEMORY, "lazy-sro", "lazy"), high=1, engines=["python"]),
    Claim("PCFG, which keeps no past, is still faster", ["pcfg"], *_over(TIME, "lazy-sro"), high=1),
    Claim("PCFG takes little more memory", ["pcfg"], *_over(MEMORY, "lazy-sro"), high=1.25),
    Claim("Simulation takes about the same time", EVERY, *_over(TIME, "lazy-sro"), 0.9, 1.1, "simulation"),
    Claim("Simulation takes more memory", EVERY, *_over(MEMORY, "lazy-sro"), low=1.05, task="simulation"),
    Claim("Eager time is quadratic in t", WITH_HISTORY, *_power_of("eager", SECONDS), 1.5, 2.5),
    Claim("Its copying is", WITH_HISTORY, *_added(SECONDS), 1.5, 2.5),
    Claim("Lazy time is linear in t", WITH_HISTORY, *_power_of("lazy-sro", SECONDS), 0.7, 1.3),
    Claim("Eager memory is linear in t", WITH_HISTORY, *_power_of("eager", RESIDENT), 0.7, 1.3),
    Claim("Its copies are", WITH_HISTORY, *_added(RESIDENT), 0.7, 1.3),
    Claim("Lazy memory is at most linear in t", WITH_HISTORY, *_power_of("lazy-sro", RESIDENT), high=1.3),
    Claim("The saving in memory grows with t", WITH_HISTORY, "Saving at T / saving at T/4", growth, low=1),
]


def repetitions(case: Case, engine: str) -> list[Repetition]:
    names = COMPILED_NAMES if engine == "compiled" else {name: name for name in COMPILED_NAMES}
    return [{name: case[mode][k] for name, mode in names.items()} for k in range(len(case["eager"]))]


def judged(claim: Claim, case: Case | None, engine: str) -> str:
    """The median, bold if the claim fails by it, and the least and greatest of several repetitions."""
    measured = map(claim.measure, repetitions(case, engine)) if case else ()
    if not (values := [value for value in measured if value is not None]):
        return "not measured"
    middle = statistics.median(values)
    shown = f"{middle:.2f}" if claim.low < middle < claim.high else f"**{middle:.2f}**"
    return f"{shown} ({min(values):.2f}–{max(values):.2f})" if len(values) > 1 else shown


def rows(results: Results, engine: str) -> list[list[str]]:
    return [
        [
            claim.words,
            f"{claim.test}: {claim.bound}",
            *(
                judged(claim, results.get((problem, claim.task)), engine) if problem in claim.problems else ""
                for problem in PROBLEMS
            ),
        ]
        for claim in CLAIMS
        if engine in claim.engines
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
