"""The shapes of requests and replies. One that a single file of `routes/` uses may live there instead."""

import json
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

EXAMPLE_KEY = "x-example"
EXAMPLE_TIME = "2026-01-15T09:30:00Z"

Number = float | Literal["Infinity", "-Infinity", "NaN"]
Owner = Annotated[
    str, Field(description="The name of the token that made it; the server's own is `operator`.")
]
Cursor = Annotated[str | None, Field(description="Pass it as `before` for the next page; null on the last.")]


def example(value: object, extra: Literal["allow", "forbid", "ignore"] = "ignore") -> ConfigDict:
    """A `model_config` with an example. It reaches `openapi.py` as text, since FastAPI drops every null."""
    return ConfigDict(json_schema_extra={EXAMPLE_KEY: json.dumps(value)}, extra=extra)
