"""Series of numbers, cut down to what a small plot can show."""

from itertools import islice, pairwise
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.data._series import Series

MOST_SERIES, MOST_COLUMNS = 12, 6
MOST_POINTS = 4000  # of all series together


def outline(selected: dict[str, Series], *, grouped: bool) -> dict[str, Any]:
    drawn = dict(islice(selected.items(), MOST_SERIES))
    return {
        "series_count": len(selected),
        "series": [_one(name, each, grouped, MOST_POINTS // len(drawn)) for name, each in drawn.items()],
    }


def _one(name: str, series: Series, grouped: bool, most: int) -> dict[str, Any]:
    width = len(series.columns)
    steps, rows = np.arange(len(series)), list(series)
    if grouped:
        steps, rows = steps.repeat(list(map(len, rows))), [row for group in rows for row in group]
    if width > 1:
        rows = [(None,) * width if row is None else row for row in rows]
    values = np.array(rows, dtype=float).reshape(-1, width)[:, :MOST_COLUMNS]
    values[~np.isfinite(values)] = np.nan
    kept = _extremes(values, most)
    shown, times, labels = steps[kept].tolist(), series.times, series.time_labels
    return {
        "name": name,
        "steps": len(series),
        "missing": series.observations.count(None),
        "span": labels and [labels[0], labels[-1]],
        "times": shown if times is None else [times[step] for step in shown],
        "labels": labels and [labels[step] for step in shown],
        "values": np.where(np.isnan(values[kept]), None, values[kept]).T.tolist(),  # type: ignore[call-overload]
    }


def _extremes(values: Floats, most: int) -> list[int]:
    """The ends, and each column's lowest and highest in each stretch, so that no spike is lost."""
    if len(values) <= most:
        return list(range(len(values)))
    kept = {0, len(values) - 1}
    lows, highs = np.nan_to_num(values, nan=np.inf), np.nan_to_num(values, nan=-np.inf)
    for start, stop in pairwise(np.linspace(0, len(values), most // (2 * values.shape[1])).astype(int)):
        kept.update((start + np.append(lows[start:stop].argmin(0), highs[start:stop].argmax(0))).tolist())
    return sorted(kept)
