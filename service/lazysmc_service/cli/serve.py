"""Start the HTTP service."""

import argparse
import os
from pathlib import Path

from lazysmc_service.settings import Settings

OPTIONS = {
    "host": (str, "HOST", "The address to listen on."),
    "port": (int, "PORT", "The port; 0 takes any free one."),
    "state": (Path, "DIR", "The folder for jobs, data and the token."),
    "models": (Path, "DIR", "A folder of Python files with your own models."),
    "processes": (int, "N", "The budget of cores that the jobs share."),
    "threads": (int, "N", "The number of jobs that each process runs at once."),
    "max_particles": (int, "N", "The most particles in a job."),
    "max_steps": (int, "N", "The most steps in a job, counting every sweep and replicate."),
    "max_memory": (int, "MB", "The most memory that a job's processes may hold."),
    "max_seconds": (int, "N", "The longest that a job may run."),
    "max_queue": (int, "N", "The most jobs that may wait."),
    "max_filter_seconds": (int, "N", "The longest that one request to a live filter may compute."),
    "max_filter_memory": (int, "MB", "Above this in all, idle live filters give up their memory."),
    "filter_idle_seconds": (int, "N", "A live filter that is unused for this long gives up its memory."),
    "max_upload_mb": (int, "MB", "The largest dataset."),
    "max_request_mb": (int, "MB", "The largest body of any other request."),
    "max_nesting": (int, "N", "The deepest nesting in a request's JSON."),
    "max_import_seconds": (int, "SECONDS", "The longest that a model's file may take to import."),
    "cluster": (str, "ADDRESS", "A Dask scheduler, on whose workers every job then runs."),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = Settings()
    for name, (kind, metavar, description) in OPTIONS.items():
        default = getattr(defaults, name)
        suffix = "" if default is None else f" Default: {default}."
        default = os.environ.get(f"LAZYSMC_{name.upper()}") or default  # argparse converts and checks text
        parser.add_argument(
            "--" + name.replace("_", "-"),
            type=kind,
            metavar=metavar,
            default=default,
            help=description + suffix,
        )
    parser.add_argument(
        "--public-url",
        action="append",
        metavar="URL",
        default=list(defaults.public_url),
        help="An address by which users reach the server, as through a reverse proxy. May be repeated.",
    )
    parser.add_argument(
        "--allow-model-upload",
        action="store_true",
        help="Take models by POST /v1/models. Everyone with the token can then run any code as the server.",
    )
    parser.epilog = (
        "An option with one value may come from the environment: LAZYSMC_MAX_QUEUE for --max-queue. "
        "LAZYSMC_TOKEN sets the token. Without it, one is made and kept in the state folder."
    )


def main(arguments: argparse.Namespace) -> None:
    from lazysmc_service.server import serve  # FastAPI is slow to import, and only this command needs it

    names = (*OPTIONS, "public_url", "allow_model_upload")
    serve(Settings(**{name: getattr(arguments, name) for name in names}))
