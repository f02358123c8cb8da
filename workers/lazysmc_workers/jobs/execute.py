"""From a job's spec to its result: the one path that the command line and the service share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import lazysmc
from lazysmc import Model, Result, Simulation, StepRecord
from lazysmc.api.checkpoints import CheckpointFile
from lazysmc.api.run import run_plan
from lazysmc.data import Dataset, Series, read
from lazysmc.data._dataset import only_series
from lazysmc.data.inputs import Inputs, load
from lazysmc.errors import DataError
from lazysmc.filtering.method import Ceiling
from lazysmc.jsonable import to_jsonable
from lazysmc.methods.registry import SIMULATION_OPTIONS
from lazysmc.modelling.prepare import request_of
from lazysmc_workers.jobs.messages import Upload
from lazysmc_workers.specs import JobSpec, as_covariates

Source = Path | str | bytes | Dataset | Series | None
Selected = dict[str, Series]


def covariates_of(spec: JobSpec, upload: Upload | None = None) -> object:
    if upload is None:
        return as_covariates(spec.covariates)
    return read(upload["path"], reads="table", **upload["options"])


def load_data(spec: JobSpec, model_class: type[Model], source: Source, covariates: object) -> Selected | None:
    """Each series: from `source`, a data file, if there is one, or else from the spec, if that has data."""
    if source is None and spec.data is None:
        return None
    data: object = Path(source) if isinstance(source, str) else source
    if source is None:
        # Text in a job is a file's content. As a str, it could be taken for a path on this machine.
        data = spec.data.encode(errors="replace") if isinstance(spec.data, str) else spec.data
    return load(data, request_of(model_class, spec.columns), Inputs(**spec.inputs()), covariates)


def required(selected: Selected | None) -> Selected:
    if selected is None:
        raise DataError("the job has no observations: give 'data' or 'dataset'")
    return selected


def infer(
    spec: JobSpec,
    model_class: type[Model],
    selected: Selected | None,
    cluster: object,
    on_step: Callable[[StepRecord], None] | None = None,
    on_attempts: Callable[[int, int], None] | None = None,
    progress: bool | None = False,
    ceiling: Sequence[int] = (),
    *,
    keep_particles: bool | None = False,
    checkpoint: CheckpointFile | None = None,
) -> Result:
    """A job's result and samples need no particles; a forecast does."""
    model = model_class(**spec.params)
    return run_plan(
        replace(spec.plan(model), ceiling=Ceiling(*ceiling)),
        model,
        required(selected),
        cluster,
        progress,
        on_step,
        on_attempts,
        keep_particles=keep_particles,
        inputs=Inputs(**spec.inputs()),
        file=checkpoint,
    )


def simulate(
    spec: JobSpec,
    model_class: type[Model],
    selected: Selected | None,
    covariates: object,
    cluster: object,
    on_step: Callable[[StepRecord], None] | None = None,
) -> Simulation:
    model, options = model_class(**spec.params), {name: getattr(spec, name) for name in SIMULATION_OPTIONS}
    options |= {"data": only_series(selected)} if selected else {"covariates": covariates, **spec.inputs()}
    return lazysmc.simulate(model, spec.steps, times=spec.times, cluster=cluster, on_step=on_step, **options)


def simulation_json(simulation: Simulation) -> dict[str, Any]:
    fields = {
        "task": "simulation",
        "seed": simulation.seed,
        "steps": len(simulation.reports),
        "file_name": simulation.file_name,
        "engine": simulation.engine,
        "engine_note": simulation.engine_note,
        "memory": simulation.memory,
        "labels": simulation._labels and simulation._labels.to_json(),
        "reports": simulation.reports,
    }
    return dict(to_jsonable(fields))
