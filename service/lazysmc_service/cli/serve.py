"""Start the HTTP service."""

import argparse
import os
from dataclasses import fields

from lazysmc_service.settings import Settings

_FLAGS = {each.name: each.metadata for each in fields(Settings) if each.metadata}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = Settings()
    for name, flag in _FLAGS.items():
        default = getattr(defaults, name)
        text = flag["help"] + ("" if default is None else f" Default: {default}.")
        default = os.environ.get(f"LAZYSMC_{name.upper()}") or default  # argparse converts and checks text
        parser.add_argument("--" + name.replace("_", "-"), default=default, **flag | {"help": text})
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

    names = (*_FLAGS, "public_url", "allow_model_upload")
    serve(Settings(**{name: getattr(arguments, name) for name in names}))
