"""The shapes of the replies that plots are drawn from. Steps count from 0."""

from typing import Any

from pydantic import BaseModel, Field

from lazysmc_service.schemas import Number, example


class Observations(BaseModel):
    """Each list but `columns` has an item for each of `steps`."""

    model_config = example(
        {"total": 1, "steps": [0], "columns": ["flow"], "times": [1871], "labels": ["1871"], "values": [1120]}
    )

    total: int = Field(description="The number of steps in the data.")
    steps: list[int] = Field(
        description="All of them, or evenly spaced ones if there are over `limit`. "
        "Data as given end at the last step, so they may begin before 0."
    )
    columns: list[str] | None = Field(description="The names of the values in an observation.")
    times: list[float] = Field(description="As in the step records.")
    labels: list[str] | None = Field(description="The times as the data wrote them.")
    values: list[Any] = Field(description="Null where the observation is missing.")
    as_given: bool = Field(default=False, description="Whether these are the data before `prepare`.")
    prepared: bool = Field(default=False, description="Whether the model's `prepare` changes the values.")
    value_labels: dict[str, Any] = Field(default={}, description="As the `labels` of the job's result.")


class Genealogy(BaseModel):
    model_config = example(
        {"particles": 2, "nodes": 3, "ancestors": [1, 2], "steps": [0, 1]}
        | {"survivors": [0, 1], "lineages": [[0, 0], [0, 1]]}
    )

    particles: int = Field(description="The number of final particles.")
    nodes: int = Field(description="The number of their ancestors over all steps.")
    ancestors: list[int] = Field(description="At every step, how many particles have a final descendant.")
    steps: list[int] = Field(description="Evenly spaced steps, with the first and the last.")
    survivors: list[int] = Field(description="Evenly spaced final particles.")
    lineages: list[list[int]] = Field(
        description="For each survivor, its ancestor's rank among the `ancestors` at each of `steps`. "
        "Lineages with equal ranks have merged."
    )


class Component(BaseModel):
    name: str
    index: list[int] = Field(description="The place in an array; empty for a scalar.")
    label: str = Field(description="Such as `x` or `x[1]`.")


class Histogram(Component):
    edges: list[float] = Field(description="One more than `weights`.")
    weights: list[float] = Field(description="They sum to `probability`.")
    probability: float = Field(description="The weight of the samples with a finite value here.")
    integral: bool


class Trace(Component):
    chains: list[list[Number | None]] = Field(description="For each chain, the value at each of `sweeps`.")


class Draws(Component):
    values: list[Number | None] = Field(description="Null where it was not reported.")


class Trajectory(BaseModel):
    particle: int
    values: dict[str, list[Any]] = Field(description="At each of `steps`; null where it was not reported.")


class Posterior(BaseModel):
    model_config = example(
        {"samples": 1, "steps": [0], "trajectories": [{"particle": 0, "values": {"level": [1104.2]}}]}
        | {name: [] for name in ("histograms", "sweeps", "traces", "structures", "omitted")}
    )

    samples: int = Field(description="The number with a weight above zero.")
    histograms: list[Histogram] = Field(description="Of the values at the last step.")
    steps: list[int] = Field(description="Evenly spaced steps, with the first and the last.")
    trajectories: list[Trajectory] = Field(description="Resampled, so their weights are equal.")
    sweeps: list[int] = Field(description="Evenly spaced sweeps; empty unless the method has any.")
    traces: list[Trace] = Field(description="Of the values at the last step.")
    draws: list[Draws] = Field(
        default=[],
        description="Of the values at the last step, in up to 500 resampled samples that they share.",
    )
    structures: list[Any] = Field(description="Of a few resampled particles, if the model offers any.")
    omitted: list[str] = Field(description="What was left out, whole or in part, to keep the reply small.")
