"""What a job or a live filter asks for."""

import unicodedata
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from lazysmc import Model
from lazysmc.api.live import NO_DATA_YET
from lazysmc.data.inputs import Inputs, Time
from lazysmc.filtering.method import Plan
from lazysmc.methods.composed import Options
from lazysmc.methods.planning import plan_run, plan_simulation
from lazysmc.methods.registry import DECLARED, SIMULATION_OPTIONS
from lazysmc.options import AUTO
from lazysmc.validation import did_you_mean

Table = Annotated[str | dict[str, list[Any]] | list[dict[str, Any]], Field(min_length=1)]
Times = Annotated[list[Time], Field(min_length=1, max_length=1_000_000)]
TABLES = ("covariates", "times")  # the fields of a job that can be as long as its data


def _as_name(text: str | None) -> str | None:
    if any(unicodedata.category(each) in ("Cc", "Cs", "Zl", "Zp") for each in text or ""):
        raise ValueError("a name is one line of text, without control characters")
    return (text or "").strip() or None


JobName = Annotated[
    str | None,
    Field(max_length=200, description="What to call the job in lists and searches. It need not be unique."),
    AfterValidator(_as_name),
]


def as_covariates(given: object) -> object:
    """Text in a request is a name or a file's content. As a str, it could be taken for a path on this machine."""
    if not isinstance(given, str):
        return given
    return given.encode(errors="replace") if "\n" in given or given[0] in "[{" else [given]


class _Spec(Options, Inputs):
    model: str = Field(min_length=1, description="The name of a model.")
    params: dict[str, Any] = Field(default_factory=dict, description="The model's parameters, by name.")
    columns: list[Annotated[str, Field(min_length=1)]] | None = Field(
        default=None, min_length=1, description="The columns to observe, where that is ambiguous."
    )
    covariates: Annotated[list[str], Field(min_length=1)] | Table | None = Field(
        default=None,
        description="The columns of the data that are known inputs; or a table of its own, as columns, as "
        "records or as the text of a file.",
    )

    def inputs(self) -> dict[str, Any]:
        """The options about the data that were given."""
        return {name: x for name in Inputs.model_fields if (x := getattr(self, name)) is not None}

    def options(self) -> dict[str, Any]:
        """Those that are not at their defaults, as keyword arguments."""
        values = {name: getattr(self, name) for name in DECLARED}
        return {name: x for name, x in values.items() if x != Options.model_fields[name].default}


class JobSpec(_Spec):
    """A model, its data and the settings of the run."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"model": "local_level", "data": [1120, None, 963], "seed": 1}]}
    )

    name: JobName = None
    task: Literal["inference", "simulation"] = Field(
        default="inference", description="Whether to fit the model to data, or to make data from it."
    )
    steps: int | None = Field(
        default=None, ge=1, lt=2**31, description="The length of a simulation; by default the model's."
    )
    times: Times | None = Field(default=None, description="The times or dates of a simulation's steps.")
    data: list[Any] | str | None = Field(
        default=None,
        min_length=1,
        description="The observations, where null marks a missing one; or the text of a file, such as a tree.",
    )
    dataset: str | None = Field(
        default=None, max_length=64, description="The id of an uploaded file, in place of `data`."
    )
    covariate_dataset: str | None = Field(
        default=None, max_length=64, description="The id of an uploaded table, in place of `covariates`."
    )

    @model_validator(mode="before")
    @classmethod
    def _suggest_fields(cls, fields: Any) -> Any:
        for name in fields if isinstance(fields, dict) else ():
            if name not in cls.model_fields:
                hint = did_you_mean(str(name), cls.model_fields) or "a model's parameters go in 'params'"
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
            for name in self.options():
                if name not in SIMULATION_OPTIONS:
                    raise ValueError(
                        f"{name!r} is a setting of inference, and a simulation has no use for it"
                    )
            if self.by:
                raise ValueError("a simulation makes one series, and has no use for 'by'")
        elif self.steps is not None or self.times is not None:
            name = "steps" if self.times is None else "times"
            raise ValueError(f"{name!r} is for the task 'simulation'; inference takes all of its data")
        return self

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.data is not None and self.dataset is not None:
            raise ValueError("give 'data' or 'dataset', not both")
        if self.covariates is not None and self.covariate_dataset is not None:
            raise ValueError("give 'covariates' or 'covariate_dataset', not both")
        return self

    def plan(self, model: Model) -> Plan[Any]:
        return (plan_simulation if self.task == "simulation" else plan_run)(model, self.options())


class SuggestionSpec(JobSpec):
    """A job's fields, of which only those about the data count. It needs no model."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"data": [3, 0, 7, 12, 9]}]})

    model: str = Field(
        default="", description="To ask only this model, with `params` in place of its suggestions."
    )

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if self.data is None and self.dataset is None:
            raise ValueError("give 'data' or 'dataset'")
        if self.params and not self.model:
            raise ValueError("'params' need their 'model'")
        return self


class Checked(NamedTuple):
    """What a job comes to, once its model has been loaded and its data read."""

    origin: str  # of the model
    seed: int
    particles: int  # that one replicate holds at once
    steps: int  # in one pass
    passes: int  # over all replicates
    curbs: dict[str, int]  # options that it left open, and that stop its growth at the server's limit


class FilterSpec(_Spec):
    """A job's fields without its data."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"model": "local_level", "particles": 1000, "seed": 1}]}
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_data(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.keys() & {"data", "dataset"}:
            raise ValueError("a live filter starts with no data; post them to /v1/filters/{id}/observations")
        if isinstance(fields, dict) and fields.get("by"):
            raise ValueError("a live filter follows one series; start one for each, with 'where'")
        if isinstance(fields, dict) and fields.get("particles") == AUTO:
            raise ValueError(NO_DATA_YET)
        return fields
