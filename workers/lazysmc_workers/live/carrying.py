"""Makes of a finished job the spec of a live filter with its fitted parameters, and that filter's first push."""

import base64
import contextlib
import itertools
import json
import re
from ast import literal_eval
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lazysmc import DataError, Model
from lazysmc.api.origin import Finished
from lazysmc.data import Series, read
from lazysmc.data._convert import select
from lazysmc.data._dataset import ONLY, Request
from lazysmc.data._read import decode
from lazysmc.data.inputs import Inputs, names_in
from lazysmc.data.reading import Reading
from lazysmc.jsonable import to_jsonable
from lazysmc.methods.composed import Options
from lazysmc.methods.planning import inner_method
from lazysmc.methods.registry import LIVE_OPTIONS, METHODS
from lazysmc.methods.shared.coordinates import Whole
from lazysmc.methods.shared.unknowns import unknowns_of
from lazysmc.modelling.parameter_values import given_parameters, put_into
from lazysmc.modelling.prepare import prototype_of, request_of
from lazysmc_workers.jobs.ending import Ending
from lazysmc_workers.jobs.execute import covariates_of, load_data, required
from lazysmc_workers.live.messages import StoredJob
from lazysmc_workers.specs import FilterSpec, JobSpec

_WORKBOOK = b"PK\x03\x04"
_NOTES = {
    "estimate": "The filter holds these maximum-likelihood estimates fixed, and does not learn them from new data.",
    "posterior": "The filter holds these values fixed, and does not learn them from new data. They are the "
    "posterior's means, or for whole numbers its medians, so the filter's bands leave out their uncertainty.",
    "given": "The job fitted no parameters, so the filter has those that the job was given.",
}


def carry(
    model_class: type[Model], stored: StoredJob, series: str, ending: Ending | None, changes: dict[str, Any]
) -> dict[str, Any]:
    """`changes` are options that the filter is to have in place of the job's."""
    job, result = (
        JobSpec.model_validate(stored["spec"] | {"data": json.loads(stored["data"])}),
        json.loads(stored["result"]),
    )
    source, own = stored["source"], result["series"][series] if series else result
    prototype, kind, doubts = prototype_of(model_class(**job.params)), "posterior", []
    if result.get("estimate"):
        kind, values = "estimate", result["estimate"]
    elif result.get("priors"):
        values = _centre(prototype, result["priors"], own["summary"])
    elif result.get("sweeps") and model_class.update_parameters is not Model.update_parameters:
        if ending is None:
            return {"needs_ending": True}
        values, doubts = _centre_of_sweeps(ending.series[series]), ending.warnings
    else:
        values = {}
    kind, values = kind if values else "given", to_jsonable(values)
    given = covariates_of(job, stored["covariate_source"])
    data = required(load_data(job, model_class, source, given))[series]
    names = None if given is None else names_in(given)
    content = job.data if source is None else Path(source).read_bytes()
    request = request_of(model_class, job.columns)._replace(covariates=names or ())
    fields = {"model": job.model, "params": job.params | values, **_options(model_class, job, own) | changes}
    fields |= _reading(job, request, content, series, data) | {"covariates": names or _covariates(data)}
    return {
        "spec": FilterSpec.model_validate(fields).model_dump(),
        "entry": json.dumps(_entry(job, content, series)),
        "carried": {"kind": kind, "values": values, "note": " ".join([_NOTES[kind], *doubts])},
    }


def _centre(prototype: Model, priors: dict[str, str], summary: dict[str, Any]) -> dict[str, Any]:
    """Means stay within bounds and on a simplex, as the medians of a vector's parts would not."""
    given, values = given_parameters(prototype), {}
    for unknown in unknowns_of(type(prototype), given, priors):
        figures = summary[unknown.name]
        is_whole = any(isinstance(part, Whole) for part in unknown.parts)
        centre = np.array(figures["quantiles"]["0.5"] if is_whole else figures["mean"], float)
        values[unknown.name] = unknown.value((np.rint(centre) if is_whole else centre).ravel().tolist())
    return put_into(given, values)


def _centre_of_sweeps(ended: Finished) -> dict[str, Any]:
    """Of the parameters that a model's own `update_parameters` draws."""
    given = to_jsonable(given_parameters(ended.part.prototype))
    sweeps = [to_jsonable(given_parameters(each)) for each in ended.prototypes_of_sweeps()]
    drawn = {name: [each[name] for each in sweeps] for name in given}
    return {name: _middle(each) for name, each in drawn.items() if any(x != given[name] for x in each)}


def _middle(draws: list[Any]) -> Any:
    """What is no number of one shape has no mean, and takes its commonest value."""
    with contextlib.suppress(ValueError):
        numbers = np.array(draws)
        if numbers.dtype.kind == "f":
            return numbers.mean(axis=0).tolist()
        if numbers.dtype.kind == "i":
            return np.sort(numbers, axis=0)[len(numbers) // 2].tolist()
    return max(draws, key=draws.count)


def _options(model_class: type[Model], job: JobSpec, result: dict[str, Any]) -> dict[str, Any]:
    """Those of the filter that the job was, or that it ran."""
    method = METHODS[result["method"]]
    used = method if method.one_pass else inner_method(method, model_class)
    options = {name: x for name, x in job.options().items() if name in LIVE_OPTIONS and name in used.options}
    options |= {"method": used.name, "particles": result["particles"]}
    if not method.one_pass:  # a chain is exact with few particles, and a filter by itself is not
        grown = result.get("diagnostics", {}).get("particles") or 0
        options["particles"] = max(result["particles"], grown, Options.model_fields["particles"].default)
        if "max_attempts" in options:
            options["max_attempts"] *= -(-options["particles"] // result["particles"])
    return options


def _reading(job: JobSpec, request: Request, content: Any, name: str, data: Series) -> dict[str, Any]:
    """The options by which further rows of the job's table give further steps of this series."""
    fields: dict[str, Any] = job.inputs() | {"columns": job.columns, "by": None}
    content = content.encode(errors="replace") if isinstance(content, str) else content

    def reads_alike(changes: dict[str, Any]) -> bool:
        tried = fields | changes
        reading = Reading.of({each: tried.get(each) for each in Reading.model_fields})
        with contextlib.suppress(DataError):
            found = select(content, request._replace(columns=tried["columns"]), reading)[ONLY]
            return (found.time_labels, found.rows, found.columns) == (
                data.time_labels,
                data.rows,
                data.columns,
            )
        return False

    if job.by:
        choices = [{"where": (job.where or {}) | each} for each in _rows_of(job.by, name)]
        fields |= next((each for each in choices if reads_alike(each)), choices[0])
    # One row shows too little to tell the time from the values, as the whole file did.
    if isinstance(content, bytes) and data.time_labels and request.reads in ("table", "groups"):
        with contextlib.suppress(DataError):
            options: Any = {each: fields.get(each) for each in Reading.model_fields}
            table = read(content, reads=request.reads, **options).describe()
            named = {"time": job.time or table.get("time_columns") or None}
            named["columns"] = job.columns or (None if request.wanted else list(data.columns))
            fields |= named if table["format"] in ("text", "xlsx") and reads_alike(named) else {}
    return fields | {"sheet": None}


def _rows_of(by: list[str], name: str) -> Iterator[dict[str, list[str]]]:
    """Each `where` that could be meant by a series' name, which joins the values of its columns by commas."""
    with contextlib.suppress(ValueError, SyntaxError):  # they are quoted if that would be ambiguous
        if isinstance(quoted := literal_eval(name), tuple) and [*map(type, quoted)] == [str] * len(by):
            yield {column: [value] for column, value in zip(by, quoted, strict=True)}
    for cuts in itertools.combinations((each.start() for each in re.finditer(", ", name)), len(by) - 1):
        spans = zip((0, *(cut + 2 for cut in cuts)), (*cuts, len(name)), strict=True)
        yield {column: [name[start:stop]] for column, (start, stop) in zip(by, spans, strict=True)}


def _covariates(data: Series) -> dict[str, list[Any]] | None:
    """As a table with times, whatever they came as. The filter then needs no upload."""
    if (covariates := data.context.covariates) is None:
        return None
    times, calendar = (
        np.unique(np.concatenate([own for own, _ in covariates.curves.values()])),
        data.calendar(),
    )
    table = {"time": calendar.labels(times) if calendar else times.tolist()}
    for name, curve in covariates.curves.items():
        known = dict(zip(*(each.tolist() for each in curve), strict=True))
        table[name] = [known.get(time) for time in times.tolist()]
    return dict(to_jsonable(table))


def _entry(job: JobSpec, content: Any, series: str) -> dict[str, Any]:
    """The job's data whole, so that the filter outlives the job and its dataset."""
    entry: dict[str, Any] = {"data": content}
    if is_workbook := isinstance(content, bytes) and content.startswith(_WORKBOOK):
        entry["data"] = base64.b64encode(content).decode()
    elif isinstance(content, bytes):
        entry["data"] = decode(content)[0]
    if is_workbook or job.by:
        reading = Inputs(**job.inputs()).reading_options()
        entry["of_job"] = {"reading": reading, "series": series, "is_base64": is_workbook}
    return entry
