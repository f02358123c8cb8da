"""Runs the paper's five problems at the paper's sizes, and sets each evidence beside its reference.

    python -m benchmarks.references DATA_FOLDER [PROBLEM ...]

The folder holds the data files, and its parent holds references.json. Each problem has a process of its own.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SPREAD_SDS = 3  # the width of a spread whose least and greatest runs are not recorded


@dataclass(frozen=True)
class Problem:
    file: str
    particles: int
    entry: str  # in references.json
    answer: str
    spread: str
    every_step: bool  # whether the runs behind the spread resampled at every step


PROBLEMS = {
    "rbpf": Problem("mixed_gaussian.csv", 2048, "rbpf", "log_likelihood", "log_likelihood", True),
    "pcfg": Problem("pcfg_corpus.txt", 16384, "pcfg", "log_probability", "log_evidence", True),
    "vbd": Problem("yap_dengue.csv", 4096, "vbd_yap_dengue", "log_evidence", "log_evidence", False),
    "mot": Problem("mot_observations.csv", 4096, "mot", "log_evidence", "log_evidence", True),
    "crbd": Problem("cetaceans.nwk", 5000, "crbd_cetaceans", "log_evidence", "log_evidence", False),
}


def measure(name: str, arguments: argparse.Namespace) -> dict[str, Any]:
    import lazysmc as lz
    from lazysmc.models import BUILT_IN

    problem = PROBLEMS[name]
    parameters = {"grammar": (arguments.data / "pcfg_grammar.txt").read_text()} if name == "pcfg" else {}
    options: dict[str, Any] = {"sweeps": 3} if name == "vbd" else {}
    if problem.every_step:
        options["ess_threshold"] = 1.0
    began = time.perf_counter()
    result = lz.run(
        BUILT_IN[name](**parameters),
        arguments.data / problem.file,
        particles=arguments.particles or problem.particles,
        seed=arguments.seed,
        replicates=arguments.replicates,
        copy=arguments.copy,
        **options,
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {
        "particles": result.options.particles,
        "steps": len(result.steps),
        "estimate": result.log_evidence,
        "error": result.log_evidence_se,
        "seconds": (time.perf_counter() - began) / arguments.replicates,
        "peak": peak,
    }


def reference(problem: Problem, references: dict[str, Any]) -> tuple[float, float, float]:
    """The answer, and the bounds of the recorded spread whose number of particles is nearest the paper's."""
    entry = references[problem.entry]
    answer, spread = entry[problem.answer]["value"], entry["filter_spread"][problem.spread]
    if isinstance(spread, list):
        spread = min(spread, key=lambda runs: abs(runs["N"] - problem.particles))
    return (
        answer["oriented"] if isinstance(answer, dict) else answer,
        spread.get("min", spread["mean"] - SPREAD_SDS * spread["sd"]),
        spread.get("max", spread["mean"] + SPREAD_SDS * spread["sd"]),
    )


def row(name: str, references: dict[str, Any]) -> tuple[str, bool]:
    command = [sys.executable, __file__, *sys.argv[1:], "--measure", name]
    child = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if child.returncode:
        return f"| {name} | failed with status {child.returncode} |", False
    run = json.loads(child.stdout)
    answer, low, high = reference(PROBLEMS[name], references)
    inside = low <= run["estimate"] <= high
    cells = [
        name,
        run["particles"],
        run["steps"],
        f"{answer:.2f}",
        f"{run['estimate']:.2f}",
        "" if run["error"] is None else f"{run['error']:.2f}",
        f"{'yes' if inside else 'NO'} ({low:.2f} to {high:.2f})",
        f"{run['seconds']:.1f}",
        f"{run['peak'] / 1e6:.0f}",
    ]
    return f"| {' | '.join(map(str, cells))} |", inside


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=f"By default {', '.join(PROBLEMS)}.")
    parser.add_argument("--replicates", type=int, default=3)
    parser.add_argument(
        "--particles", type=int, help="In place of the paper's; the spread then means little."
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--copy", default="lazy-sro")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_intermixed_args()
    if arguments.measure:
        print(json.dumps(measure(arguments.measure, arguments)))
        return 0
    if unknown := set(arguments.problems) - set(PROBLEMS):
        parser.error(f"unknown problem {min(unknown)!r}; choose from {', '.join(PROBLEMS)}")
    answers = arguments.data.resolve().parent / "references.json"
    if not answers.exists():
        parser.error(f"{answers} is absent")
    references = json.loads(answers.read_text())

    print(f"Log evidence from {arguments.replicates} replicates; seconds are for one of them.\n")
    print("| Problem | N | T | Reference | Estimate | Standard error | In the spread | Seconds | Peak MB |")
    print("|---" * 9 + "|", flush=True)
    passed = True
    for name in arguments.problems or PROBLEMS:
        line, inside = row(name, references)
        print(line, flush=True)
        passed &= inside
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
