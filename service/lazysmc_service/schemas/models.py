"""The shapes of the replies about models."""

from typing import Any

from pydantic import BaseModel, Field

from lazysmc_service.schemas import example

_MODEL = {
    "name": "noise",
    "description": "Independent normal observations.",
    "parameters": {"type": "object", "properties": {"sd": {"type": "number", "default": 1.0}}},
    "columns": None,
    "reads": "table",
    "default_method": "bootstrap",
}


class ModelInfo(BaseModel):
    name: str
    description: str
    parameters: dict[str, Any] = Field(description="A JSON schema.")
    columns: Any = Field(description="The columns that the model asks for; null means one numeric column.")
    reads: str = Field(description="What it takes: `table`, `groups`, `tokens` or `tree`.")
    default_method: str


class BrokenModel(BaseModel):
    source: str
    message: str


class ModelList(BaseModel):
    model_config = example({"models": [_MODEL], "errors": []})

    models: list[ModelInfo]
    errors: list[BrokenModel] = Field(description="What could not be loaded from the models folder.")
