"""The shapes of the replies about datasets."""

from datetime import datetime

from pydantic import BaseModel, Field

from lazysmc_service.owners import OPERATOR
from lazysmc_service.schemas import EXAMPLE_TIME, Cursor, Owner, example

_DATASET = {
    "id": "a07d44e1c2b96f35",
    "name": "y.csv",
    "owner": "lab",
    "size": 42,
    "sha256": "9c" * 32,
    "created": EXAMPLE_TIME,
}


class DatasetInfo(BaseModel):
    """An uploaded file. The further fields say how it was read."""

    model_config = example(_DATASET | {"rows": 3}, extra="allow")

    id: str
    name: str
    owner: Owner = OPERATOR
    size: int = Field(description="In bytes.")
    sha256: str
    created: datetime


class DatasetList(BaseModel):
    model_config = example({"datasets": [_DATASET], "next": None})

    datasets: list[DatasetInfo] = Field(description="Newest first.")
    next: Cursor
