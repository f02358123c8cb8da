"""A live filter's pushes, kept as the lines of JSON that its file holds, and compressed as they come.

A line has the `values` of one push, and those of these that it needs: `times`, `labels`, `columns`, `rows`,
`counted`, `context`, the `covariates` that came in its columns, the `table` that came beside it, a `seed` and a
`layout` that hold from there on, and what the steps `observed`, if that was anything else. A curve of
covariates starts with the number of points that it has in common with the last of its name, and leaves those out.
"""

import dataclasses
import gzip
import io
import json
import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from lazysmc.api.feed import Push
from lazysmc.api.live_file.values import Numbering, decode, decode_array, encode, encode_array
from lazysmc.data import Series
from lazysmc.data._covariate_columns import CovariateTable
from lazysmc.data._groups import Counted
from lazysmc.data._series import Context
from lazysmc.data.calendars import Calendar
from lazysmc.data.covariates import Covariates, Curve
from lazysmc.data.layout import Layout
from lazysmc.results.linked import Linked, unlink

_Line = dict[str, Any]
_Curves = dict[str, Curve]  # the latest of each name
_LEAST_COMPRESSED = 256  # values
_FLOATS = frozenset({float, type(None)})
_BLANK = Context()
_CONTEXT = [each.name for each in dataclasses.fields(Context) if each.name != "covariates"]


class Entry(NamedTuple):
    seed: int
    push: Push


@dataclass(frozen=True, slots=True)
class PushLog:
    """It never changes, so forks share their past."""

    members: Linked[bytes] | None = None  # of a gzip file
    numbering: Numbering = field(default_factory=Numbering)
    numbers: Linked[list[int]] | None = None  # of the objects that these pushes hold
    recent: Linked[_Line] | None = None
    recent_values: int = 0
    seed: int | None = None
    curves: _Curves = field(default_factory=dict)

    @classmethod
    def of(cls, content: bytes, objects: Mapping[int, object]) -> Self:
        return cls(Linked(None, content), Numbering(objects), Linked(None, list(objects)))

    def extended(self, seed: int, push: Push, observed: Series) -> "PushLog":
        piece, numbers, curves = push.piece, list[int](), self.curves

        def number(value: object) -> int:
            numbers.append(self.numbering(value))
            return numbers[-1]

        def encoded(values: tuple[Any, ...]) -> Any:
            return values if _FLOATS.issuperset(map(type, values)) else encode(values, number)

        line = {"values": encoded(piece.observations), **_placing(piece)}
        if piece.context.covariates is not None or push.table is not None:
            curves = dict(curves)
            line["covariates"] = _from_covariates(piece.context.covariates, curves, "")
            line["table"] = from_table(push.table, curves)
        if push.layout is not None:
            line["layout"] = push.layout._asdict()
        if seed != self.seed:
            line["seed"] = seed
        if len(observed) != len(piece) or not all(map(operator.is_, observed, piece)):
            line["observed"] = encoded(observed.observations)
        members, recent, count = self.members, Linked(self.recent, line), self.recent_values + len(piece)
        held = Linked(self.numbers, numbers) if numbers else self.numbers
        if count >= _LEAST_COMPRESSED:
            return PushLog(Linked(members, _compressed(recent)), self.numbering, held, None, 0, seed, curves)
        return PushLog(members, self.numbering, held, recent, count, seed, curves)

    def content(self) -> bytes:
        return b"".join([*unlink(self.members), _compressed(self.recent) if self.recent else b""])

    def objects(self) -> dict[int, object]:
        return {number: self.numbering.objects[number] for each in unlink(self.numbers) for number in each}

    def observations(self) -> Iterator[object]:
        """Of each step."""
        for line in self._lines():
            yield from decode(line.get("observed", line["values"]), self.numbering.objects)

    def entries(self) -> Iterator[Entry]:
        seed, curves = 0, _Curves()
        for line in self._lines():
            piece = (Counted if line.get("counted") else Series)(
                decode(line["values"], self.numbering.objects),
                times=line.get("times"),
                time_labels=line.get("labels"),
                columns=line.get("columns", ()),
                rows=line.get("rows"),
            )
            context: _Line = {
                name: tuple(x) if type(x) is list else x for name, x in line.get("context", {}).items()
            }
            covariates = _to_covariates(line.get("covariates"), curves, "")
            piece, seed = (
                piece.with_context(Context(**context, covariates=covariates)),
                line.get("seed", seed),
            )
            layout = Layout(**line["layout"]) if "layout" in line else None
            yield Entry(seed, Push(piece, to_table(line.get("table"), curves), layout))

    def _lines(self) -> Iterator[_Line]:
        # `gzip.decompress` takes quadratic time over many members.
        with gzip.open(io.BytesIO(self.content())) as file:
            yield from map(json.loads, file)


to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False, default=np.generic.item).encode


def _compressed(lines: Linked[_Line]) -> bytes:
    return gzip.compress("".join([to_json(each) + "\n" for each in unlink(lines)]).encode(), 1, mtime=0)


def _placing(piece: Series) -> _Line:
    context = piece.context
    line = {
        "times": piece.times,
        "labels": piece.time_labels,
        "columns": piece.columns,
        "rows": piece.rows,
        "counted": isinstance(piece, Counted),
        "context": context != _BLANK
        and {name: x for name in _CONTEXT if (x := getattr(context, name)) != getattr(_BLANK, name)},
    }
    return {name: value for name, value in line.items() if value}


def from_table(table: CovariateTable | None, latest: _Curves) -> _Line | None:
    if table is None:
        return None
    series = {
        name: [_from_covariates(x, latest, f"table {name}"), rows] for name, (x, rows) in table.series.items()
    }
    return {**table._asdict(), "series": series}


def to_table(line: _Line | None, latest: _Curves) -> CovariateTable | None:
    if line is None:
        return None
    series = {
        name: (_to_covariates(x, latest, f"table {name}"), rows) for name, (x, rows) in line["series"].items()
    }
    return CovariateTable(**{**line, "series": series})


def _from_covariates(covariates: Covariates | None, latest: _Curves, source: str) -> _Line | None:
    if covariates is None:
        return None
    curves, calendar = {}, covariates.calendar
    for name, curve in covariates.curves.items():
        kept = _common_length(latest.get(f"{source}/{name}"), curve)
        curves[name], latest[f"{source}/{name}"] = (
            [kept, *(encode_array(each[kept:]) for each in curve)],
            curve,
        )
    if calendar is None:
        return {"curves": curves}
    fields = dataclasses.asdict(calendar)
    return {
        "curves": curves,
        "calendar": {k: sorted(x) if type(x) is frozenset else x for k, x in fields.items()},
    }


def _to_covariates(line: _Line | None, latest: _Curves, source: str) -> Covariates | None:
    if line is None:
        return None
    curves, dates = {}, line.get("calendar")
    for name, (kept, *rest) in line["curves"].items():
        before = latest.get(f"{source}/{name}", (np.empty(0), np.empty(0)))
        times, values = (
            np.append(x[:kept], decode_array(more)) for x, more in zip(before, rest, strict=True)
        )
        curves[name] = latest[f"{source}/{name}"] = times, values
    fields: Any = dates and {name: frozenset(x) if type(x) is list else x for name, x in dates.items()}
    return Covariates(curves, fields and Calendar(**fields))


def _common_length(before: Curve | None, now: Curve) -> int:
    if before is None:
        return 0
    count = min(len(before[0]), len(now[0]))
    bits = [a[:count].view(np.int64) != b[:count].view(np.int64) for a, b in zip(before, now, strict=True)]
    return int(np.append(bits[0] | bits[1], True).argmax())
