"""The numbers by which particle Gibbs is judged: its parameters, and what its paths report at a few steps."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.memory import plain
from lazysmc.methods.shared.samples import beside
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameters import parameter_names
from lazysmc.results.paths import Path
from lazysmc.results.plot_data import label_of, spaced

Readings = dict[str, float]  # of one sweep
Traces = dict[str, Floats]  # the last axis is the sweeps

_STEPS = 5
_OF_A_PARAMETER, _OF_A_REPORT = 100, 10  # the most components
_AT = " at step "
_FAR = 1e150  # the measures use ranks, so this can stand for infinity, and its negative for no value


def read(prototype: Model, path: Path, steps: int) -> Readings:
    """A value at the last step goes by its name alone, as in the summary. A delayed one is read by its mean."""
    parameters, last, earlier = Readings(), Readings(), Readings()
    if type(prototype).update_parameters is not Model.update_parameters:
        for name in parameter_names(type(prototype)):
            parameters.update(_numbers_in(name, getattr(prototype, name, None)))
    for (name, _), column in path.smoothed.items():
        for step in spaced(steps, _STEPS).tolist():
            if column.present is None or column.present[step]:
                found, suffix = (last, "") if step == steps - 1 else (earlier, f"{_AT}{step}")
                for label, x in _components(name, column.values[step], _OF_A_REPORT):
                    found[label + suffix] = x
    return beside(parameters, last | earlier)


def _numbers_in(name: str, value: Any) -> Iterator[tuple[str, float]]:
    if isinstance(value, Mapping):
        for key, part in list(value.items())[:_OF_A_PARAMETER]:
            yield from _numbers_in(f"{name}[{key}]", part)
    elif isinstance(value, Real | np.bool_ | np.ndarray | list | tuple):
        try:
            array = np.asarray(plain(value), dtype=float)
        except (TypeError, ValueError, OverflowError):
            return
        yield from _components(name, array, _OF_A_PARAMETER)


def _components(name: str, array: Any, most: int) -> Iterator[tuple[str, float]]:
    if not array.ndim:
        yield name, float(array)
        return
    for place in spaced(array.size, most).tolist():
        yield label_of(name, tuple(map(int, np.unravel_index(place, array.shape)))), float(array.flat[place])


def traces_of(readings: Sequence[Readings]) -> Traces:
    names = dict.fromkeys(name for each in readings for name in each)
    return {
        name: np.nan_to_num([each.get(name, np.nan) for each in readings], nan=-_FAR).clip(-_FAR, _FAR)
        for name in names
    }


def side_by_side(chains: Sequence[Traces], sweeps: int) -> Traces:
    """With a row for each chain."""
    names, absent = dict.fromkeys(name for each in chains for name in each), np.full(sweeps, -_FAR)
    return {name: np.array([each.get(name, absent) for each in chains]) for name in names}


def telling(traces: Traces, *, stuck: bool) -> Traces:
    """Without a fixed value's repeats at other steps, and without constants, unless `stuck` paths may explain them."""
    kept, met = Traces(), set[bytes]()
    for name, trace in traces.items():
        is_repeat = trace.tobytes() in met and (_AT in name or name.endswith(" (reported)"))
        if (trace.min() < trace.max() and not is_repeat) or (stuck and _AT in name and not np.ptp(trace)):
            kept[name] = trace
            met.add(trace.tobytes())
    return kept
