"""The options that several methods have. Each gives them a default of its own."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import BeforeValidator, Field

from lazysmc.errors import SettingError
from lazysmc.methods.shared.unknowns import check_names
from lazysmc.modelling.model import Model
from lazysmc.modelling.priors import as_texts
from lazysmc.options import NOT_BOOL, Count, Option, RunSettings, derived

Warmup = Annotated[
    Annotated[int, Field(ge=0, lt=2**31), NOT_BOOL],
    Option("The sweeps that each chain makes first, and drops. PMMH tunes its proposal in them."),
]
Sweeps = Annotated[
    Count,
    Option(
        'The sweeps that each chain keeps, or "auto" to run several chains until they have converged.',
        automatic=True,
    ),
]
TimeLimit = Annotated[
    Annotated[float, Field(gt=0, lt=1e9), NOT_BOOL],
    Option('With sweeps="auto", the seconds after which the chains stop even so.', if_given=True),
]

TIME_LIMIT = 600.0


@dataclass(frozen=True, kw_only=True)
class PriorSettings(RunSettings):
    priors: Annotated[
        dict[str, str],
        BeforeValidator(as_texts),
        Option(
            """The parameters to infer, each with a prior such as Gamma(2, 700), or "auto" for the model's own.""",
            automatic=True,
            flag="prior",
        ),
    ]
    per_series: Annotated[
        list[str],
        BeforeValidator(lambda names: [names] if isinstance(names, str) else names),
        Option(
            "With `by`, the parameters that have a value for each series, under one prior.", if_given=True
        ),
    ] = derived("none", lambda *_: [])

    @property
    def inferred(self) -> tuple[str, ...]:
        return tuple(self.priors)


def check_priors(model: type[Model], settings: PriorSettings) -> None:
    check_names(model, settings.priors)
    for name in (
        settings.per_series if settings.priors else ()
    ):  # the model's own are checked when they are known
        if name not in settings.priors:
            raise SettingError(f"per_series names {name!r}, which has no prior", field="per_series")
