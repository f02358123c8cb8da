"""Tells when the rows of the data are not as far apart as a model's `expected_gap` says."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from lazysmc.data import Series
from lazysmc.errors import SettingError
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameters import parameter_names
from lazysmc.remedies import Advice, Change, remedies_of

_DAYS = {"year": 365.25, "quarter": 91.3, "month": 30.44, "week": 7.0, "day": 1.0, "hour": 1 / 24}
_SLACK = 0.1  # months differ by less, as do days when the clocks change


def spacing_warnings(model: type[Model], selected: Mapping[str, Series]) -> list[str]:
    """For the first series whose rows are spaced otherwise. It is no error: the parameters may allow for it."""
    expected = model.expected_gap
    if expected is None or "expected_gap" in parameter_names(model):
        return []
    if not (isinstance(expected, Real) and 0 < expected < np.inf):
        message = f"{model.__name__}.expected_gap must be a positive number of days, not {expected!r}"
        raise SettingError(message, field="model")
    for name, series in selected.items():
        if fault := _fault(series, float(expected)):
            rows = f"the rows of {name!r}" if name else "these rows"
            text = f"{model.__name__} expects a row every {_spelt(float(expected))}, but {rows} {fault}"
            return [Advice(text, *remedies_of(fault))]
    return []


def _fault(series: Series, expected: float) -> str | None:
    if series.times is None or series.time_labels is None or len(series) < 2:
        return None
    unit = 1.0 if series.calendar() else _DAYS.get(series.context.unit or "")
    gaps = np.diff(series.times) * (unit or 1.0)
    usual = float(np.quantile(gaps, 0.5, method="lower"))
    wanted = 1.0 if unit is None and usual == 1 else expected  # bare times may only count the rows
    odd = np.flatnonzero(abs(gaps / wanted - 1) > _SLACK)
    if not len(odd):
        return None
    step = f"It moves on by {_spelt(expected, 'one ')} for each"
    if abs(usual / wanted - 1) > _SLACK:
        found = f"come every {_spelt(usual)}" if unit and usual else f"have times {usual:.4g} apart"
        return f"{found}. {step}, so the result is wrong unless its parameters allow for that."
    before, after = series.time_labels[odd[0] : odd[0] + 2]
    fault = f"go from {before} to {after}. {step} all the same."
    if gaps[odd[0]] <= wanted:
        return fault
    remedy = Change("Fill the gaps", {"fill_gaps": True})
    return Advice(f"{fault} Give fill_gaps to make the rows that are skipped.", remedy)


def _spelt(days: float, one: str = "") -> str:
    named = (one + name for name, length in _DAYS.items() if abs(days / length - 1) < _SLACK)
    return next(named, f"{days:.4g} days")
