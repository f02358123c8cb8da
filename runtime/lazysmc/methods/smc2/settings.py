"""The options of SMC²."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from lazysmc.errors import SettingError
from lazysmc.methods.shared.options import PriorSettings
from lazysmc.options import NOT_BOOL, Count, Option, derived


@dataclass(frozen=True, kw_only=True)
class Smc2Settings(PriorSettings):
    parameter_particles: Annotated[
        int, Field(ge=2, lt=2**31), NOT_BOOL, Option("The parameter values, each with a whole filter.")
    ] = 200
    max_particles: Annotated[
        Count, Option("The particles to which each filter may grow, if its likelihood is too noisy.")
    ] = derived(
        "ten times particles, and at least 1,000",
        lambda _, settings: min(max(10 * settings.particles, 1000), 2**31 - 1),
    )

    def __post_init__(self) -> None:
        if self.max_particles < self.particles:
            message = (
                f"max_particles must be at least the {self.particles} particles that a filter starts with"
            )
            raise SettingError(message, field="max_particles")

    @property
    def held(self) -> int:
        return self.max_particles * self.parameter_particles

    @property
    def held_at_first(self) -> int:
        return self.particles * self.parameter_particles

    def holding(self, most: int) -> dict[str, int]:
        return {"max_particles": max(self.particles, most // self.parameter_particles)}
