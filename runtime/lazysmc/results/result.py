"""What a run gives back."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from lazysmc.array_types import Floats
from lazysmc.errors import LazySMCError, SettingError
from lazysmc.jsonable import to_jsonable
from lazysmc.memory import MemoryStats
from lazysmc.option_types import Options
from lazysmc.remedies import Remedy, remedies_of
from lazysmc.results import text
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.bands import SummaryTable, reported_rows, stacked
from lazysmc.results.exports import Exports, Provenance
from lazysmc.results.forecast import Forecast
from lazysmc.results.labels import Labels
from lazysmc.results.later import amended, with_later_particles
from lazysmc.results.origin import Origin
from lazysmc.results.pickling import growing
from lazysmc.results.plots.figure import Choices, plot, plot_parameters
from lazysmc.results.predictions import PATHS, Predictions
from lazysmc.results.ran import Ran
from lazysmc.results.records import StepRecord as StepRecord  # older pickles look for it here
from lazysmc.results.summary import Summary
from lazysmc.stopwatch import Seconds

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@with_later_particles
@growing
@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Result(Exports):
    """The evidence, each step's record, and the weighted particles at the end."""

    log_evidence: float
    seed: int
    options: Options  # as used, and None for those of other methods
    steps: list[StepRecord]
    particles: list[Any]
    weights: Floats
    ancestry: Ancestry
    memory: MemoryStats
    log_evidence_se: float | None = None  # needs replicates
    warnings: list[str] = field(default_factory=list)
    seconds: Seconds = field(default_factory=dict)  # of wall-clock time; they add up to the whole run
    objects_by_class: dict[str, int] = field(default_factory=dict)  # alive at the end, the commonest first
    diagnostics: dict[str, Any] = field(default_factory=dict)  # of a method that infers parameters
    engine: str = "python"  # the one that ran
    engine_note: str | None = None  # why it was that one
    notes: tuple[str, ...] = ()  # each judgement that was made in reading the data
    # With `by`, each series' own result. This one then has a single record, which sums them up.
    series: "dict[str, Result] | None" = None
    _origin: Origin | None = None
    # By maximum likelihood. All else is then of a filter at those values.
    estimate: dict[str, Any] | None = None
    _labels: Labels | None = None
    _remedies: dict[str, tuple[Remedy, ...]] | None = None  # by warning

    @property
    def summary(self) -> dict[str, Summary]:
        """The summary of each value that was reported at the last step."""
        return self.steps[-1].summary if self.steps else {}

    @property
    def ess(self) -> float:
        """The effective sample size at the last step."""
        return self.steps[-1].ess if self.steps else 0.0

    def samples(
        self, *, resample: bool = False, draws: int | None = None, limit: int | None = None, offset: int = 0
    ) -> Iterator[dict[str, Any]]:
        """Yield the posterior samples one at a time: a weight, the reported values, and any structure.

        With `resample` or `draws`, they are drawn to equal weights, in a way that the seed fixes.
        `offset` and `limit` take a page of them.
        """
        if self.series and not len(self.weights):
            raise self._for_each("samples")
        return self.ancestry.samples(
            resample=resample, draws=draws, seed=self.seed, limit=limit, offset=offset
        )

    def forecast(
        self,
        steps: int | None = None,
        *,
        times: Sequence[Any] | None = None,
        covariates: object = None,
        seed: int | None = None,
    ) -> Forecast:
        """Run copies of the particles ahead, each with its own parameters: by `steps` steps, or to `times`.

        `covariates` is a table of future values: with times of its own, or with a row for each step.
        """
        return self._going_on("forecast").forecast(steps, times, covariates, seed)

    def predictions(self, *, paths: int = PATHS, seed: int | None = None) -> Predictions:
        """Predict each observation from those before it, by so many `paths`, and check that the data agree.

        It filters the data again. After a fit of parameters it mixes filters under draws of them.
        """
        return self._going_on("predictions").predictions(paths, seed)

    def table(self) -> SummaryTable:
        """The time, mean and bands of each reported value at each step, for pandas or as CSV."""
        if self.series:
            return stacked(((name, each.table()) for name, each in self.series.items()), "series")
        return SummaryTable(reported_rows(self.steps, self._provenance().parameters))

    def _going_on(self, what: str) -> Origin:
        if self.series:
            raise self._for_each(what)
        if self._origin is None:
            why = "its run died" if self.log_evidence == -math.inf else "an older lazysmc made it"
            raise LazySMCError(f"this result has no {what}, because {why}")
        return self._origin

    def _for_each(self, what: str) -> SettingError:
        example = next(iter(self.series or ()))
        message = f"each series has its own {what}; choose one, as in result.series[{example!r}]"
        return SettingError(message, field="series")

    def _provenance(self) -> Provenance:
        method, times = str(self.options.method), [record.time_label for record in self.steps]
        parameters = text.inferred_names({**dict(self.options), "series": self.series})
        return Provenance(method, self.options.sweeps, self.log_evidence, self.seed, times, parameters)

    def to_json(self, *, history: bool = True) -> dict[str, Any]:
        """Return all but the particles and samples as strict JSON values; `history` has a record a step."""
        fields = {
            "log_evidence": self.log_evidence,
            "log_evidence_se": self.log_evidence_se,
            "warnings": list(map(str, self.warnings)),
            **({"notes": self.notes} if self.notes else {}),
            **{name: value for name, value in self.options if value is not None},
            **({"estimate": self.estimate} if self.estimate else {}),  # in place of the option's bare names
            "engine": self.engine,
            "engine_note": self.engine_note,
            "steps": self._length,
            "ess": self.ess,
            "summary": self.summary,
            **({"labels": self._labels.to_json()} if self._labels else {}),
            "memory": self.memory,
            **({"diagnostics": self.diagnostics} if self.diagnostics else {}),
            "seconds": self.seconds,
            "objects_by_class": self.objects_by_class,
        }
        document: dict[str, Any] = to_jsonable(fields)
        if history:
            document["history"] = [record.to_json() for record in self.steps]
        if self.series:
            document["series"] = {name: each.to_json(history=history) for name, each in self.series.items()}
        return document

    @property
    def _length(self) -> int:
        return sum(len(each.steps) for each in self.series.values()) if self.series else len(self.steps)

    def plot(
        self,
        data: object = None,
        *,
        values: str | Sequence[str] | None = None,
        forecast: Forecast | int | None = None,
        predictions: Predictions | bool | None = None,
    ) -> "Figure":
        """Draw the data, the fit and a forecast; then any parameters, and how the filter fared.

        `values` chooses among the reported values and the parameters, and `data` are drawn over the first.
        `forecast` is one, or a number of steps; `predictions` are some, or whether to make them. With neither
        `values` nor `data`, both are made by default. This needs matplotlib.
        """
        choices, parameters = Choices(data, values, forecast, predictions), self._provenance().parameters
        if not self.series:
            return plot(self, parameters, self._origin, choices)
        figure = plot_parameters(self, parameters, next(iter(self.series.values()))._origin, choices)
        if figure is None:
            raise self._for_each("plot")
        return figure

    def __repr__(self) -> str:
        return text.as_text(self._brief())

    def _repr_html_(self) -> str:
        return text.as_html(self._brief())

    def _brief(self) -> dict[str, Any]:
        """What the text needs of the JSON. Arrays stay as they are, since it shows only a few of their numbers."""
        lowest = heapq.nsmallest(1, self.steps, key=lambda record: record.ess)
        document = amended(
            self, steps=[replace(record, summary={}) for record in lowest], series=None
        ).to_json()
        if self.series:
            document["series"] = dict.fromkeys(self.series)
        summary = {name: asdict(each) for name, each in self.summary.items()}
        return document | {"steps": self._length, "ess": self.ess, "summary": summary}


def completed(result: Result) -> Result:
    """With plain text for its warnings, and their remedies beside them."""
    remedies = {str(each): remedies_of(each) for each in result.warnings}
    series = result.series and {name: completed(each) for name, each in result.series.items()}
    return amended(result, warnings=list(map(str, result.warnings)), _remedies=remedies, series=series)


def build_result(
    options: Options,
    steps: list[StepRecord],
    ancestry: Ancestry,
    memory: MemoryStats,
    ran: Ran,
    **fields: Any,
) -> Result:
    """By default the evidence is the last step's, the weights are the ancestry's, and there are no particles."""
    fields.setdefault("log_evidence", steps[-1].log_evidence if steps else 0.0)
    if "weights" not in fields:
        fields["weights"] = ancestry.weights.copy()
    fields.setdefault("particles", [])
    fields.update(seed=options.seed, engine=ran.engine, engine_note=ran.note)
    return Result(options=options, steps=steps, ancestry=ancestry, memory=memory, **fields)
