"""Which model suits some data."""

import asyncio
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from lazysmc_service.large_bodies import LargeBodies
from lazysmc_service.owners import named
from lazysmc_service.routes import Caller, Responses, TheService
from lazysmc_service.schemas import example
from lazysmc_workers.specs import SuggestionSpec

router = APIRouter(prefix="/v1", tags=["models"], route_class=LargeBodies)

_UNKNOWN: Responses = {404: {"description": "There is no such dataset"}}
_SUGGESTION = {
    "model": "case_counts",
    "score": 0.8,
    "reason": "Whole numbers that are never negative, a week apart.",
    "params": {"initial_cases": 5},
    "columns": ["Cases"],
    "steps": 40,
    "priors": {"swing": "LogNormal(log_mean=0.69, log_sd=0.5)"},
    "refusal": None,
}


class Suggestion(BaseModel):
    model: str
    score: float | None = Field(default=None, description="From 0 to 1; null if the model makes no claim.")
    reason: str | None = None
    params: dict[str, Any] = Field(default_factory=dict, description="Those that it suggests for these data.")
    columns: list[str] = Field(default_factory=list, description="Those that it would observe.")
    steps: int | None = Field(default=None, description="Of all the series together.")
    priors: dict[str, str] | None = Field(
        default=None, description='What `"priors": "auto"` would take; null after a refusal.'
    )
    refusal: str | None = Field(default=None, description="Why it cannot take the data, or choose priors.")


class Suggestions(BaseModel):
    model_config = example({"suggestions": [_SUGGESTION]})

    suggestions: list[Suggestion] = Field(description="The best first, and those without a score last.")


@router.post("/suggestions", responses=_UNKNOWN)
async def suggest_models(spec: SuggestionSpec, service: TheService, caller: Caller) -> Suggestions:
    """How well each model suits the data, why, and with which parameters and priors. It runs none of them."""
    source = await asyncio.to_thread(service.datasets.upload, spec.dataset)
    covariates = await asyncio.to_thread(service.datasets.upload, spec.covariate_dataset)
    if source is not None:
        spec = spec.model_copy(update=source["options"] | spec.inputs())
    path = source["path"] if source else None
    return Suggestions.model_validate(await service.inspector.suggest(spec, path, covariates, named(caller)))
