"""Runs the paper's evaluation and writes its report. Run it again to resume."""

import argparse
import os
import sys
from pathlib import Path

from benchmarks.evaluation import report
from benchmarks.evaluation.plan import PROBLEMS, schedule
from benchmarks.evaluation.records import EvaluationError
from benchmarks.evaluation.runner import ROOT, evaluate
from benchmarks.pages import MarkerError

PAPER_REPETITIONS = 20


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.evaluation", description=__doc__)
    add = parser.add_argument
    add(
        "--data",
        type=Path,
        default=os.environ.get("LAZYSMC_TEST_DATA") or None,
        help="Without it, data are simulated.",
    )
    add("--repetitions", nargs="+", default=[], metavar="[PROBLEM[.TASK]=]COUNT", help="Such as: 3 pcfg=1.")
    add("--jobs", type=int, default=1, help="Runs at a time.")
    add("--quick", action="store_true", help="One repetition at a tiny size, on simulated data.")
    add("--particles", type=int, help="In place of the paper's.")
    add("--output", type=Path, help="The folder of records; by default under build/.")
    add("--report-only", action="store_true", help="Run nothing, and report whatever is complete.")
    add(
        "--page",
        type=Path,
        help="A page to put the findings in; with --report-only, by default docs/evaluation.md.",
    )
    arguments = parser.parse_args()
    if arguments.jobs < 1 or (arguments.particles is not None and arguments.particles < 1):
        parser.error("--jobs and --particles must be at least 1")
    if arguments.page and not arguments.page.is_file():
        parser.error(f"--page: {arguments.page} is not a file")
    try:
        runs = schedule(arguments.repetitions, 1 if arguments.quick else PAPER_REPETITIONS)
    except ValueError as error:
        parser.error(str(error))
    data = None if arguments.quick or arguments.report_only else arguments.data
    for run in runs:
        if data and not (path := data / PROBLEMS[run.problem].file).exists():
            parser.error(f"{path} is absent")
    folder = arguments.output or ROOT / "build" / ("evaluation-quick" if arguments.quick else "evaluation")
    in_docs = arguments.report_only and not arguments.quick
    page = arguments.page or (ROOT / "docs" / "evaluation.md" if in_docs else None)
    settings = {
        "data": data and str(data.resolve()),
        "quick": arguments.quick,
        "particles": arguments.particles,
    }
    try:
        failed = [] if arguments.report_only else evaluate(runs, settings, folder, arguments.jobs)
        outside = report.write(folder, page)
    except (EvaluationError, MarkerError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes.", file=sys.stderr)
        return 130
    print("Wrote", *filter(None, [folder / "report.md", folder / "ratios.json", page]), sep="\n  ")
    if outside:
        print(
            f"error: the evidence is outside the reference's spread for {', '.join(outside)}", file=sys.stderr
        )
    if failed:
        print(f"error: these runs failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if outside or failed else 0


if __name__ == "__main__":
    sys.exit(main())
