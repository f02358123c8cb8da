from fastapi import APIRouter
from pydantic import BaseModel, Field

from lazysmc.methods.registry import METHODS
from lazysmc_service.schemas import example

router = APIRouter(prefix="/v1", tags=["models"])


class MethodInfo(BaseModel):
    name: str
    title: str = Field(description="As it stands within a sentence.")
    description: str
    options: list[str] = Field(description="The fields of a job that it takes.")
    needs: list[str] = Field(description="Those that have no default.")
    implied_by: str | None = Field(description="An option that chooses it, if the model's method lacks that.")
    one_pass: bool = Field(
        description="Whether it passes over the data once, and so can run as a live filter."
    )
    gives_evidence: bool
    retries: bool = Field(
        description="Whether it tries a step until enough survive, and so always resamples."
    )
    weighs: str = Field(description="The option that its effective sample size is a part of.")
    resamples_below: float | None = Field(
        description="The share of those, if `ess_threshold` does not decide."
    )


_METHODS = [MethodInfo.model_validate(method, from_attributes=True) for method in METHODS.values()]


class MethodList(BaseModel):
    model_config = example({"methods": [_METHODS[0].model_dump()]})

    methods: list[MethodInfo]


@router.get("/methods")
async def list_methods() -> MethodList:
    """The inference methods, and what a client needs to know in order to offer and show each."""
    return MethodList(methods=_METHODS)
