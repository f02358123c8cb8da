"""What a job asks for."""

import difflib
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from lazysmc.inference.options import Options


class JobSpec(Options):
    """A model, its data and the settings of the run."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"model": "local_level", "data": [1120, None, 963], "seed": 1}]}
    )

    model: str = Field(min_length=1, description="The name of a model.")
    params: dict[str, Any] = Field(default_factory=dict, description="The model's parameters, by name.")
    data: list[Any] | str | None = Field(
        default=None,
        min_length=1,
        description="The observations, where null marks a missing one; or the text of a file, such as a tree.",
    )
    dataset: str | None = Field(
        default=None, max_length=64, description="The id of an uploaded file, in place of `data`."
    )
    columns: list[Annotated[str, Field(min_length=1)]] | None = Field(
        default=None, min_length=1, description="The columns to observe, where that is ambiguous."
    )

    @model_validator(mode="before")
    @classmethod
    def _suggest_fields(cls, fields: Any) -> Any:
        for name in fields if isinstance(fields, dict) else ():
            if name not in cls.model_fields:
                nearest = difflib.get_close_matches(str(name), cls.model_fields, n=1)
                hint = f"did you mean {nearest[0]!r}?" if nearest else "a model's parameters go in 'params'"
                raise ValueError(f"unknown field {name!r}; {hint}")
        return fields

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.data is not None and self.dataset is not None:
            raise ValueError("give 'data' or 'dataset', not both")
        return self

    def options(self) -> dict[str, Any]:
        """The keyword arguments for `lazysmc.run`."""
        return {name: getattr(self, name) for name in Options.model_fields}
