"""Add, list or revoke a server's named tokens. Each sees only its own jobs, data and filters."""

import argparse
import json
import os
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

from lazysmc.errors import ServiceError
from lazysmc_service.cli._errors import UsageError, note
from lazysmc_service.cli._results import print_table
from lazysmc_service.reserve import Reserve
from lazysmc_service.settings import Settings
from lazysmc_service.state import DATABASE, RESERVE, StateFolder
from lazysmc_service.store import Database
from lazysmc_service.store.tokens import Token, Tokens


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=["add", "list", "revoke"], help="add prints the new token, once.")
    parser.add_argument("name", metavar="NAME", nargs="?", help="Whose token to add or revoke.")
    parser.add_argument(
        "--state",
        type=Path,
        metavar="DIR",
        default=os.environ.get("LAZYSMC_STATE") or Settings.state,
        help=f"The server's state folder. Default: LAZYSMC_STATE, or else {Settings.state}.",
    )
    parser.add_argument("--replace", action="store_true", help="With add: revoke the name's present token.")
    parser.add_argument("--json", action="store_true", help="With list: print JSON.")
    parser.epilog = "The server may be running. A name keeps its work when its token is revoked or replaced."


def main(arguments: argparse.Namespace) -> None:
    action, name, folder = arguments.action, arguments.name, arguments.state
    if (name is None) != (action == "list"):
        raise UsageError(f"write: lazysmc token {action}{'' if action == 'list' else ' NAME'}")
    for flag, needs in (("replace", "add"), ("json", "list")):
        if getattr(arguments, flag) and action != needs:
            raise UsageError(f"--{flag} goes with 'token {needs}'")
    if not (folder / DATABASE).exists():
        if action != "add":
            raise UsageError(f"{folder} is not a server's state folder; name that with --state")
        note(f"{folder} is a new state folder; only a server that is started on it takes this token")
        _prepare(folder)
    try:
        with closing(_open(folder)) as tokens:
            if action == "add":
                print(tokens.add(name, replace=arguments.replace))
            elif action == "revoke":
                Reserve(folder / RESERVE).spend_on(lambda: tokens.revoke(name))
            elif arguments.json:
                print(json.dumps([each._asdict() for each in tokens.all()], indent=2))
            else:
                print_table([["name", "created", "revoked"], *map(_row, tokens.all())])
    except sqlite3.Error as error:
        raise ServiceError(f"cannot use the store {folder / DATABASE}: {error}") from error


def _open(folder: Path) -> Tokens:
    with closing(Tokens(folder / DATABASE)) as tokens:
        ready = tokens.has_table()
    if not ready:
        _prepare(folder)
    return Tokens(folder / DATABASE)


def _prepare(folder: Path) -> None:
    """Make or migrate the store, which must not happen under a server of an earlier version."""
    try:
        state = StateFolder(folder)
    except ServiceError as error:
        raise ServiceError(f"the store has no table of tokens yet, and {error}") from None
    with closing(state):
        Database(state.database).close()


def _row(token: Token) -> list[str]:
    times = (token.created, token.revoked)
    return [
        token.name,
        *(f"{datetime.fromisoformat(x).astimezone():%Y-%m-%d %H:%M:%S}" if x else "-" for x in times),
    ]
