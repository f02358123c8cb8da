"""The settings of a run. The service's job schema extends them, so an option is declared only here."""

import warnings
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Method = Literal["bootstrap"]
CopyMode = Literal["eager", "lazy", "lazy-sro"]
Resampling = Literal["systematic", "stratified", "multinomial", "residual"]


def _refuse_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


_NOT_BOOL = BeforeValidator(_refuse_bool)

# The option `copy` hides a method that pydantic has deprecated, here and in every subclass.
warnings.filterwarnings("ignore", message=r'Field name "copy" in "\w+" shadows an attribute in parent')


class Options(BaseModel):
    """How a model is run."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    particles: Annotated[int, Field(ge=1, lt=2**31), _NOT_BOOL] = Field(
        default=1000, description="The number of particles."
    )
    seed: Annotated[int, Field(ge=0, lt=2**64), _NOT_BOOL] | None = Field(
        default=None, description="Fixes the result. Without one, a seed is drawn and reported."
    )
    method: Method | None = Field(default=None, description="The inference method; by default the model's.")
    copy: CopyMode = Field(  # type: ignore[assignment]
        default="lazy-sro",
        description="How particles are copied. It changes time and memory, not the result.",
    )
    resampling: Resampling = Field(default="systematic", description="The resampling scheme.")
    ess_threshold: Annotated[float, Field(ge=0, le=1), _NOT_BOOL] = Field(
        default=0.7,
        description="Resample when the effective sample size falls below this fraction of the particles: "
        "0 is never, 1 is at every step.",
    )
