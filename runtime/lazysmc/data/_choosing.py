"""Finds the columns and the rows that a user or a model names."""

from collections.abc import Sequence

import numpy as np

from lazysmc.data._column import Column, Mask, Places, coded, filled_down, key, listed, names_of, shown
from lazysmc.data._kinds import kind
from lazysmc.data._numbers import numbers_among, proven_mark
from lazysmc.data._remarks import MOST_ANSWERS, Answer, Remark
from lazysmc.data._time_claims import Claim, claims, counts_rows
from lazysmc.data._time_names import is_time_name
from lazysmc.data._totals import is_sum
from lazysmc.errors import DataError
from lazysmc.validation import did_you_mean

_CHOOSE = "choose with --column NAME"


def matches(columns: Sequence[Column], name: str) -> list[Column]:
    return (
        [column for column in columns if column.name == name]
        or [column for column in columns if key(column.name) == key(name)]
        or [column for column in columns if key(name) in map(key, column.aliases)]
    )


def find(columns: Sequence[Column], name: str, asker: str, advice: str = "") -> Column:
    """By its name, or else by its position from 1."""
    found = matches(columns, name)
    if not found and name.isdecimal() and 0 < int(name) <= len(columns):
        return columns[int(name) - 1]
    if len(found) == 1:
        return found[0]
    if len({column.name for column in found}) > 1:
        raise DataError(f"{shown(name)} could be any of the columns {names_of(found)}; give the whole name")
    if found:
        raise DataError(f"{len(found)} columns are named {shown(name)}; rename all but one")
    near = (
        "positions count from 1"
        if name == "0"
        else did_you_mean(name, [each.name for each in columns], shown)
    )
    raise DataError(
        Remark(
            f"{asker} the column {shown(name)}, which is not there{near and f' ({near})'}; "
            f"the columns are {names_of(columns)}",
            advice and f"; {advice}",
            (),
            f"there is no column {shown(name)}; the columns are {names_of(columns)}",
        )
    )


def named_observed(columns: Sequence[Column], chosen: list[str], wanted: list[str]) -> list[Column] | None:
    """None if it depends on which columns the time leaves."""
    if chosen and wanted and len(chosen) != len(wanted):
        raise DataError(f"the model takes {len(wanted)} column(s) ({', '.join(wanted)}), not {len(chosen)}")
    if chosen:
        return [find(columns, name, "you chose", _CHOOSE) for name in chosen]
    if len(wanted) > 1 or (wanted and matches(columns, wanted[0])):
        return [find(columns, name, "the model wants", _CHOOSE) for name in wanted]
    return None


def spare_numbers(columns: Sequence[Column], taken: Sequence[Column]) -> list[Column]:
    """The columns of numbers that are neither taken nor anything like a time."""
    claimed = claims(columns, taken)
    free = [column for column in columns if column not in taken and not column.is_index]
    return [each for each in free if kind(each) == "number" and claimed.get(each, 0) < Claim.INDEX]


def only_observed(
    columns: Sequence[Column], taken: Sequence[Column], wanted: list[str], *, named_time: bool
) -> Column:
    """The one column that is left. With a `named_time`, another may have a name such as `days`."""
    others = [column for column in columns if column not in taken and not column.is_index]
    numeric = spare_numbers(columns, taken)
    if named_time and not numeric:
        numeric = [column for column in others if kind(column) == "number"]
    if wanted and len(numeric) != 1:
        return find(columns, wanted[0], "the model wants", _CHOOSE)
    if len(numeric) > 1:
        raise DataError(
            Remark(
                f"there are several numeric columns: {names_of(numeric)}",
                f'; {_CHOOSE} ("columns" in a job; in Python, the model\'s attribute columns)',
                [Answer(each.name, {"columns": [each.name]}) for each in numeric[:MOST_ANSWERS]],
            )
        )
    only = columns[0]
    if len(columns) == 1 and (kind(only) == "date" or (is_time_name(only.name) and counts_rows(only))):
        raise DataError(
            Remark(
                f"the only column, {names_of(columns)}, holds times and nothing to observe",
                "; if these are the observations, say so with --column",
                [Answer("These are the values", {"columns": [only.name]})] * (kind(only) == "number"),
            )
        )
    others = [column for column in others if claims(columns, taken).get(column, 0) < Claim.INDEX]
    if numeric or len(others) == 1:
        return (numeric or others)[0]
    raise DataError(f"no column of numbers to observe among {names_of(columns)}")


def with_every_label(column: Column, kept: Mask, notes: list[str]) -> Column:
    """For `where` and `by`. A sheet may name each group only in its first row."""
    empty = (column.cells == "") & kept
    named = column.cells[kept & ~empty].tolist()
    if not empty.any():
        return column
    if (
        not empty[kept.argmax()]
        and (len(set(named)) == len(named) or empty.sum() > len(named))
        and len(named) > 1
    ):
        whole, note = filled_down(column)
        notes.append(note)
        return whole
    notes.append(f"{shown(column.name)} is empty in {listed(column.rows[empty])}, which no name matches.")
    return column


def rows_where(column: Column, wanted: Sequence[str], kept: Mask) -> Mask:
    matching = np.zeros_like(kept)
    for value in wanted:
        if not (found := _rows_with(column, value) & kept).any():
            labels = [column.labels[0][code] for code in np.unique(column.labels[1][kept])[:21]]
            known = ", ".join(map(shown, labels[:20])) + " and more" * (len(labels) > 20)
            raise DataError(
                f"no row has the value {shown(value)}; its values are {known}", column=column.name
            )
        matching |= found
    return matching


def _rows_with(column: Column, value: str) -> Mask:
    """As it is spelt, or else in another letter case, or else as the same number."""
    labels, codes = column.labels
    for spelt in (str.strip, lambda text: text.strip().casefold()):
        if found := [code for code, label in enumerate(labels) if spelt(label) == spelt(value)]:
            return np.isin(codes, found)
    number = numbers_among(Column("", np.array([value], dtype=object), np.zeros(1, np.intp)), ".")
    return np.asarray(numbers_among(column, proven_mark(column) or ".") == number)


def split_by(columns: Sequence[Column]) -> tuple[list[str], Places, list[str]]:
    """The names of the series in the order in which they come, the series of each row or -1, and the notes."""
    for column in columns:
        if (unnamed := column.cells == "").any():
            raise column.error(unnamed.argmax(), "the row does not say which series it is of")
    keys, codes = coded(list(zip(*(column.labels[1].tolist() for column in columns), strict=True)))
    parts = [[column.labels[0][code] for column, code in zip(columns, each, strict=True)] for each in keys]
    names = [", ".join(each) for each in parts]
    if len(set(names)) < len(names):
        names = [", ".join(map(repr, each)) for each in parts]
    totals = [code for code, each in enumerate(parts) if any(map(is_sum, each))]
    notes: list[str] = []
    if len(totals) < len(names) - 1 and totals:
        where = {column.name: [part] for column, part in zip(columns, parts[totals[0]], strict=True)}
        notes.append(
            Remark(
                f"Left out the series {shown(names[totals[0]])} as a total of the others.",
                " To fit it, use where.",
                [Answer(f"Only {names[totals[0]]}", {"by": None, "where": where})],
            )
        )
        codes = np.where(np.isin(codes, totals), -1, codes)
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            notes.append(f"Took {shown(other)} and {shown(name)} as two series.")
    return names, codes, notes
