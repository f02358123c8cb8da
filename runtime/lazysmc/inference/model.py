"""The base class of models."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from lazysmc.data import Series
from lazysmc.inference import parameters
from lazysmc.inference.options import Method
from lazysmc.inference.sharing import share_parameters
from lazysmc.memory import Object


class Model(Object):
    """A model. Each particle is a copy of one instance, and keeps its state in ordinary attributes.

    Annotated class attributes are parameters. Only `step` must be written.
    """

    columns: ClassVar[Sequence[str] | None] = None  # of a table; None is its one numeric column
    default_method: ClassVar[Method] = "bootstrap"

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

    def prepare(self, data: Series) -> Series:
        """Turn the data as given into the observations of `step`. Runs once, before there are particles."""
        return data

    def start(self) -> None:
        """Set up one particle's state. It may draw."""

    def step(self, t: int, y: Any) -> None:
        """Move this particle to step `t`, counted from 0, and weigh it by `y`, which is None if missing."""
        raise NotImplementedError

    def report(self) -> Mapping[str, Any] | None:
        """Return the numbers, or arrays of numbers, to summarise and keep at this step."""
        return None

    def structure(self) -> Any:
        """Return a value of any JSON-like shape to go with this particle's posterior sample."""
        return None
