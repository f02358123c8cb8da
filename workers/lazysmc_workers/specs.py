"""What a job asks for."""

import difflib
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from lazysmc.options import Options

SIMULATION_OPTIONS = ("particles", "seed", "copy", "delayed", "processes", "threads")


class JobSpec(Options):
    """A model, its data and the settings of the run."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"model": "local_level", "data": [1120, None, 963], "seed": 1}]}
    )

    model: str = Field(min_length=1, description="The name of a model.")
    task: Literal["inference", "simulation"] = Field(
        default="inference", description="Whether to fit the model to data, or to make data from it."
    )
    steps: int | None = Field(
        default=None, ge=1, lt=2**31, description="The length of a simulation; by default the model's."
    )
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

    @model_validator(mode="before")
    @classmethod
    def _simulate_one_particle(cls, fields: Any) -> Any:
        simulating = isinstance(fields, dict) and fields.get("task") == "simulation"
        return {"particles": 1} | fields if simulating else fields

    @model_validator(mode="after")
    def _fits_the_task(self) -> Self:
        if self.task == "simulation":
            for name, field in Options.model_fields.items():
                if name not in SIMULATION_OPTIONS and getattr(self, name) != field.default:
                    raise ValueError(
                        f"{name!r} is a setting of inference, and a simulation has no use for it"
                    )
        elif self.steps is not None:
            raise ValueError("'steps' is for the task 'simulation'; inference takes all of its data")
        return self

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.data is not None and self.dataset is not None:
            raise ValueError("give 'data' or 'dataset', not both")
        return self

    def options(self) -> dict[str, Any]:
        """The keyword arguments for `lazysmc.run`."""
        return {name: getattr(self, name) for name in Options.model_fields}
