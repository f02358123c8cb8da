"""A series as JSON, for plots."""

from typing import Any

from lazysmc.data import Series
from lazysmc.jsonable import to_jsonable
from lazysmc.results.plot_data import spaced


def to_json(series: Series, limit: int) -> dict[str, Any]:
    steps = spaced(len(series), limit).tolist()
    times, labels = series.times, series.time_labels
    return {
        "total": len(series),
        "steps": steps,
        "columns": None if series.columns is None else list(series.columns),
        "times": [float(step if times is None else times[step]) for step in steps],
        "labels": None if labels is None else [labels[step] for step in steps],
        "values": [_value(series[step]) for step in steps],
    }


def _value(observation: object) -> Any:
    if isinstance(observation, tuple) and hasattr(observation, "_asdict"):
        observation = observation._asdict()
    try:
        return to_jsonable(observation)
    except TypeError:  # a model's `prepare` may return anything
        return repr(observation)
