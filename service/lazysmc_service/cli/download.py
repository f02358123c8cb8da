"""Fetch a job's posterior samples, its estimates at each step, or a forecast, from a server."""

import argparse
import json
import sys

from lazysmc.errors import LazySMCError, SettingError
from lazysmc_service.cli._outlook import Outlook, Wanted, add_outlook_arguments
from lazysmc_service.cli._remote import add_server_arguments, connect

_OF_SAMPLES = ("resample", "draws", "offset")
_OF_STEPS = ("start", "stop", "every", "source")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="The job's id.")
    parser.add_argument("file", metavar="FILE", nargs="?", default="-", help="Default: standard output.")
    parser.add_argument(
        "--format",
        choices=["jsonl", "csv", "json"],
        help="Default: as FILE ends; or else jsonl, and csv for --steps or a forecast.",
    )
    parser.add_argument(
        "--resample", action="store_true", default=None, help="Draw the samples to equal weights."
    )
    parser.add_argument("--draws", type=int, metavar="N", help="Resample to this many.")
    parser.add_argument(
        "--limit", type=int, metavar="N", help="At most this many samples; or steps, evenly spaced."
    )
    parser.add_argument("--offset", type=int, metavar="N", help="Leave out the first N samples.")
    parser.add_argument("--series", metavar="NAME", help="One of the series of a job with --by.")
    parser.add_argument(
        "--steps", action="store_true", help="In place of samples, the time, mean and bands at each step."
    )
    parser.add_argument(
        "--start", type=int, metavar="N", help="The first step, from 0; negative from the end."
    )
    parser.add_argument("--stop", type=int, metavar="N", help="The step to stop before.")
    parser.add_argument("--every", type=int, metavar="N", help="Keep every Nth step.")
    parser.add_argument(
        "--source", choices=["history", "progress"], help="Default: the result's history, once there is one."
    )
    add_outlook_arguments(parser)
    add_server_arguments(parser)


def main(arguments: argparse.Namespace) -> None:
    if wanted := Wanted.of(arguments):
        return _download_outlook(arguments, wanted)
    own, others = (_OF_STEPS, _OF_SAMPLES) if arguments.steps else (_OF_SAMPLES, _OF_STEPS)
    for name in others:
        if getattr(arguments, name) is not None:
            raise SettingError(f"--{name} {'is not for' if arguments.steps else 'needs'} --steps", field=name)
    if arguments.format == ("jsonl" if arguments.steps else "json"):
        raise SettingError("samples come as jsonl or csv, and --steps as csv or json", field="format")
    given = {
        name: x for name in (*own, "format", "limit", "series") if (x := getattr(arguments, name)) is not None
    }
    with connect(arguments) as client:
        job = client.job(arguments.job)
        download = job.download_steps if arguments.steps else job.download
        download(sys.stdout.buffer if arguments.file == "-" else arguments.file, **given)


def _download_outlook(arguments: argparse.Namespace, wanted: Wanted) -> None:
    """A forecast and predictions take the place of the samples."""
    from lazysmc_service.client._files import save

    for name in (*_OF_SAMPLES, *_OF_STEPS, "limit", "steps"):
        if getattr(arguments, name) is not None and (name != "steps" or arguments.steps):
            raise SettingError(f"--{name} is not for a forecast, predictions or --table", field=name)
    if arguments.format == "jsonl":
        raise SettingError("a forecast and predictions come as csv or json", field="format")
    if arguments.file != "-" and not wanted.runs_again:
        raise SettingError(
            "--table writes a file of its own; download the samples by another command", field="table"
        )
    with connect(arguments) as client:
        job = client.job(arguments.job)
        if (status := job.info(history=False).status) != "succeeded":
            raise LazySMCError(f"only a job that succeeded can go on; this one's status is {status}")
        result = job.result(history=False)
        if arguments.series is not None:
            if arguments.series not in (series := result.series or {}):
                known = ", ".join(map(repr, [*series][:20])) or "none, since it has no --by"
                raise SettingError(
                    f"the job has no series {arguments.series!r}; it has {known}", field="series"
                )
            result = series[arguments.series]
        outlook = Outlook(result, wanted)
        outlook.check()
        if wanted.runs_again:
            as_json = arguments.format == "json" or (
                not arguments.format and arguments.file.lower().endswith(".json")
            )
            text = (
                json.dumps(outlook.to_json(fit=False)) + "\n"
                if as_json
                else outlook.table(fit=False).to_csv()
            )
            target = sys.stdout.buffer if arguments.file == "-" else arguments.file
            save(target, None, lambda format: [text.encode(errors="backslashreplace")])
        outlook.finish()
