"""Priors as curves, from the distributions that a run would use."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import BaseModel, Field, FiniteFloat

from lazysmc_service.owners import named
from lazysmc_service.routes import Caller, TheJob, TheService
from lazysmc_service.schemas import Number, example

router = APIRouter(prefix="/v1", tags=["models"])

_CURVE = {
    **{"x": [0, 1, 2], "density": [1, 0.37, 0.14], "whole": False, "logarithmic": False},
    **{"lower": 0.051, "median": 0.69, "upper": 3.0},
}
_PRIOR = {"family": "Exponential", "arguments": {"rate": 1}, "curves": {"sd": _CURVE}, "error": None}


class Ranges(BaseModel):
    model_config = example({"ranges": {"noise_variance": [0, 30000]}}, extra="forbid")

    ranges: dict[str, tuple[FiniteFloat, FiniteFloat]] = Field(
        default_factory=dict,
        description="Where to draw each curve, by its label; by default over the prior's bulk.",
    )


class PriorsToDraw(Ranges):
    model_config = example(
        {"model": "local_level", "priors": {"noise_variance": "Gamma(2, 7000)"}}, extra="forbid"
    )

    model: str = Field(min_length=1, description="The name of a model.")
    params: dict[str, Any] = Field(default_factory=dict, description="Those that give a vector its length.")
    priors: dict[str, Annotated[str, Field(max_length=20_000)]] = Field(
        max_length=100, description="As text, by parameter."
    )


class Curve(BaseModel):
    x: list[float]
    density: list[float] = Field(description="At each `x`, once the prior is cut to the parameter's bounds.")
    whole: bool = Field(description="Whether it gives whole numbers, whose `density` is their probability.")
    logarithmic: bool = Field(description="Whether `x` is spaced for a logarithmic axis; never in a range.")
    lower: float = Field(description="The 5% quantile, to about two figures.")
    median: float
    upper: float = Field(description="The 95% quantile.")


class DrawnPrior(BaseModel):
    family: str | None = Field(default=None, description="If it is one distribution of plain numbers.")
    arguments: dict[str, Number] | None = Field(default=None, description="Of the family, in its order.")
    curves: dict[str, Curve] = Field(
        default_factory=dict,
        description="For each of its first 40 numbers, by a label such as `sd` or `rates[0]`. "
        "One is left out if its bounds keep under 0.5% of the prior.",
    )
    error: str | None = Field(default=None, description="Why it cannot be this parameter's prior.")


class DrawnPriors(BaseModel):
    model_config = example({"priors": {"sd": _PRIOR}})

    priors: dict[str, DrawnPrior]


@router.post("/priors")
async def draw_priors(asked: PriorsToDraw, service: TheService, caller: Caller) -> DrawnPriors:
    """The density, median and 90% range of each prior, within the bounds of the model's parameter."""
    return DrawnPriors.model_validate(await service.inspector.draw_priors(dict(asked), named(caller)))


@router.post("/jobs/{job_id}/priors")
async def draw_job_priors(job: TheJob, asked: Ranges, service: TheService) -> DrawnPriors:
    """The same for the priors that a job's result was made with. A job without a result has none."""
    result = await asyncio.to_thread(service.jobs.results.of, job.id)
    priors = (result and (await asyncio.to_thread(result.head)).get("priors")) or {}
    fields = {"model": job.spec["model"], "params": job.spec["params"], "priors": priors, **dict(asked)}
    return DrawnPriors.model_validate(await service.inspector.draw_priors(fields, named(job.owner)))
