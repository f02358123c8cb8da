"""Sets the evidence from the inference repetitions beside each problem's reference."""

import json
import math
import statistics
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.evaluation.plan import PROBLEMS
from benchmarks.evaluation.records import Record, Results

SPREAD_SDS = 3  # the width of a spread whose least and greatest runs are not recorded
ENTRIES = {  # in references.json: the entry, its answer and its spread
    "rbpf": ("rbpf", "log_likelihood", "log_likelihood"),
    "pcfg": ("pcfg", "log_probability", "log_evidence"),
    "vbd": ("vbd_yap_dengue", "log_evidence", "log_evidence"),
    "mot": ("mot", "log_evidence", "log_evidence"),
    "crbd": ("crbd_cetaceans", "log_evidence", "log_evidence"),
}


class Check(NamedTuple):
    estimate: float
    error: float | None
    reference: float
    low: float
    high: float

    @property
    def inside(self) -> bool:
        return self.low <= self.estimate <= self.high


def pooled(logs: list[float]) -> tuple[float, float | None]:
    """The log of the mean evidence, and that mean's relative standard error."""
    scaled = [math.exp(log - max(logs)) for log in logs]
    mean = statistics.fmean(scaled)
    error = statistics.stdev(scaled) / mean / math.sqrt(len(logs)) if len(logs) > 1 else None
    return max(logs) + math.log(mean), error


def reference(problem: str, references: dict[str, Any]) -> tuple[float, float, float]:
    """The answer, and the bounds of the recorded spread whose number of particles is nearest the paper's."""
    name, answer_name, spread_name = ENTRIES[problem]
    answer, spread = references[name][answer_name]["value"], references[name]["filter_spread"][spread_name]
    if isinstance(spread, list):
        spread = min(spread, key=lambda runs: abs(runs["N"] - PROBLEMS[problem].particles))
    return (
        answer["oriented"] if isinstance(answer, dict) else answer,
        spread.get("min", spread["mean"] - SPREAD_SDS * spread["sd"]),
        spread.get("max", spread["mean"] + SPREAD_SDS * spread["sd"]),
    )


def checks(results: Results, settings: Record) -> dict[str, Check]:
    if not settings["data"] or not (path := Path(settings["data"]).parent / "references.json").exists():
        return {}
    references = json.loads(path.read_text(encoding="utf-8"))
    return {
        problem: Check(
            *pooled([run["log_evidence"] for run in case["lazy-sro"]]), *reference(problem, references)
        )
        for (problem, task), case in results.items()
        if task == "inference"
    }
