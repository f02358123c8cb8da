"""The shapes of the live filters' requests and replies. A new filter's is `FilterSpec`."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field
from pydantic.json_schema import SkipJsonSchema

from lazysmc.data.overlap import Repeats
from lazysmc.data.reading import Reading
from lazysmc.options import NOT_BOOL
from lazysmc_service.owners import OPERATOR
from lazysmc_service.schemas import EXAMPLE_TIME, Cursor, Number, Owner, example
from lazysmc_service.schemas.views import Observations
from lazysmc_workers.specs import Table, Times

MOST_FORECAST_STEPS = 10_000
Seed = Annotated[int, Field(ge=0, lt=2**64), NOT_BOOL]
_LEVEL = {"mean": 1104.2, "sd": 63.5, "quantiles": {"0.05": 999.8, "0.95": 1208.6}, "probability": 1.0}
_RESULT = {
    "log_evidence": -13.1,
    "seed": 1,
    "steps": 3,
    "ess": 812.4,
    "engine": "compiled",
    "engine_note": None,
    "summary": {"level": _LEVEL},
    "memory": {"live_objects": 1000, "peak_objects": 2000},
    "warnings": [],
}
_FILTER = {
    "id": "c3b19a0d7e5f4268",
    "owner": "lab",
    "spec": {"model": "local_level", "particles": 1000, "seed": 1},
    "parent": "8e02d6f1a4c7b953",
    "steps": 3,
    "log_evidence": -13.1,
    "loaded": True,
    "created": EXAMPLE_TIME,
    "updated": EXAMPLE_TIME,
}


class Push(Reading):
    """An option for the data settles what this push leaves open. Later pushes are read in its light."""

    model_config = example({"data": [1120, None, 963]}, extra="forbid")

    data: list[Any] | str = Field(
        min_length=1,
        description="The next observations, where null marks a missing one; or the text of a file with them; "
        "or rows of text with no header, in the columns of the earlier data.",
    )
    encoding: Literal["base64"] | None = Field(
        default=None, description="That `data` is a file's bytes in base64, as a workbook must be."
    )
    columns: Annotated[list[str], Field(min_length=1)] | None = Field(
        default=None, description="Those to observe, where the filter and its earlier data leave that open."
    )
    repeats: Repeats | None = Field(
        default=None,
        description="Leave out the rows that the filter has had: with `check`, only if their values are the same.",
    )
    by: SkipJsonSchema[None] = None
    fill_gaps: SkipJsonSchema[None] = None  # both are settled when a filter is made
    covariates: Table | None = Field(
        default=None, description="Further values: a table with times, or with a row for each observation."
    )


class Horizon(BaseModel):
    model_config = example({"times": ["2024-02-04"], "covariates": {"rain": [2.5]}}, extra="forbid")

    steps: Annotated[int, Field(ge=1, le=MOST_FORECAST_STEPS), NOT_BOOL] | None = Field(
        default=None, description="How far to look ahead; by default as far as `times` or `covariates` go."
    )
    times: Annotated[Times, Field(max_length=MOST_FORECAST_STEPS)] | None = Field(
        default=None, description="The times or dates to look ahead to."
    )
    covariates: Table | None = Field(
        default=None, description="Future values: a table with times, or with a row for each step."
    )
    seed: Seed | None = Field(default=None, description="For other draws.")

    @property
    def length(self) -> int:
        return self.steps or len(self.times or ())


class FilterLog(BaseModel):
    model_config = example({"pushes": [[1120, None, 963], [1210]]})

    pushes: list[Any] = Field(description="The `data` of each push, in order; a fork's inherited ones first.")
    covariates: list[Any] | None = Field(
        default=None, description="Those of each push, if any push had some."
    )
    options: list[dict[str, Any]] | None = Field(
        default=None, description="The other fields of each push, if any push had some."
    )


class FilterData(Observations):
    header: list[str] = Field(
        default=[], description="The columns that a row without a header is read under."
    )
    time_columns: list[str] = Field(default=[], description="Those of them that give its time.")


class Fork(BaseModel):
    model_config = example({"seed": 2}, extra="forbid")

    seed: Seed | None = Field(
        default=None, description="For the draws from here on; by default the parent's."
    )


class FromJob(BaseModel):
    model_config = example({"particles": 2000}, extra="forbid")

    series: str | None = Field(default=None, description="One of the series of a job with `by`.")
    particles: Annotated[int, Field(ge=1, lt=2**31), NOT_BOOL] | None = Field(
        default=None, description="By default the job's, and after a fit of parameters at least 1,000."
    )
    method: str | None = Field(default=None, description="By default the filter that the job was, or ran.")
    seed: Seed | None = Field(default=None, description="By default the job's.")


class Carried(BaseModel):
    job: str = Field(description="The job that the filter was made of, which may be gone.")
    series: str | None
    kind: Literal["estimate", "posterior", "given"] = Field(
        description="Whether the values are a maximum-likelihood estimate or a posterior's centre; "
        "`given` if the job fitted none."
    )
    values: dict[str, Any] = Field(description="The fitted parameters, which the filter holds fixed.")
    note: str


class FilterResult(BaseModel):
    """As a job's result. The further fields are the settings in use."""

    model_config = example(_RESULT, extra="allow")

    log_evidence: Number
    seed: int
    steps: int
    ess: Number
    engine: Literal["python", "compiled"] = Field(
        default="python", description="The one that runs the particles."
    )
    engine_note: str | None = Field(
        default=None, description="Why that is Python, with the model's file and line if one is the cause."
    )
    summary: dict[str, Any] = Field(description="Of each value that was reported at the last step.")
    memory: dict[str, Any]
    warnings: list[str]


class FilterSummary(BaseModel):
    id: str
    owner: Owner = OPERATOR
    spec: dict[str, Any] = Field(description="The request with its defaults, and the seed now in use.")
    parent: str | None = Field(description="The filter that it was forked from, which may be gone.")
    carried: Carried | None = Field(
        default=None, description="What it has from a job, if it was made of one."
    )
    steps: int = Field(description="The number of steps that it has taken.")
    log_evidence: Number
    loaded: bool = Field(
        default=False, description="Whether it is in memory. If not, its next use brings it back."
    )
    created: datetime
    updated: datetime


class Filter(FilterSummary):
    model_config = example(_FILTER | {"result": _RESULT})

    result: dict[str, Any] = Field(description="As the reply to a push, with its `engine` and `engine_note`.")
    revised_at: list[int] = Field(
        default=[], description="The `step` of each replay that gave other numbers."
    )


class FilterList(BaseModel):
    model_config = example({"filters": [_FILTER], "next": "p7"})

    filters: list[FilterSummary] = Field(description="Newest first.")
    next: Cursor


class FilterForecast(BaseModel):
    model_config = example(
        {
            "steps": [
                {
                    "step": 3,
                    "time": 3.0,
                    "time_label": "2024-01-04",
                    "summary": {"level": _LEVEL},
                    "observation": _LEVEL,
                }
            ]
        },
        extra="allow",
    )

    steps: list[dict[str, Any]] = Field(
        description="For each step ahead, weighted summaries of the reported values and of the observations. "
        "`as_given` is on the scale of the data before `prepare`, if the model can go back to that."
    )
    as_given_columns: list[str] = Field(default=[], description="The names of the values in `as_given`.")
    columns: list[str] = Field(default=[], description="The names of an observation's values, if it has any.")
    warnings: list[str] = []


class JobPredictions(BaseModel):
    model_config = example(
        {
            "steps": [
                {"step": 0, "time": 0.0, "time_label": None, "observation": _LEVEL}
                | {"observed": 1120.0, "pit": 0.6}
            ],
            "columns": ["flow"],
            "coverage": {"0.5": 1.0, "0.9": 1.0},
            "p_value": "NaN",
            "calibrated": None,
            "verdict": "There are too few observations to check the predictions.",
            "warnings": [],
        }
    )

    steps: list[dict[str, Any]] = Field(
        description="For each step, the predicted `observation`, what was `observed`, and its `pit`."
    )
    columns: list[str] = Field(description="A name for each value in an observation.")
    coverage: dict[str, Number] = Field(description="The share of the observations within each band.")
    p_value: Number
    calibrated: bool | None = Field(description="Null if there are too few observations to tell.")
    verdict: str
    warnings: list[str]
