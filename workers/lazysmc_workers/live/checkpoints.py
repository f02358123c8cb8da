"""A live filter's checkpoint, which stands for the first entries of its log.

It must not hide a change that a replay would have shown. So it is refused unless the model's code, and all that this
imports, has the same stamp; the files that the model has read are unchanged; and the first steps come out as they did.
The server then compares the entries after it, and the result, with the store.
"""

import contextlib
import gc
import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from lazysmc import StepRecord
from lazysmc.filtering.checkpoint_file import read_file, write_file
from lazysmc.filtering.reads import first_changed
from lazysmc.filtering.saving import Unsaveable
from lazysmc_workers.fingerprint import Fingerprint
from lazysmc_workers.live.held import Held, Opening
from lazysmc_workers.live.seen import Seen
from lazysmc_workers.stamps import stamp_of

_KIND, _VERSION = "live filter's checkpoint", 2
_REHEARSAL_SECONDS = 0.05  # after the first step, which also compiles


class _Enough(Exception):
    pass


class Cost:
    """The processor's time in a block. A slow disk or a collection of garbage must not make checkpoints rare,
    since the pushes would have met those as well.
    """

    def __enter__(self) -> Self:
        self.seconds = -time.process_time()
        gc.callbacks.append(self._on_collection)
        return self

    def __exit__(self, *_: object) -> None:
        gc.callbacks.remove(self._on_collection)
        self.seconds += time.process_time()

    def _on_collection(self, phase: str, _: object) -> None:
        self.seconds += time.process_time() * (1 if phase == "start" else -1)


def save(held: Held, path: Path, place: dict[str, Any]) -> str | None:
    """Returns why there is no new checkpoint, if a later try may do better. `place` is where it is in the store."""
    if path_changed := first_changed(held.files or {}):
        raise Unsaveable(f"the model reads {path_changed}, which has changed since it first did")
    seen, sections = held.seen.packed()
    manifest = {
        "seen": seen,
        **place,
        "stamp": stamp_of(held.model),
        "spec": held.spec,
        "files": held.files,
        "fingerprint": held.fingerprint,
        "opening": held.opening,
    }
    sections["filter"] = held.live._cache()
    try:
        path.parent.mkdir(mode=0o700, exist_ok=True)
        write_file(path, _KIND, _VERSION, manifest, sections)
    except OSError as error:
        return str(error.strerror)
    return None


def restore(path: Path, spec: dict[str, Any], origin: str, entries: int) -> tuple[Held, dict[str, Any]]:
    """The filter, and its place in a log that now has so many `entries`. Any error means that it must be replayed."""
    manifest, sections, damaged = read_file(path, _KIND)
    if damaged or manifest["version"] != _VERSION:
        raise Unsaveable("it is damaged" if damaged else "another version of lazysmc wrote it")
    if manifest["entries"] > entries:
        raise Unsaveable("it has pushes that the store lacks")
    # A replay may have settled the `time`.
    if json.dumps(spec, sort_keys=True) != json.dumps(
        {x: manifest["spec"].get(x) for x in spec}, sort_keys=True
    ):
        raise Unsaveable("it is of another filter")
    if path_changed := first_changed(manifest["files"] or {}):
        raise Unsaveable(f"the model reads {path_changed}, which has changed")
    new = Held.start(manifest["spec"], origin)
    if manifest["stamp"] != stamp_of(new.model):
        raise Unsaveable("lazysmc, or something that the model imports, has changed")
    texts, fingerprints, is_full = manifest["opening"]
    opening = Opening(texts, [Fingerprint(*each) for each in fingerprints], is_full)
    _rehearse(new, opening)
    held = replace(
        Held.start(manifest["spec"], origin, sections["filter"]),
        files=manifest["files"],
        fingerprint=Fingerprint(*manifest["fingerprint"]),
        opening=opening,
        seen=Seen.unpacked(manifest["seen"], sections),
    )
    return held, {name: manifest[name] for name in ("entries", "events")}


def _rehearse(held: Held, opening: Opening) -> None:
    """Take the first steps again, for what no stamp sees: the environment, a database, unseeded randomness."""
    so_far, deadline = Fingerprint(), 0.0

    def compare(record: StepRecord) -> None:
        nonlocal so_far, deadline
        so_far, deadline = (
            so_far.after([record.to_json()]),
            deadline or time.thread_time() + _REHEARSAL_SECONDS,
        )
        if record.step >= len(opening.fingerprints) or so_far != opening.fingerprints[record.step]:
            raise Unsaveable(f"its step {record.step} now gives other numbers")
        if record.step + 1 == len(opening.fingerprints) or time.thread_time() > deadline:
            raise _Enough

    with contextlib.suppress(_Enough):
        for entry in opening.entries:
            held = held.after(json.loads(entry), compare)[0]
