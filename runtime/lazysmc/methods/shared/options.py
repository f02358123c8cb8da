"""The options that several methods have. Each gives them a default of its own."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import BeforeValidator

from lazysmc.methods.shared.parameter_space import axes_of
from lazysmc.modelling.model import Model
from lazysmc.modelling.priors import as_texts
from lazysmc.options import Count, Option, RunSettings

Sweeps = Annotated[Count, Option("The sweeps that each chain keeps.")]


@dataclass(frozen=True, kw_only=True)
class PriorSettings(RunSettings):
    priors: Annotated[
        dict[str, str],
        BeforeValidator(as_texts),
        Option("The parameters to infer, each with a prior such as Gamma(2, 700).", flag="prior"),
    ]

    @property
    def inferred(self) -> tuple[str, ...]:
        return tuple(self.priors)


def check_priors(model: type[Model], settings: PriorSettings) -> None:
    axes_of(model, settings.priors)
