"""What the commands that talk to a server share."""

import argparse
from typing import TYPE_CHECKING

from lazysmc.errors import LazySMCError
from lazysmc_service.cli._outlook import Outlook, Wanted
from lazysmc_service.cli._results import print_json, summarise

if TYPE_CHECKING:
    from lazysmc_service.client import Client, RemoteJob


def add_server_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--url", help="The server. Default: LAZYSMC_URL, or else http://127.0.0.1:8000.")
    parser.epilog = "The token is LAZYSMC_TOKEN, or for a server on this machine the one in .lazysmc/token."


def connect(arguments: argparse.Namespace) -> "Client":
    from lazysmc_service.client import Client  # the other commands need not wait for its imports

    return Client(arguments.url)


def printable(text: str) -> str:
    """Other people's text, without the control characters that a terminal would obey."""
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text)


def watch(handle: "RemoteJob", as_json: bool, wanted: Wanted) -> None:
    from lazysmc_service.client import JobFailed

    job = handle.wait()
    if wanted and job.status == "succeeded":
        outlook = Outlook(result := handle.result(), wanted)
        if as_json:
            print_json(outlook.to_json())
        else:
            print(printable("\n\n".join([summarise(job.spec["model"], result.to_json()), *outlook.texts()])))
        return outlook.finish()
    if as_json and job.result is not None:
        print_json(job.result)
    if job.status != "succeeded" or job.result is None:
        raise LazySMCError(printable(str(JobFailed(job))))
    if as_json:
        return
    if job.spec.get("task") == "simulation":
        print(f"The simulation {job.id} has ended; --json prints its result.")
    else:
        print(printable(summarise(job.spec["model"], job.result)))
