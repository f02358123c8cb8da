"""A series as JSON, for plots."""

import hashlib
import json
import math
from collections.abc import Iterable
from typing import Any

from lazysmc import Model
from lazysmc.api.labelling import labels_of
from lazysmc.data import Series
from lazysmc.jsonable import to_jsonable
from lazysmc.modelling.digest import digest
from lazysmc.modelling.prepare import prepare
from lazysmc.results.plot_data import spaced


def of_model(model: Model, given: Series, limit: int, *, as_given: bool) -> dict[str, Any]:
    """On the axis of the model's own steps, with whose last the data as given end too."""
    prototype, prepared = prepare(model, given)
    shown = given if as_given else prepared
    if shown.times is not None and prepared.times is None:
        shown = Series(shown, columns=shown.columns)
    return to_json(shown, limit, len(prepared) - len(shown)) | {
        "as_given": as_given,
        "prepared": prepared.context.is_transformed,
        "value_labels": labels_of(prototype, given, prepared)[0].to_json(),
    }


def digest_of(model: Model, given: Iterable[Series]) -> dict[str, Any]:
    """Of all that the model observes, whatever the times, and the names and the order of the series."""
    prepared = [prepare(model, each)[1] for each in given]
    hashes = sorted(hashlib.sha256(_spelt(each).encode()).digest() for each in prepared)
    return {"sha256": hashlib.sha256(b"".join(hashes)).hexdigest(), "steps": sum(map(len, prepared))}


def _spelt(series: Series) -> str:
    try:
        text = json.dumps(to_jsonable(series.observations))
    except (TypeError, RecursionError):
        return digest(series.observations)
    return json.dumps(json.loads(text, parse_int=float))  # 9 is 9.0


def to_json(series: Series, limit: int, first: int = 0) -> dict[str, Any]:
    """`first` is the step of its first observation."""
    steps = spaced(len(series), limit).tolist()
    times, labels = series.times, series.time_labels
    return {
        "total": len(series),
        "steps": [first + step for step in steps],
        "columns": None if series.columns is None else list(series.columns),
        "times": [float(first + step if times is None else times[step]) for step in steps],
        "labels": None if labels is None else [labels[step] for step in steps],
        "values": [plain_value(series[step]) for step in steps],
    }


def plain_value(observation: object) -> Any:
    if type(observation) is int or (type(observation) is float and math.isfinite(observation)):
        return observation
    if isinstance(observation, tuple) and hasattr(observation, "_asdict"):
        observation = observation._asdict()
    try:
        return to_jsonable(observation)
    except TypeError:  # a model's `prepare` may return anything
        return repr(observation)
