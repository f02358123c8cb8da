"""From a simulation's spec to its data: the one path that the command line and the service share."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lazysmc
from lazysmc import Model, Simulation, StepRecord
from lazysmc.data import read
from lazysmc.jsonable import to_jsonable
from lazysmc.methods.registry import SIMULATION_OPTIONS
from lazysmc_workers.files import needing_room, whole_file
from lazysmc_workers.jobs.execute import Source, load_series
from lazysmc_workers.specs import JobSpec


def simulate(
    spec: JobSpec,
    *,
    model_class: type[Model],
    source: Source = None,
    cluster: str | None = None,
    on_step: Callable[[StepRecord], None] | None = None,
) -> Simulation:
    given = source is not None or spec.data is not None
    return lazysmc.simulate(
        model_class(**spec.params),
        spec.steps,
        data=load_series(spec, model_class, source) if given else None,
        cluster=cluster,
        on_step=on_step,
        **{name: getattr(spec, name) for name in SIMULATION_OPTIONS},
    )


def to_json(simulation: Simulation) -> dict[str, Any]:
    fields = {
        "task": "simulation",
        "seed": simulation.seed,
        "steps": len(simulation.reports),
        "file_name": simulation.file_name,
        "memory": simulation.memory,
        "reports": simulation.reports,
    }
    return dict(to_jsonable(fields))


def save(simulation: Simulation, path: Path) -> dict[str, Any]:
    """Write the data's file, and return what the service keeps about a dataset."""
    content, name = simulation.to_text().encode(), simulation.file_name
    reading = to_jsonable(read(content, name=name, reads=type(simulation.particles[0]).reads).describe())
    with needing_room(), whole_file(path) as scratch:
        scratch.write_bytes(content)
    return {**reading, "name": name, "size": len(content), "sha256": hashlib.sha256(content).hexdigest()}
