"""A forecast or predictions as the text of a reply, which the server passes on without reading it."""

import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from lazysmc import Forecast, Predictions
from lazysmc.results.bands import SummaryTable
from lazysmc_workers.specs import as_covariates


def forecast_of(forecast: Callable[..., Forecast], horizon: dict[str, Any]) -> tuple[Forecast, list[str]]:
    """The bands without their draws, and each judgement that was made in reading the covariates."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        made = forecast(**horizon | {"covariates": as_covariates(horizon["covariates"])})
    notes = dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning)
    return replace(made, observations=[]), list(notes)


def written(
    outlook: Forecast | Predictions, notes: Sequence[str], format: str, limit: int | None = None
) -> str:
    """With a `limit`, of at most so many evenly spaced steps."""
    notes = [*notes, *(outlook.warnings if isinstance(outlook, Predictions) else ())]
    steps: Any = outlook.steps
    if limit is not None and limit < len(steps):
        steps = [steps[place * (len(steps) - 1) // (limit - 1)] for place in range(limit)]
    if format == "json":
        document = replace(outlook, steps=steps).to_json() | {"columns": outlook.columns, "warnings": notes}
        if isinstance(outlook, Forecast):
            document["as_given_columns"] = outlook.as_given_columns
        return json.dumps(document, separators=(",", ":"), allow_nan=False)
    kept = {each.step for each in steps}
    rows = [row for row in outlook.table().rows if row["step"] in kept]
    if notes:  # a spreadsheet has no other place for them
        rows[:1] = [(rows[0] if rows else {}) | {"warning": " ".join(notes)}]
    return SummaryTable(rows).to_csv()
