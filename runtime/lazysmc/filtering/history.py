"""The records of a filter's steps. Those of a stride, or of a saved past, are made only when somebody reads them."""

import functools
import itertools
import pickle
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, cast

from lazysmc.filtering.timeline import Timeline
from lazysmc.population.protocol import Stride
from lazysmc.results.linked import Linked, link, unlink
from lazysmc.results.record_columns import RecordColumns
from lazysmc.results.records import StepRecord
from lazysmc.results.summary import Summary, summaries_of

_LEAST_SEALED = 256  # steps


class StrideRecords:
    """Of the steps from `first` on. It holds none of the stride's arrays that grow with the particles."""

    def __init__(self, stride: Stride, first: int, timeline: Timeline, steps: int | None) -> None:
        self._first, self._count, self._steps = first, len(stride.ess), steps
        self._times, self._labels = (
            timeline.times[first:][: self._count],
            timeline.labels[first : first + self._count],
        )
        self._columns = stride.log_evidence, stride.ess, stride.resampled
        self._layout, self._moments, self._memory = stride.layout, stride.moments, stride.memory

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self._memory)
        except (pickle.PicklingError, AttributeError, TypeError):  # the population's function need not pickle
            return {**vars(self), "_memory": [*map(self._memory, range(self._count))].__getitem__}
        return vars(self)

    def __len__(self) -> int:
        return self._count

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
            self._times[start:].tolist(),
            self._labels[start:],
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


class SealedRecords:
    """Of a saved past, in chunks that each later save takes as they are. It is never the last of a history."""

    def __init__(self, chunks: tuple[bytes, ...]) -> None:
        self.chunks = chunks

    def __iter__(self) -> Iterator[StepRecord]:
        return (record for chunk in self.chunks for part in pickle.loads(chunk) for record in part)


_Part = StepRecord | StrideRecords | SealedRecords | list[StepRecord]
History = Linked[_Part]


class PackedHistory(NamedTuple):
    chunks: tuple[bytes, ...]
    recent: list[StrideRecords | RecordColumns]

    def unpacked(self) -> History | None:
        sealed: list[_Part] = [SealedRecords(self.chunks)] if self.chunks else []
        return link(sealed + [each if isinstance(each, StrideRecords) else [*each] for each in self.recent])


class HistoryPacker:
    """Remembers what it has encoded of one growing history."""

    def __init__(self) -> None:
        self._sealed: tuple[History | None, tuple[bytes, ...]] = None, ()

    def pack(self, history: History | None) -> PackedHistory:
        (end, chunks), rest, recent = self._sealed, history, []
        while rest is not None and (rest is not end or rest is history):
            rest, part = rest
            recent.append(part)
        recent.reverse()
        chunks = () if rest is None else chunks
        if recent and isinstance(recent[0], SealedRecords):
            chunks = cast(SealedRecords, recent.pop(0)).chunks
        earlier = cast(list[Any], recent[:-1])
        if history and sum(1 if type(each) is StepRecord else len(each) for each in earlier) >= _LEAST_SEALED:
            chunks, recent = (*chunks, pickle.dumps(_compact(earlier), 5)), recent[-1:]
            self._sealed = history.earlier, chunks
        return PackedHistory(chunks, _compact(recent))


def _compact(parts: Iterable[Any]) -> list[StrideRecords | RecordColumns]:
    made: list[StrideRecords | RecordColumns] = []
    for are_strides, run in itertools.groupby(parts, lambda each: type(each) is StrideRecords):
        alike = list(run)
        made += alike if are_strides else [RecordColumns(_flattened(alike))]
    return made


def last_record(history: History) -> StepRecord:
    last = history.last
    if isinstance(last, StepRecord):
        return last
    return last[-1] if isinstance(last, list) else cast(StrideRecords, last).last


def all_records(history: History | None) -> list[StepRecord]:
    return _flattened(unlink(history))


def _flattened(parts: Iterable[_Part]) -> list[StepRecord]:
    records: list[StepRecord] = []
    for each in parts:
        if isinstance(each, StepRecord):
            records.append(each)
        else:
            records.extend(each)
    return records
