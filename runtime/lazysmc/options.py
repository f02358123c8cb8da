"""The settings of a run. The service's job schema extends them, so an option is declared only here."""

import secrets
import warnings
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from lazysmc.modelling.priors import as_texts

Method = Literal["bootstrap", "auxiliary", "alive", "particle-gibbs", "pmmh", "smc2"]
CopyMode = Literal["eager", "lazy", "lazy-sro"]
Resampling = Literal["systematic", "stratified", "multinomial", "residual"]

DEFAULT_RESAMPLING: Resampling = "systematic"
DEFAULT_ESS_THRESHOLD = 0.7
DEFAULT_SWEEPS = 100
_PMMH_SWEEPS = 1000
_PARAMETER_PARTICLES = 200
_SEED_BITS = 48  # a drawn seed must survive a JSON reader that has only doubles


def _refuse_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


NOT_BOOL = BeforeValidator(_refuse_bool)

# The option `copy` hides a method that pydantic has deprecated, here and in every subclass.
warnings.filterwarnings("ignore", message=r'Field name "copy" in "\w+" shadows an attribute in parent')


class Options(BaseModel):
    """How a model is run."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    particles: Annotated[int, Field(ge=1, lt=2**31), NOT_BOOL] = Field(
        default=1000, description="The number of particles."
    )
    seed: Annotated[int, Field(ge=0, lt=2**64), NOT_BOOL] | None = Field(
        default=None, description="Fixes the result. Without one, a seed is drawn and reported."
    )
    method: Method | None = Field(default=None, description="The inference method; by default the model's.")
    copy: CopyMode = Field(  # type: ignore[assignment]
        default="lazy-sro",
        description="How particles are copied. It changes time and memory, not the result.",
    )
    resampling: Resampling | None = Field(
        default=None, description="The resampling scheme; by default the model's, or else systematic."
    )
    ess_threshold: Annotated[float, Field(ge=0, le=1), NOT_BOOL] | None = Field(
        default=None,
        description="Resample when the effective sample size falls below this fraction of the particles: "
        "0 is never, 1 is at every step. By default the model's, or else 0.7.",
    )
    delayed: bool = Field(default=True, description="Whether lz.delay puts off its draws.")
    sweeps: Annotated[int, Field(ge=1, lt=2**31), NOT_BOOL] | None = Field(
        default=None,
        description="The sweeps of particle-gibbs (by default the model's, or else 100), "
        "or those that each chain of pmmh keeps (by default 1000).",
    )
    priors: Annotated[dict[str, str], BeforeValidator(as_texts)] | None = Field(
        default=None, description="The parameters to infer, each with a prior such as Gamma(2, 700)."
    )
    warmup: Annotated[int, Field(ge=1, lt=2**31), NOT_BOOL] | None = Field(
        default=None,
        description="The sweeps in which pmmh tunes its proposal, and which it drops; "
        "by default half as many as it keeps.",
    )
    parameter_particles: Annotated[int, Field(ge=2, lt=2**31), NOT_BOOL] | None = Field(
        default=None, description="The parameter values of smc2, each with a whole filter; by default 200."
    )
    replicates: Annotated[int, Field(ge=1, lt=2**31), NOT_BOOL] = Field(
        default=1,
        description="Independent runs to pool, or the chains of pmmh. "
        "Two or more give the evidence a standard error.",
    )
    max_attempts: Annotated[int, Field(ge=2, lt=2**63), NOT_BOOL] | None = Field(
        default=None,
        description="The most attempts that the alive filter makes at one step; "
        "by default 10,000 for each particle, and at least a million.",
    )
    threads: Annotated[int, Field(ge=1, le=1024), NOT_BOOL] | None = Field(
        default=None,
        description="Threads in each process, by default 1. They help a model that waits or releases the GIL, "
        "and do not change the result.",
    )
    processes: Annotated[int, Field(ge=1, le=1024), NOT_BOOL] | None = Field(
        default=None,
        description="Processes to split the particles over, by default 1. They do not change the result.",
    )

    @property
    def passes(self) -> int:
        """The times that one replicate goes over the data, as its progress counts them."""
        return (self.sweeps or 1) + (self.warmup or 0)

    def filled(self, *, attempts: bool = False) -> Self:
        """Return these options with a seed, and with the library's default for what is still open."""
        defaults: dict[str, object] = {
            "seed": secrets.randbits(_SEED_BITS),
            "method": "bootstrap",
            "resampling": DEFAULT_RESAMPLING,
            "ess_threshold": DEFAULT_ESS_THRESHOLD,
        }
        if attempts or self.method == "alive":
            defaults["max_attempts"] = max(10_000 * self.particles, 1_000_000)
        if self.method == "pmmh":
            defaults |= {"sweeps": _PMMH_SWEEPS, "warmup": ((self.sweeps or _PMMH_SWEEPS) + 1) // 2}
        if self.method == "smc2":
            defaults["parameter_particles"] = _PARAMETER_PARTICLES
        return self.model_copy(update={k: v for k, v in defaults.items() if getattr(self, k) is None})
