"""A live filter as a process holds it: with its spec, and with what a checkpoint must know of its past."""

import base64
import contextlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from lazysmc import LiveFilter, Model
from lazysmc.api.feed import Asked
from lazysmc.data.layout import AsItsRunRead
from lazysmc.data.overlap import without_repeats
from lazysmc.data.reading import Reading
from lazysmc.errors import SettingError
from lazysmc.filtering.reads import Files, noting
from lazysmc.methods.registry import LIVE_OPTIONS
from lazysmc.models import BUILT_IN
from lazysmc.results.records import StepRecord
from lazysmc_workers.fingerprint import Fingerprint
from lazysmc_workers.jobs.budget import MOST_THREADS
from lazysmc_workers.jobs.overhearing import overheard
from lazysmc_workers.live.seen import Seen, plain
from lazysmc_workers.specs import FilterSpec, as_covariates
from lazysmc_workers.stamps import load_stamped

# Of the log: a `seed`; or a push's `data`, with any `covariates`, `encoding`, `columns`, `reading` and `repeats`.
# From `version` 2 on, a push is read in the light of those before it.
Entry = dict[str, Any]
_OPENING_STEPS, _OPENING_BYTES = 32, 2**18


class Opening(NamedTuple):
    """The first few entries of the log, and the fingerprint after each of the first few steps."""

    entries: Sequence[str] = ()  # in JSON
    fingerprints: Sequence[Fingerprint] = ()
    is_full: bool = False

    def after(self, entry: Entry, records: Sequence[StepRecord]) -> "Opening":
        if self.is_full or len(entry.get("data", ())) > _OPENING_BYTES:
            return self._replace(is_full=True)
        entries, fingerprints = [*self.entries, json.dumps(entry)], [*self.fingerprints]
        if sum(map(len, entries)) > _OPENING_BYTES:
            return self._replace(is_full=True)
        for record in records[: _OPENING_STEPS - len(fingerprints)]:
            fingerprints.append(
                (fingerprints[-1] if fingerprints else Fingerprint()).after([record.to_json()])
            )
        return Opening(entries, fingerprints, len(fingerprints) == _OPENING_STEPS)


@dataclass
class Held:
    live: LiveFilter
    model: type[Model]
    model_sha256: str | None
    spec: dict[str, Any]
    files: Files | None  # that the model has read; a built-in one reads none
    fingerprint: Fingerprint = field(default_factory=Fingerprint)  # of all its steps
    opening: Opening = field(default_factory=Opening)
    seen: Seen = field(default_factory=Seen)
    notes: Sequence[str] = ()  # the reader's, on its last entry

    @classmethod
    def start(cls, spec: dict[str, Any], origin: str, cache: bytes | None = None) -> "Held":
        """With a `cache`, its particles are those of that."""
        (model, model_sha256), files = load_stamped(origin), None if origin in BUILT_IN else Files()
        valid = FilterSpec.model_validate({name: x for name, x in spec.items() if name != "carried"})
        asked = valid.options()
        asked.pop("processes", None)  # the result has a note on it
        options = {name: value for name, value in asked.items() if name in LIVE_OPTIONS}
        if "threads" in options:
            options["threads"] = min(options["threads"], MOST_THREADS)
        options |= {"covariates": as_covariates(valid.covariates), **valid.inputs()}
        with contextlib.nullcontext() if files is None else noting(files):
            given = model(**spec["params"])
            live = (
                LiveFilter(given, **options)
                if cache is None
                else LiveFilter._from_cache(cache, given, **options)
            )
        if name := next((name for name in asked if name not in options), None):
            raise SettingError(f"a live filter has no use for the setting {name!r}", field=name)
        return cls(live, model, model_sha256, spec, files)

    def fork(self, seed: int | None = None) -> "Held":
        return replace(
            self,
            live=self.live.fork(seed),
            files=None if self.files is None else dict(self.files),
            opening=self.opening if seed is None else self.opening.after({"seed": seed}, []),
        )

    def after(
        self, entry: Entry, on_step: Callable[[StepRecord], object] | None = None
    ) -> tuple["Held", list[StepRecord], list[str]]:
        """A fork that has taken in the entry, its new records, and each judgement made in reading the data."""
        held, notes = self.fork(entry.get("seed")), list[str]()
        if "data" not in entry:
            return held, [], notes
        more, feed = as_covariates(entry.get("covariates")), held.live._feed
        with contextlib.nullcontext() if held.files is None else noting(held.files), overheard() as heard:
            push = feed.read(data_of(entry), more, self.spec["columns"], _asked_in(entry))
            if (repeats := entry.get("repeats")) and self.seen.total and len(push.piece):
                past = partial(self.seen.rows, as_given=True)
                piece = without_repeats(push.piece, plain, past, self.seen.starts, feed.seam, repeats)
                push = push._replace(piece=piece)
            records, given, observed = held.live._take(push, notes.append, on_step)
        held.fingerprint = self.fingerprint.after(record.to_json() for record in records)
        held.opening = self.opening.after(entry, records)
        held.seen = self.seen.after(given, observed, records) if len(given) else self.seen
        held.notes = [note for note in notes if note in given.notes]
        if "of_job" in entry:  # the job has told them
            notes, held.notes = [note for note in notes if note not in held.notes], []
        else:
            notes += map(str, heard)
        return held, records, notes

    def result(self, notes: Sequence[str] = ()) -> dict[str, Any]:
        result = self.live.to_json()
        if (asked := self.spec["processes"] or 1) > 1:
            result["warnings"].append(
                f"the filter asked for {asked} processes, and a live filter runs on one"
            )
        result["warnings"] += notes
        return result | ({"notes": own} if (own := [note for note in notes if note in self.notes]) else {})


def _asked_in(entry: Entry) -> Asked:
    is_old = entry.get("version", 1) < 2
    return Asked(entry.get("columns"), Reading.of(entry.get("reading", {})), by_itself=is_old)


def data_of(entry: Entry) -> object:
    # Text is a file's content. As a str, it could be taken for a path on this machine.
    data, job = entry["data"], entry.get("of_job")
    data = data.encode(errors="replace") if isinstance(data, str) else data
    if entry.get("encoding") == "base64" or (job and job["is_base64"]):
        try:
            data = base64.b64decode(b"".join(data.split()), validate=True)
        except (ValueError, AttributeError):
            raise SettingError("the data are not text in base64", field="data") from None
    return data if job is None else AsItsRunRead(data, Reading.of(job["reading"]), job["series"])
