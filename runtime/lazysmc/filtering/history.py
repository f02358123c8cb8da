"""The records of a filter's steps. Those of a stride are made only when somebody reads them."""

import functools
from collections.abc import Iterator
from typing import Any

from lazysmc.filtering.timeline import Timeline
from lazysmc.population.protocol import Stride
from lazysmc.results.linked import Linked, unlink
from lazysmc.results.records import StepRecord
from lazysmc.results.summary import Summary, summaries_of


class StrideRecords:
    """Of the steps from `first` on. It holds none of the stride's arrays that grow with the particles."""

    def __init__(self, stride: Stride, first: int, timeline: Timeline, steps: int | None) -> None:
        self._first, self._timeline, self._steps = first, timeline, steps
        self._columns = stride.log_evidence, stride.ess, stride.resampled
        self._layout, self._moments, self._memory = stride.layout, stride.moments, stride.memory
        self._count = len(stride.ess)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)  # the population's function need not pickle

    def __iter__(self) -> Iterator[StepRecord]:
        return iter(self._made(0))

    @functools.cached_property
    def last(self) -> StepRecord:
        return self._made(self._count - 1)[0]

    def _made(self, start: int) -> list[StepRecord]:
        """From this place in the stride to its end."""
        first, stop, steps = self._first + start, self._first + self._count, self._steps
        rows = zip(
            range(first, stop),
            self._timeline.times[first:stop].tolist(),
            self._timeline.labels[first:stop],
            *(column[start:].tolist() for column in self._columns),
            self._summaries(start),
            map(self._memory, range(start, self._count)),
            strict=True,
        )
        return [
            StepRecord(t, steps, time, label, evidence, ess, bool(resampled), summary, memory)
            for t, time, label, evidence, ess, resampled, summary, memory in rows
        ]

    def _summaries(self, start: int) -> list[dict[str, Summary]]:
        made: list[dict[str, Summary]] = [{} for _ in range(start, self._count)]
        if self._moments is not None:
            for slot in self._layout:
                cells = self._moments[start:, :, slot.start : slot.stop]
                table = cells.reshape(*cells.shape[:2], *slot.shape).copy()
                for summaries, summary in zip(made, summaries_of(table), strict=True):
                    summaries[slot.name] = summary
        return made


# A stride's records come back from a pickle as a list.
History = Linked[StepRecord | StrideRecords | list[StepRecord]]


def last_record(history: History) -> StepRecord:
    last = history.last
    if isinstance(last, StepRecord):
        return last
    return last[-1] if isinstance(last, list) else last.last


def all_records(history: History | None) -> list[StepRecord]:
    records: list[StepRecord] = []
    for each in unlink(history):
        if isinstance(each, StepRecord):
            records.append(each)
        else:
            records.extend(each)
    return records
