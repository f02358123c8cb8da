"""Samples as a table, with a row for each sample and step and a column for each reported number."""

import csv
import io
import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from lazysmc.results.labels import component_name

Sample = dict[str, Any]
Component = tuple[str, tuple[int, ...]]  # a reported value's name, and a place within it

OWN_COLUMNS = ("draw", "particle", "weight", "step", "time", "structure")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?(e[+-]?[0-9]+)?")


def components(sample: Sample) -> dict[Component, list[Any]]:
    """Each reported number at each step, with None where there is none."""
    found: dict[Component, list[Any]] = {}
    for name, path in sample["values"].items():
        kinds = set(map(type, path))
        if list not in kinds and kinds != {type(None)}:
            found[name, ()] = path
            continue
        for step, value in enumerate(path):
            for index, number in _numbers(value, ()):
                if (name, index) not in found:
                    found[name, index] = [None] * len(path)
                found[name, index][step] = number
    return found


def _numbers(value: Any, index: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Any]]:
    if isinstance(value, list):
        for place, item in enumerate(value):
            yield from _numbers(item, (*index, place))
    elif value is not None:
        yield index, value


def distinct(names: Iterable[str], reserved: Collection[str]) -> list[str]:
    """The names, with `values.` before any that is taken."""
    taken, chosen = set(reserved), []
    for name in names:
        while name in taken:
            name = f"values.{name}"
        taken.add(name)
        chosen.append(name)
    return chosen


def column_names(columns: Iterable[Component]) -> list[str]:
    names = (component_name(name, index) for name, index in columns)
    return distinct(names, OWN_COLUMNS)


def as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would take as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell) else cell


def csv_pieces(
    samples: Iterable[Sample], columns: Sequence[Component], times: Sequence[str | None]
) -> Iterator[str]:
    """The table as CSV: the header, and then one sample at a time. `times` has each step's label, or None."""
    timed = {"time": [as_text(time or "") for time in times]} if any(times) else {}
    blank = [None] * len(times)
    for count, sample in enumerate(samples):
        own: dict[str, list[Any]] = {
            name: [sample[name]] * len(times) for name in ("draw", "particle", "weight") if name in sample
        }
        own |= {"step": list(range(len(times))), **timed}
        last = {}
        if "structure" in sample:
            last["structure"] = [*blank[1:], as_text(json.dumps(sample["structure"], separators=(",", ":")))]
        if not count:
            yield _as_csv([[*own, *map(as_text, column_names(columns)), *last]])
        found = components(sample)
        cells = [found.get(column, blank) for column in columns]
        yield _as_csv(zip(*own.values(), *cells, *last.values(), strict=True))


def _as_csv(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
