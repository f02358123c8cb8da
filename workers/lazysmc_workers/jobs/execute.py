"""From a job's spec to its result: the one path that the command line and the service share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import lazysmc
from lazysmc import Model, Result, Simulation, StepRecord
from lazysmc.api.run import run_plan
from lazysmc.data import Dataset, Series, as_series, read
from lazysmc.errors import DataError
from lazysmc.jsonable import to_jsonable
from lazysmc.methods.registry import SIMULATION_OPTIONS
from lazysmc_workers.specs import JobSpec

Source = Path | str | bytes | Dataset | Series | None


def load_series(spec: JobSpec, model_class: type[Model], source: Source) -> Series:
    """The observations: from `source`, a data file, if there is one, or else from the spec."""
    if isinstance(source, Series):
        return source
    if source is not None:
        dataset = source if isinstance(source, Dataset) else read(source, reads=model_class.reads)
        return dataset.series(spec.columns, wanted=model_class.columns, reads=model_class.reads)
    if spec.data is None:
        raise DataError("the job has no observations: give 'data' or 'dataset'")
    # Text in a job is a file's content. As a str, it could be taken for a path on this machine.
    data = spec.data.encode(errors="replace") if isinstance(spec.data, str) else spec.data
    return as_series(data, spec.columns, wanted=model_class.columns, reads=model_class.reads)


def infer(
    spec: JobSpec,
    model_class: type[Model],
    source: Source,
    cluster: str | None,
    on_step: Callable[[StepRecord], None] | None = None,
    on_attempts: Callable[[int, int], None] | None = None,
    progress: bool | None = False,
) -> Result:
    model = model_class(**spec.params)
    series = load_series(spec, model_class, source)
    # A job's result and samples need no particles.
    return run_plan(
        spec.plan(model), model, series, cluster, progress, on_step, on_attempts, keep_particles=False
    )


def simulate(
    spec: JobSpec,
    model_class: type[Model],
    source: Source,
    cluster: str | None,
    on_step: Callable[[StepRecord], None] | None = None,
) -> Simulation:
    model = model_class(**spec.params)
    data = None if source is None and spec.data is None else load_series(spec, model_class, source)
    options = {name: getattr(spec, name) for name in SIMULATION_OPTIONS}
    return lazysmc.simulate(model, spec.steps, data=data, cluster=cluster, on_step=on_step, **options)


def simulation_json(simulation: Simulation) -> dict[str, Any]:
    fields = {
        "task": "simulation",
        "seed": simulation.seed,
        "steps": len(simulation.reports),
        "file_name": simulation.file_name,
        "engine": simulation.engine,
        "engine_note": simulation.engine_note,
        "memory": simulation.memory,
        "reports": simulation.reports,
    }
    return dict(to_jsonable(fields))
