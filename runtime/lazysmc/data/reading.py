"""The options that settle how a table is read. They are also flags, and fields of a job and of an upload."""

import json
import shlex
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any, Literal, Self, TypedDict

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from lazysmc.errors import SettingError
from lazysmc.validation import validate

NO_TIME = "none"


def _text(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    return str(value) if isinstance(value, int | float) else value


def _texts(value: Any) -> Any:
    several = isinstance(value, list | tuple | set | frozenset | range) or np.ndim(value) > 0
    return [_text(each) for each in (value if several else [value])]


_Text = Annotated[str, Field(min_length=1), BeforeValidator(_text)]
_Texts = Annotated[list[str], Field(min_length=1), BeforeValidator(_texts)]


class Reading(BaseModel):
    """None leaves a choice to the reader."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    time: _Texts | None = Field(
        default=None,
        description="The column of times, by its name or its position from 1; or several, such as year and "
        f"week; or {NO_TIME}, to take the rows as they stand.",
    )
    where: dict[_Text, _Texts] | None = Field(
        default=None, description="Keep only the rows in which each of these columns has this value."
    )
    by: _Texts | None = Field(
        default=None, description="The column that tells independent series apart. They share the parameters."
    )
    sheet: _Text | None = Field(
        default=None, description="A workbook's sheet, by its name or its position from 1."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Whether a date such as 01/02/03 has its day, month or year first."
    )
    weeks: Literal["iso", "mmwr"] | None = Field(
        default=None,
        description="That times such as 2024-06 are weeks, and by which calendar all weeks count.",
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    missing: _Texts | None = Field(
        default=None, description="Further spellings of a missing value, such as -999."
    )
    fill_gaps: bool | None = Field(
        default=None, description="Make a step with a missing value of each period that the times skip."
    )

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self:
        return validate(cls, options, kind="option", owner="the reader")

    def reading_options(self) -> dict[str, Any]:
        """Those that were given."""
        return {name: x for name in Reading.model_fields if (x := getattr(self, name)) not in (None, {})}


class ReadingKeywords(TypedDict, total=False):
    time: str | int | Sequence[str | int] | None
    where: Mapping[str, object] | None
    by: str | int | Sequence[str | int] | None
    sheet: str | int | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    weeks: Literal["iso", "mmwr"] | None
    decimal: Literal[".", ","] | None
    missing: str | float | Sequence[str | float] | None
    fill_gaps: bool | None


def pairs_of(texts: Sequence[str] | None) -> dict[str, list[str]] | None:
    """The option `where`, from a command's or a query's NAME=VALUE."""
    where: dict[str, list[str]] = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise SettingError(f"where takes NAME=VALUE, not {text!r}", field="where")
        where.setdefault(name.strip(), []).append(value)
    return where or None


def option(name: str, value: object) -> str:
    """An option as a message names it: as Python and a job spell it, and then as the command does."""
    flag = f"--{name.replace('_', '-')}"
    if value is True:
        return f"{name}=True ({flag})"
    typed = "=".join(next(iter(value.items()))) if isinstance(value, dict) else str(value)
    return f"{name}={json.dumps(value, ensure_ascii=False)} ({flag} {shlex.quote(typed)})"
