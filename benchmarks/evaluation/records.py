"""Keeps one file for each finished run, and gathers those files into whole repetitions."""

import json
import statistics
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.evaluation.plan import CASES, MODES, Run

VERSION = 2
Record = dict[str, Any]
Case = dict[str, list[Record]]  # for each mode, in the order of the seeds
Results = dict[tuple[str, str], Case]  # by problem and task


class EvaluationError(Exception):
    pass


class Quartiles(NamedTuple):
    low: float
    median: float
    high: float


def quartiles(values: Iterable[float]) -> Quartiles:
    listed = list(values)
    return Quartiles(*(statistics.quantiles(listed, method="inclusive") if len(listed) > 1 else listed * 3))


def median(runs: list[Record], field: str) -> float:
    return quartiles(run[field] for run in runs).median


def ratio(case: Case, field: str, mode: str = "lazy-sro", against: str = "eager") -> float | None:
    """Of the medians; None if the run was too small for the divisor to be seen."""
    divisor = median(case[against], field)
    return median(case[mode], field) / divisor if divisor > 0 else None


def curve(runs: list[Record], column: int) -> dict[int, Quartiles]:
    """Column 1 is seconds, 2 the resident bytes and 3 the runtime's count."""
    steps = zip(*(run["curve"] for run in runs), strict=True)
    return {points[0][0]: quartiles(point[column] for point in points) for points in steps}


def save(path: Path, record: Record) -> None:
    partial = path.with_suffix(".partial")
    partial.write_text(json.dumps({"version": VERSION, **record}, indent=1) + "\n", encoding="utf-8")
    partial.replace(path)


def read(path: Path) -> Record:
    try:
        record: Record = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise EvaluationError(f"cannot read {path}: {error}") from None
    if not isinstance(record, dict) or record.pop("version", None) != VERSION:
        raise EvaluationError(f"{path} is not a record of version {VERSION}; choose another --output")
    return record


def repetition(folder: Path, problem: str, task: str, seed: int) -> dict[str, Record]:
    """The modes that have finished, which must agree."""
    paths = {mode: folder / f"{Run(problem, task, seed, mode).name}.json" for mode in MODES}
    runs = {mode: read(path) for mode, path in paths.items() if path.exists()}
    if len({run["digest"] for run in runs.values()}) > 1:
        digests = ", ".join(f"{mode} {run['digest'][:8]}" for mode, run in runs.items())
        raise EvaluationError(f"the modes' outputs differ for {problem} {task} with seed {seed}: {digests}")
    return runs


def gather(folder: Path) -> Results:
    results: Results = {}
    for problem, task in CASES:
        seeds = sorted({int(path.name.split("_")[2]) for path in folder.glob(f"{problem}_{task}_*_*.json")})
        found = [repetition(folder, problem, task, seed) for seed in seeds]
        if whole := [runs for runs in found if len(runs) == len(MODES)]:
            results[problem, task] = {mode: [runs[mode] for runs in whole] for mode in MODES}
    return results
