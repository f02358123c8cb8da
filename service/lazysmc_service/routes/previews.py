"""A dataset as a run would take it, for a person to check before there is a job."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from lazysmc.data import Reads
from lazysmc.data.reading import Reading
from lazysmc_service.routes import TheService
from lazysmc_service.schemas import example

router = APIRouter(prefix="/v1", tags=["datasets"])

_Names = Annotated[list[Annotated[str, Field(min_length=1)]], Field(max_length=1000)]
_CHOICE = {"label": "These are weeks", "options": {"weeks": "iso"}}
_REMARK = {"message": "Took '2024-01' as a year and a month, not a season.", "choices": [_CHOICE]}
_COLUMN = {"name": "Cases", "key": "Cases", "type": "number"}
_TABLE = {"rows": 2, "width": 1, "columns": [_COLUMN], "numbers": [2, 3], "cells": [["5"], [None]]}
_SERIES = {
    "name": "",
    "steps": 2,
    "missing": 1,
    "span": None,
    "times": [0, 1],
    "labels": None,
    "values": [[5, None]],
}


class PreviewRequest(Reading):
    """The options for the data, which add to those of the upload, and what a model needs of them."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"missing": ["-999"]}]})

    columns: _Names | None = Field(default=None, description="Those to observe. By default, the likeliest.")
    reads: Reads | None = Field(default=None, description="The model's. By default, the content decides.")
    model_columns: _Names | None = Field(default=None, description="The `columns` that the model names.")
    covariates: _Names | None = Field(default=None, description="The columns that are known inputs.")


class Choice(BaseModel):
    model_config = example(_CHOICE)

    label: str
    options: dict[str, Any] = Field(description="The fields to set in the request; null takes one away.")


class Remark(BaseModel):
    model_config = example(_REMARK)

    message: str
    choices: list[Choice]
    row: int | None = None
    column: str | None = None


class TableColumn(BaseModel):
    model_config = example(_COLUMN)

    name: str
    key: str = Field(description="What a request calls it: its position, if another has the same name.")
    type: str
    labels: list[str] | None = Field(
        default=None, description="Its first values, if it may tell series apart."
    )


class TableRows(BaseModel):
    model_config = example(_TABLE)

    rows: int = Field(description="The number that are taken.")
    width: int
    columns: list[TableColumn]
    numbers: list[int] = Field(
        description="The file's rows that `cells` has: the first, or those at a problem."
    )
    cells: list[list[str | None]]


class SeriesOutline(BaseModel):
    """Of a long series, the lowest and highest of each stretch. With several rows for each step, times repeat."""

    model_config = example(_SERIES)

    name: str
    steps: int
    missing: int
    span: list[str] | None = Field(description="The first and the last time.")
    times: list[float]
    labels: list[str] | None
    values: list[list[float | None]] = Field(description="For each of the first six columns.")


class Preview(BaseModel):
    model_config = example(
        {"kind": "table", "request": {"columns": ["Cases"]}, "problem": None, "notes": [_REMARK]}
        | {"table": _TABLE, "series": [_SERIES], "series_count": 1}
    )

    kind: str | None = Field(description="`table`, `tokens` or `tree`; null if it could not be read.")
    request: dict[str, Any] = Field(description="The fields with which a job reads it in this way.")
    problem: Remark | None = Field(description="What a job would be refused for.")
    notes: list[Remark]
    facts: dict[str, Any] | None = Field(default=None, description="Its format, sheets, tokens or tips.")
    words: list[str] | None = Field(default=None, description="The first tokens, or names of tips.")
    table: TableRows | None = None
    time_columns: list[str] | None = None
    candidates: list[str] | None = Field(default=None, description="Columns to observe, the likeliest first.")
    guessed: bool = Field(default=False, description="Whether the columns were chosen among several.")
    series: list[SeriesOutline] | None = Field(default=None, description="The first twelve.")
    series_count: int | None = None


@router.post("/datasets/{dataset_id}/preview", response_model_exclude_unset=True)
async def preview_dataset(dataset_id: str, asked: PreviewRequest, service: TheService) -> Preview:
    """Some rows, the series in outline, and the reader's notes and any refusal with the choices that settle them.

    It changes nothing. Data that a job would be refused for give 200 too, with a `problem`.
    """
    upload = await asyncio.to_thread(service.datasets.upload, dataset_id)
    assert upload is not None
    options = upload["options"] | {
        name: x for name in Reading.model_fields if (x := getattr(asked, name)) is not None
    }
    needs = {
        "columns": asked.columns,
        "wanted": asked.model_columns,
        "reads": asked.reads,
        "covariates": asked.covariates or [],
    }
    return Preview.model_validate(await service.inspector.preview_file(upload["path"], needs, options))
