"""The observations that a held filter has taken, as lines of JSON: for plots, and to know a row that comes again."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from lazysmc.data import Series
from lazysmc.data.overlap import Row
from lazysmc.memory import paused_collector
from lazysmc.results.linked import Linked, unlink
from lazysmc.results.plot_data import spaced
from lazysmc.results.records import StepRecord
from lazysmc_workers.inspector.observations import plain_value

_LONGEST = 20_000  # characters of one observation. Of a longer one only a digest is kept
_MOST_STARTS = 20
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def plain(observation: object) -> Any:
    try:
        value = plain_value(observation)
    except Exception:  # whatever `prepare` made, a push must not fail for the sake of a plot
        return None
    if isinstance(value, list | dict | str) and len(text := _to_json(value)) > _LONGEST:
        return f"sha256:{hashlib.sha256(text.encode()).hexdigest()}"
    return value


class Seen(NamedTuple):
    """It never changes, so forks share their past."""

    steps: Linked[bytes] | None = None  # a `Row` for each
    given: Linked[bytes] | None = None  # the same before `prepare`, if the model has one
    total: int = 0  # as given
    starts: Sequence[int] = ()  # of the first push, and of the latest that had several rows
    columns: Sequence[str] = ()
    given_columns: Sequence[str] = ()
    is_prepared: bool = False

    def after(self, given: Series, observed: Series, records: Sequence[StepRecord]) -> "Seen":
        steps = _lines((x.time, x.time_label, y) for x, y in zip(records, observed, strict=True))
        times = given.times or range(self.total, self.total + len(given))
        as_given = zip(times, given.time_labels or [None] * len(given), given, strict=True)
        starts = [*self.starts, self.total] if len(given) > 1 or not self.total else self.starts
        return Seen(
            Linked(self.steps, steps),
            None if observed is given else Linked(self.given, _lines(as_given)),
            self.total + len(given),
            [*starts[:1], *starts[1:][-_MOST_STARTS:]],
            self.columns or observed.columns,
            self.given_columns or given.columns,
            self.is_prepared or observed.context.is_transformed,
        )

    def rows(self, *, as_given: bool = False) -> list[Row]:
        return _parsed(self._lines(as_given))

    def view(self, start: int | None, limit: int, *, as_given: bool) -> dict[str, Any]:
        """As a job's observations: the data as given end at the last step too."""
        taken = self._lines(False)
        lines = self._lines(True) if as_given else taken
        first = 0 if start is None else min(max(start + len(lines) - len(taken), 0), len(lines))
        places = (first + spaced(len(lines) - first, limit)).tolist()
        rows, steps = _parsed([lines[at] for at in places]), [at + len(taken) - len(lines) for at in places]
        is_timed = all(row.label is not None for row in [*rows[:1], *_parsed(taken[:1])])
        return {
            "total": len(lines),
            "steps": steps,
            "columns": list(self.given_columns if as_given else self.columns),
            "times": [row.time for row in rows] if is_timed else list(map(float, steps)),
            "labels": [row.label for row in rows] if is_timed and rows else None,
            "values": [row.value for row in rows],
            "as_given": as_given,
            "prepared": self.is_prepared,
        }

    def packed(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """For a checkpoint's manifest, and its sections."""
        facts = self._asdict()
        return facts, {name: b"".join(unlink(facts.pop(name))) for name in ("steps", "given")}

    @classmethod
    def unpacked(cls, facts: dict[str, Any], sections: dict[str, bytes]) -> "Seen":
        steps, given = (
            Linked(None, sections[name]) if sections[name] else None for name in ("steps", "given")
        )
        return cls(steps, given, **facts)

    def _lines(self, as_given: bool) -> list[bytes]:
        return b"".join(unlink(self.given if as_given and self.given else self.steps)).splitlines()


def _lines(rows: Iterable[tuple[float, str | None, object]]) -> bytes:
    return "".join([_to_json((time, label, plain(value))) + "\n" for time, label, value in rows]).encode()


def _parsed(lines: list[bytes]) -> list[Row]:
    with paused_collector():
        return list(map(Row._make, json.loads(b"[%s]" % b",".join(lines))))
