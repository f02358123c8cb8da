"""The `lazysmc` command. Each subcommand is a module with `add_arguments(parser)` and `main(arguments)`."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version

from lazysmc.errors import LazySMCError
from lazysmc_service.cli import (
    cancel,
    check,
    download,
    list_jobs,
    push,
    run,
    serve,
    simulate,
    submit,
    token,
    watch,
)
from lazysmc_service.cli._errors import explain

COMMANDS = {
    "run": run,
    "push": push,
    "simulate": simulate,
    "check": check,
    "serve": serve,
    "token": token,
    "submit": submit,
    "list": list_jobs,
    "watch": watch,
    "cancel": cancel,
    "download": download,
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        try:
            print(f"lazysmc {version('lazysmc')}")
        except PackageNotFoundError:
            print("lazysmc (a source tree that is not installed)")
        parser.exit()


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="lazysmc", description="Particle inference for models written as ordinary Python."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        # No abbreviations: a script that used one would break when an option is added.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
    if argv and argv[0] in COMMANDS:
        # Intermixed, so that an option may stand between MODEL and DATA; subparsers cannot do that.
        return commands.choices[argv[0]].parse_intermixed_args(argv[1:], argparse.Namespace(command=argv[0]))
    return parser.parse_args(argv)


def _fix_hash_seed(arguments: argparse.Namespace) -> None:
    """Start again with the workers' hash seed, so that a model sees a set in one order wherever it runs."""
    if (
        arguments.command not in ("run", "push", "simulate")
        or os.name != "posix"
        or "PYTHONHASHSEED" in os.environ
    ):
        return
    if ".py" in (push.model_of(arguments) if arguments.command == "push" else arguments.model):
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONHASHSEED": "0"})


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parse(sys.argv[1:] if argv is None else argv)
    if argv is None:  # the process is the command's own
        _fix_hash_seed(arguments)
    try:
        status: int = COMMANDS[arguments.command].main(arguments) or 0
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("lazysmc: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as after `| head`. Python would fail again on flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("LAZYSMC_TRACEBACK"):
            raise
        print(f"lazysmc: error: {explain(error)}", file=sys.stderr)
        if not isinstance(error, LazySMCError | ValueError | OSError | MemoryError):
            print("Set LAZYSMC_TRACEBACK=1 to see where it happened.", file=sys.stderr)
        return 1
    return status
