"""List a server's jobs, newest first."""

import argparse
import itertools
import json
import math
from typing import get_args

from lazysmc_service.cli._errors import UsageError, note
from lazysmc_service.cli._remote import add_server_arguments, connect, printable
from lazysmc_service.cli._results import print_table
from lazysmc_service.owners import OPERATOR
from lazysmc_service.schemas.jobs import JobSummary, Status

HEADER = ["id", "model", "status", "steps", "log evidence", "created"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--status", choices=get_args(Status), help="Only jobs with this status.")
    parser.add_argument("--model", metavar="NAME", help="Only jobs of this model.")
    parser.add_argument(
        "--search", metavar="WORDS", help="Only jobs with each word in their name, model, id or file's name."
    )
    parser.add_argument("--owner", metavar="NAME", help="Only this token's jobs.")
    parser.add_argument("--limit", type=int, default=50, metavar="N", help="At most this many. Default: 50.")
    parser.add_argument("--json", action="store_true", help="Print the jobs as JSON.")
    add_server_arguments(parser)


def main(arguments: argparse.Namespace) -> None:
    if arguments.limit < 1:
        raise UsageError(f"--limit {arguments.limit}: it must be at least 1")
    with connect(arguments) as client:
        found = client.jobs(
            status=arguments.status, model=arguments.model, search=arguments.search, owner=arguments.owner
        )
        jobs = list(itertools.islice(found, arguments.limit))
        if next(found, None):
            note("there are older jobs; raise --limit to see them")
    if arguments.json:
        print(json.dumps([job.model_dump(mode="json") for job in jobs], indent=2))
        return
    for reason in sorted({job.waiting for job in jobs if job.waiting}):
        note(printable(f"jobs wait, since {reason}"))
    columns = {
        "place": [str(job.queue_position or "-") for job in jobs],
        "owner": [job.owner for job in jobs] if any(job.owner != OPERATOR for job in jobs) else [],
        "name": [printable(job.name or "-") for job in jobs],
    }
    further = {title: cells for title, cells in columns.items() if set(cells) - {"-"}}
    rows = [[*_row(job), *(cells[row] for cells in further.values())] for row, job in enumerate(jobs)]
    print_table([[*HEADER, *further], *rows])


def _row(job: JobSummary) -> list[str]:
    progress = job.progress
    steps = f"{progress.step}/{progress.steps}" if progress.steps else "-"
    log_evidence = math.nan if progress.log_evidence is None else float(progress.log_evidence)
    evidence = "-" if math.isnan(log_evidence) else f"{log_evidence:.2f}"  # a chain gives none
    created = f"{job.created.astimezone():%Y-%m-%d %H:%M:%S}"
    return [job.id, printable(job.spec["model"]), job.status, steps, evidence, created]
