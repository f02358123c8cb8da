"""The base class of models."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from lazysmc.data import Reads, Series
from lazysmc.memory import Object
from lazysmc.modelling import parameters
from lazysmc.modelling.program import adopt_program
from lazysmc.modelling.sharing import share_parameters
from lazysmc.option_types import MethodName
from lazysmc.options import Resampling


class Model(Object):
    """A model. Each particle is a copy of one instance, and keeps its state in ordinary attributes.

    Annotated class attributes are parameters. Only `step`, or else a coroutine `program`, must be written.
    It may also have the methods `titles_and_units(data)` and `forecast_as_given(data, path)`.
    """

    columns: ClassVar[Sequence[str] | None] = None  # of a table; None is its one numeric column
    reads: ClassVar[Reads] = "table"  # or "groups" (several rows for each step), "tokens" or "tree"
    expected_gap: ClassVar[float | None] = None  # the days between rows; other data bring a warning
    default_method: ClassVar[MethodName] = "bootstrap"
    default_resampling: ClassVar[Resampling] = "systematic"
    default_ess_threshold: ClassVar[float] = 0.7
    default_sweeps: ClassVar[int] = 100
    default_steps: ClassVar[int] = 100  # of a simulation

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        adopt_program(cls, Model)

    def __init__(self, /, **values: Any) -> None:
        valid = self.validate_parameters(values)
        share_parameters(valid.values())
        for name, value in valid.items():
            setattr(self, name, value)

    @classmethod
    def parameter_schema(cls) -> dict[str, Any]:
        """Return the JSON schema of the parameters."""
        return parameters.parameter_schema(cls)

    @classmethod
    def validate_parameters(cls, values: Mapping[str, object]) -> dict[str, Any]:
        """Return every parameter, converted and with defaults filled in, or raise SettingError."""
        return parameters.validate_parameters(cls, values)

    @classmethod
    def suitability_for(cls, data: Series) -> tuple[float, str] | tuple[float, str, Mapping[str, Any]] | None:
        """For the dashboard: a score from 0 to 1 for the data as given, the reason, and any parameters that suit."""
        return None

    def prepare(self, data: Series) -> Series:
        """Turn the data as given into the observations of `step`. Runs once, before there are particles."""
        return data

    def prepare_lookback(self) -> int | None:
        """For a live filter: how many earlier observations `prepare` needs for each new one. None is all."""
        return 0

    def default_priors(self, data: Series) -> Mapping[str, Any]:
        """Return the priors that `priors="auto"` takes, by parameter. `data` are as `prepare` returned them."""
        return {}

    def start(self) -> None:
        """Set up one particle's state. It may draw."""

    def step(self, t: int, y: Any) -> None:
        """Move this particle to step `t`, counted from 0, and weigh it by `y`, which is None if missing."""
        raise NotImplementedError

    def look_ahead(self, t: int, y: Any) -> float:
        """For the auxiliary filter: before step `t`, guess the log weight that `y` will give this particle."""
        raise NotImplementedError

    def update_parameters(self) -> None:
        """For particle Gibbs: assign new parameters, drawn given this particle, for the next sweep."""

    def simulate(self, t: int) -> Any:
        """Move to step `t` and return its observation. Without this, `step` runs and `observe` draws."""
        raise NotImplementedError

    def write_data(self, observations: Sequence[Any]) -> tuple[str, str]:
        """Return the text and the suffix of a file of simulated data. Without this, it has a row a step."""
        raise NotImplementedError

    def report(self) -> Mapping[str, Any] | None:
        """Return the numbers, or arrays of numbers, to summarise and keep at this step."""
        return None

    def structure(self) -> Any:
        """Return a value of any JSON-like shape to go with this particle's posterior sample."""
        return None


def snake_case(class_name: str) -> str:
    """The name that a model goes by."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", class_name).lower()
