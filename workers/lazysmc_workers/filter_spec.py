"""What a live filter asks for."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, model_validator

from lazysmc.options import Options


class FilterSpec(Options):
    """A job's fields without its data."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"model": "local_level", "particles": 1000, "seed": 1}]}
    )

    model: str = Field(min_length=1, description="The name of a model.")
    params: dict[str, Any] = Field(default_factory=dict, description="The model's parameters, by name.")
    columns: list[Annotated[str, Field(min_length=1)]] | None = Field(
        default=None, min_length=1, description="The columns to observe, where that is ambiguous."
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_data(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.keys() & {"data", "dataset"}:
            raise ValueError("a live filter starts with no data; post them to /v1/filters/{id}/observations")
        return fields
