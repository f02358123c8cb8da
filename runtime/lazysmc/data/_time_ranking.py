"""Chooses among several columns that each have a claim to be the time."""

import numpy as np

from lazysmc.data._column import shown
from lazysmc.data._remarks import Remark, timed_by
from lazysmc.data._time_names import time_name
from lazysmc.data._time_parts import in_order_of
from lazysmc.data._times import Rows, Times
from lazysmc.data.calendars import place_in_month
from lazysmc.data.reading import option
from lazysmc.errors import DataError


def count_steps(times: Times, rows: Rows) -> int:
    """That it would make of the rows."""
    if times.gaps(rows).all() and times.is_monotone(rows):
        return len(rows.series)
    values = times.unwrapped(rows.series)
    order = np.lexsort((values, rows.series))
    return 1 + int(((np.diff(values[order]) != 0) | ~rows.within).sum())


def finest(found: list[Times], weaker: list[Times], rows: Rows) -> Times:
    """Of those with an equal claim. One of the `weaker` takes over where none of them changes."""
    if len(weaker) == 1:
        return found[0]
    varying = [each for each in found if np.ptp(each.values)]
    if not varying and not any(each.is_dated for each in found):
        varying = [each for each in weaker if np.ptp(each.values) and not each.columns[0].is_index]
    found = varying or found
    steps = {each: count_steps(each, rows) for each in found}
    # Rows that stand in the order of one column are not shuffled for another, which may be a measurement.
    if in_order := [each for each in found if each.is_monotone(rows) and steps[each] == len(rows.series)]:
        are_counts = all(each.unit == "step" and _is_counter(each, rows) for each in in_order)
        found = [
            each
            for each in found
            if each.is_monotone(rows) or (each.unit == "date" and (are_counts or _has_exact_name(each)))
        ]
    # A second date, such as that of a report, must not tell apart the rows that share the first.
    dates = sorted((each for each in found if each.unit == "date"), key=lambda each: _rank(each, rows))
    found = [each for each in found if each not in dates[1:] or _refines(each, dates[0], steps, rows)]
    most = max(steps[each] for each in found)
    if len(found) > 1 and most < len(rows.series):
        both = in_order_of(sorted(found, key=lambda each: (not _is_year(each), not each.is_monotone(rows))))
        if count_steps(both, rows) > most:
            return both
    best, *rivals = sorted(
        (each for each in found if steps[each] == most), key=lambda each: _rank(each, rows)
    )
    for rival in rivals:
        is_clearer = _rank(best, rows)[:4] < _rank(rival, rows)[:4]
        if not is_clearer and (np.sign(best.gaps(rows)) != np.sign(rival.gaps(rows))).any():
            raise DataError(
                Remark(
                    f"{shown(best.name)} and {shown(rival.name)} could each be the time, "
                    "and put the rows in other orders",
                    f"; choose with {option('time', best.columns[0].name)}",
                    [timed_by(*(column.name for column in each.columns)) for each in (best, rival)],
                )
            )
    outer = [each for each in found if each is not best and (steps[each] < most or _is_year(each))]
    outer = [each for each in outer if _is_outer(each, best, rows)]
    return in_order_of([*outer, best]) if outer else best


def _is_outer(coarse: Times, fine: Times, rows: Rows) -> bool:
    """Whether `fine` starts again within `coarse`, as periods do within years."""
    if fine.unit == "date" or not (_is_year(coarse) or coarse.is_monotone(rows)):
        return False
    order = np.lexsort((fine.unwrapped(rows.series), rows.series))
    falls = np.diff(coarse.unwrapped(rows.series)[order])[rows.within] < 0
    skips = (
        _is_year(coarse)
        and fine.cycle
        and np.ptp(coarse.values) > np.ptp(fine.unwrapped(rows.series)) / fine.cycle + 1
    )
    return bool(falls.any() or skips)


def _is_year(times: Times) -> bool:
    return times.unit in ("year", "season")


def _refines(fine: Times, coarse: Times, steps: dict[Times, int], rows: Rows) -> bool:
    """Whether it tells no more rows apart, or does so as the days of a month do."""
    is_monthly = bool(place_in_month(coarse.values))
    return steps[fine] <= steps[coarse] or steps[coarse] < 2 or (is_monthly and fine.is_monotone(rows))


def _is_counter(times: Times, rows: Rows) -> bool:
    return not times.is_dated and bool((np.abs(times.gaps(rows)) == 1).all())


def _has_exact_name(times: Times) -> bool:
    name = time_name(times.columns[0].name)
    return name is not None and name.is_exact


def _rank(times: Times, rows: Rows) -> tuple[bool, ...]:
    """Lower is better."""
    return (
        times.unit == "step" and _is_counter(times, rows),
        not (times.is_dated or times.unit in ("time", "step")),
        not _has_exact_name(times),
        not times.is_monotone(rows),
        not times.is_dated,
        _is_counter(times, rows),
    )


def have_other_gaps(times: Times, rival: Times, rows: Rows) -> bool:
    """Whether a rival that is as good would give a model another clock."""
    if _is_counter(rival, rows) or times.is_order or times.is_dated != rival.is_dated:
        return False
    if count_steps(rival, rows) < count_steps(times, rows) or not rival.is_monotone(rows):
        return False
    return not np.allclose(times.gaps(rows), rival.gaps(rows), rtol=1e-9, atol=0)
