"""Ranks the models for some data, by what each says of itself, and finds the priors that each would take."""

import inspect
import warnings
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from lazysmc import Model
from lazysmc.api.automatic import joined, own_priors
from lazysmc.data import Series
from lazysmc.data._column import key
from lazysmc.data._convert import as_dataset
from lazysmc.data._dataset import Request, as_names, mismatch
from lazysmc.data._table import Table
from lazysmc.data._tree import Tree
from lazysmc.data.inputs import Inputs, load
from lazysmc.errors import DataError
from lazysmc.jsonable import to_jsonable
from lazysmc.modelling.model_errors import model_error
from lazysmc.modelling.prepare import prepare_each
from lazysmc.modelling.priors import as_texts
from lazysmc_workers.specs import SuggestionSpec

# For a model that says nothing, but whose columns are there: as the ones that were chosen, or beside those.
_OWN_COLUMNS, _OTHER_COLUMNS = 0.9, 0.45


class _Data:
    """Parsed once, and selected once for each way in which a model takes them."""

    def __init__(self, spec: SuggestionSpec, source: str | None, covariates: object) -> None:
        self._spec, self._covariates, self._inputs = spec, covariates, Inputs(**spec.inputs())
        given = spec.data.encode(errors="replace") if isinstance(spec.data, str) else spec.data
        self._content: Any = Path(source) if source else given
        if not spec.model:
            try:
                self._content = as_dataset(self._content, self._inputs, None) or self._content
            except DataError as error:
                self._content = error
        self._selected: dict[object, dict[str, Series] | DataError] = {}

    def has(self, names: list[str]) -> bool:
        return bool(names) and isinstance(self._content, Table) and all(map(self._content.has, names))

    def select(self, model: type[Model], columns: list[str] | None) -> dict[str, Series]:
        if isinstance(self._content, DataError):
            raise self._content
        if isinstance(self._content, Table | Tree) and model.reads == "tokens":  # any text has tokens
            raise mismatch("tree" if isinstance(self._content, Tree) else "table", model.reads)
        way = repr((columns, model.columns, model.reads))
        if way not in self._selected:
            request = Request(columns, model.columns, model.reads)
            try:
                self._selected[way] = load(self._content, request, self._inputs, self._covariates)
            except DataError as error:
                self._selected[way] = error
        if isinstance(found := self._selected[way], DataError):
            raise found
        return found


def ranked(
    models: Mapping[str, type[Model]], spec: SuggestionSpec, source: str | None, covariates: object
) -> list[dict[str, Any]]:
    data = _Data(spec, source, covariates)
    with warnings.catch_warnings(action="ignore"):  # a run gives them
        found = [{"model": name} | _judged(model, spec, data) for name, model in models.items()]
    return sorted(found, key=lambda x: (x.get("score") is None, "refusal" in x, -(x.get("score") or 0)))


def _judged(model: type[Model], spec: SuggestionSpec, data: _Data) -> dict[str, Any]:
    """As much as was found before any refusal."""
    found: dict[str, Any] = {}
    try:
        columns, wanted = spec.columns, as_names(model.columns)
        if data.has(wanted):
            is_chosen = not columns or bool({*map(key, columns)} & {*map(key, wanted)})
            reason = f"The column{'s' * (len(wanted) > 1)} that it asks for: {', '.join(wanted)}."
            found = {"score": _OWN_COLUMNS if is_chosen else _OTHER_COLUMNS, "reason": reason}
            columns = None
        try:
            selected = data.select(model, columns)
        except DataError:
            found = {}
            raise
        found["columns"] = list(next(iter(selected.values())).columns)
        if _has_a_word(model):
            found |= _own_word(model, joined(list(selected.values())))
        params = spec.params if spec.model else found.get("params", {})
        parts = prepare_each(model(**params), selected)
        found["steps"] = sum(len(part.series) for part in parts)
        has_priors = callable(model.default_priors) and model.__init__ is Model.__init__
        found["priors"] = as_texts(own_priors(parts)) if has_priors else {}
    except Exception as error:  # one model's fault must not hide the others
        found["refusal"] = str(error) or type(error).__name__
    return found


def _has_a_word(model: type[Model]) -> bool:
    own = inspect.getattr_static(model, "suitability_for")
    return own is not vars(Model)["suitability_for"] and callable(model.suitability_for)


def _own_word(model: type[Model], series: Series) -> dict[str, Any]:
    if inspect.isfunction(inspect.getattr_static(model, "suitability_for")):
        raise TypeError(
            f"{model.__name__}.suitability_for needs @classmethod, since it may choose parameters"
        )
    try:
        said: Any = model.suitability_for(series)
    except Exception as error:
        raise model_error(error, model, "suitability_for") from error
    match said:
        case None:
            return {"score": None, "reason": None}
        case (Real() as score, str() as reason, *rest) if 0 <= float(score) <= 1 and len(rest) <= 1:
            return {"score": float(score), "reason": reason, "params": dict(to_jsonable(dict(*rest)))}
    raise ValueError(
        f"{model.__name__}.suitability_for must return None, or a score from 0 to 1, a reason, "
        "and any parameters"
    )
