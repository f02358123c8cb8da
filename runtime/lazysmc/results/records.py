"""What is kept of each step."""

from dataclasses import dataclass
from typing import Any

from lazysmc.jsonable import to_jsonable
from lazysmc.memory import MemoryStats
from lazysmc.memory._quick import quick
from lazysmc.results.summary import Summary


@quick
@dataclass(frozen=True, slots=True)
class StepRecord:
    """The filter just after one observation."""

    step: int  # counted from 0, as the model's `t` is
    steps: int | None  # in one pass over the data, if that is known
    time: float
    time_label: str | None  # the time as the data wrote it
    log_evidence: float  # of the observations so far
    ess: float
    resampled: bool  # on the way to this step
    summary: dict[str, Summary]
    memory: MemoryStats
    sweep: int = 0  # this and `replicate` count from 0
    sweeps: int = 1
    replicate: int = 0
    replicates: int = 1
    acceptance: float | None = None  # the share of proposed parameters that were taken

    @property
    def done(self) -> int:
        """The steps behind the run, this one included, over all its sweeps and replicates."""
        return (self.replicate * self.sweeps + self.sweep) * (self.steps or 0) + self.step + 1

    @property
    def total(self) -> int | None:
        """The value of `done` at the end of the run."""
        return None if self.steps is None else self.steps * self.sweeps * self.replicates

    def to_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = to_jsonable(self)
        for name in ("sweep", "replicate"):
            if fields[f"{name}s"] == 1:
                del fields[name], fields[f"{name}s"]
        if self.acceptance is None:
            del fields["acceptance"]
        return fields


@dataclass(frozen=True, slots=True, kw_only=True)
class ChainRecord(StepRecord):
    """As `on_step` is given a sweep under sweeps="auto". The chains take turns, and the total is an estimate."""

    steps_done: int
    steps_in_all: int

    @property
    def done(self) -> int:
        return self.steps_done

    @property
    def total(self) -> int:
        return self.steps_in_all


@dataclass(frozen=True, slots=True, kw_only=True)
class SeriesRecord(StepRecord):
    """As `on_step` is given a step of one of several series, which run one after another."""

    series: str
    steps_before: int  # this and the next count over all sweeps and replicates
    steps_in_all: int

    @property
    def done(self) -> int:
        return self.steps_before + super(SeriesRecord, self).done

    @property
    def total(self) -> int:
        return self.steps_in_all
