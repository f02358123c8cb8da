"""Start the HTTP service."""

import argparse
from pathlib import Path

from lazysmc_service.settings import Settings

OPTIONS = {
    "host": (str, "HOST", "The address to listen on."),
    "port": (int, "PORT", "The port; 0 takes any free one."),
    "state": (Path, "DIR", "The folder for jobs, data and the token."),
    "models": (Path, "DIR", "A folder of Python files with your own models."),
    "processes": (int, "N", "The budget of cores that the jobs share."),
    "threads": (int, "N", "The number of jobs that each process runs at once."),
    "cluster": (str, "ADDRESS", "A Dask scheduler, on whose workers every job then runs."),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = Settings()
    for name, (kind, metavar, description) in OPTIONS.items():
        default = getattr(defaults, name)
        suffix = "" if default is None else f" Default: {default}."
        parser.add_argument(
            f"--{name}", type=kind, metavar=metavar, default=default, help=description + suffix
        )
    parser.epilog = "LAZYSMC_TOKEN sets the token. Without it, one is made and kept in the state folder."


def main(arguments: argparse.Namespace) -> None:
    from lazysmc_service.server import serve  # FastAPI is slow to import, and only this command needs it

    serve(Settings(**{name: getattr(arguments, name) for name in OPTIONS}))
