"""Brings a stored live filter back into a process, and revises it if its numbers come out otherwise."""

import asyncio
from dataclasses import replace
from typing import Any, NamedTuple

from lazysmc.data.reading import NO_TIME
from lazysmc_service.errors import Conflict
from lazysmc_service.store.filters import Filters, Stored
from lazysmc_workers.catalog import hash_model, is_edited
from lazysmc_workers.errors import Refused
from lazysmc_workers.fingerprint import Fingerprint
from lazysmc_workers.live.pool import Host

_CHANGED = "lazysmc, or something that the model imports or reads, has changed"
_UNREPEATABLE = (
    "its model is not repeatable: two replays in a row disagree, so it has randomness or state that its seed "
    "does not fix"
)
_KEPT = "its stored result, events and observations can still be read"


class _Replay(NamedTuple):
    fingerprint: Fingerprint  # of the steps that it took
    result: dict[str, Any]
    failure: str | None = None
    fault: object = None  # its kind and place, since its words may hold an address
    is_data_fault: bool = False


async def resume(host: Host, store: Filters, stored: Stored, restored: dict[str, Any]) -> bool:
    """Replay the entries after a checkpoint. False if that does not give the stored numbers."""
    made = await _replay(host, store, stored, restored)
    so_far = Fingerprint(*restored["fingerprint"])
    return _agrees(
        made, stored, await asyncio.to_thread(store.fingerprint, stored.id, so_far, restored["events"])
    )


async def replay(host: Host, store: Filters, stored: Stored) -> None:
    """The process then has the filter, and the store has that filter's result. A failure stores nothing."""
    made = await _replay(host, store, stored)
    if made.is_data_fault and "time" not in stored.spec:
        # The release that stored it passed over times that it could not read, and so accepted any.
        stored = replace(stored, spec=stored.spec | {"time": NO_TIME})
        made = await _replay(host, store, stored)
    expected = await asyncio.to_thread(store.fingerprint, stored.id, Fingerprint(), 0)
    if _agrees(made, stored, expected):
        return
    # Changed code gives the same new numbers twice, and unseeded randomness does not.
    first, made = made, await _replay(host, store, stored)
    repeatable = (first.fingerprint, first.fault) == (made.fingerprint, made.fault)
    if made.failure:
        raise _stuck(made.failure, repeatable)
    if not _agrees(made, stored, expected):
        same_weights, _ = _likeness(made, stored, expected)
        revision = {
            "step": stored.result["steps"],
            "cause": "changed" if repeatable else "unrepeatable",
            "message": _notice(stored.result, made.result, same_weights, repeatable),
            "before": stored.result,
            "after": made.result,
        }
        await asyncio.to_thread(store.revise, stored.id, revision, made.fingerprint)


async def check_source(stored: Stored) -> None:
    check_hash(stored, await asyncio.to_thread(hash_model, stored.origin))


def unreplayable(why: str) -> Conflict:
    return Conflict(f"the filter cannot be replayed: {why}. Nothing is lost: {_KEPT}")


async def _replay(
    host: Host, store: Filters, stored: Stored, restored: dict[str, Any] | None = None
) -> _Replay:
    fingerprint, pushes, place = Fingerprint(), 0, "its start"
    try:
        answer = restored or await host.ask(
            "start", filter_id=stored.id, spec=stored.spec, origin=stored.origin
        )
        check_hash(stored, answer["model_sha256"])
        fingerprint, done = Fingerprint(*answer["fingerprint"]), answer.get("entries", 0)
        while done < stored.entries:
            # One at a time, so that each has the time that it had when it was pushed.
            for entry in await asyncio.to_thread(store.entries, stored.id, done):
                done, pushes = done + 1, pushes + ("data" in entry)
                place, last = f"push {pushes}", done == stored.entries
                answer = await host.ask("replay", filter_id=stored.id, last=last, **entry)
                fingerprint = Fingerprint(*answer["fingerprint"])
    except Refused as refusal:
        fault = [place, *map(refusal.error.get, ("type", "step", "particle", "line"))]
        failure = f"{place}, which succeeded before, now fails ({refusal})"
        return _Replay(fingerprint, {}, failure, fault, refusal.error.get("type") == "DataError")
    return _Replay(fingerprint, answer["result"])


def _likeness(made: _Replay, stored: Stored, expected: Fingerprint) -> tuple[bool, bool]:
    """Whether the weights, and whether the summaries, are the stored ones: at each step and in the result."""
    then, now = (Fingerprint().after([result]) for result in (stored.result, made.result))
    return (
        (expected.weights, then.weights) == (made.fingerprint.weights, now.weights),
        (expected.summaries, then.summaries) == (made.fingerprint.summaries, now.summaries),
    )


def _agrees(made: _Replay, stored: Stored, expected: Fingerprint) -> bool:
    return not made.failure and all(_likeness(made, stored, expected))


def _notice(before: dict[str, Any], after: dict[str, Any], same_weights: bool, repeatable: bool) -> str:
    if same_weights:
        what, effect = "summaries", "Its log evidence is as it was."
    else:
        what = "numbers"
        effect = f"Its log evidence so far was {before['log_evidence']} and is {after['log_evidence']}."
    if before["steps"] != after["steps"]:
        effect += f" Its observations made {before['steps']} steps, and now make {after['steps']}."
    advice = "" if repeatable else " Every replay will differ until the model draws only through lazysmc."
    return (
        f"A replay of the filter's first {before['steps']} steps gave other {what} than the stored ones, "
        f"because {_CHANGED if repeatable else _UNREPEATABLE}. The filter carries on from the replay, "
        f"and keeps the stored records of those steps. {effect}{advice}"
    )


def _stuck(failure: str, repeatable: bool) -> Conflict:
    if not repeatable:
        return unreplayable(f"{failure}, and {_UNREPEATABLE}. Another try may succeed")
    return unreplayable(
        f"{failure}, probably because {_CHANGED}. Undo that change, or push the observations to a new filter"
    )


def check_hash(stored: Stored, model_sha256: str | None) -> None:
    if is_edited(stored.origin, stored.model_sha256, model_sha256):
        raise Conflict(
            f"the source of the model {stored.spec['model']!r} has changed, or is gone, since the filter was made, "
            f"and a replay could give other numbers. Restore the file, or start a new filter; {_KEPT}"
        )
