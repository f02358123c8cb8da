"""The records of many steps as a few arrays, which pickle far faster and smaller than the records do."""

import dataclasses
import itertools
import operator
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lazysmc.memory import MemoryStats
from lazysmc.results.records import StepRecord
from lazysmc.results.summary import LEVELS, Summary, summaries_of

_NAMES = [each.name for each in dataclasses.fields(StepRecord)]
_COUNTERS = [each.name for each in dataclasses.fields(MemoryStats)]
_counters_of = operator.attrgetter(*_COUNTERS)


class RecordColumns:
    """Of plain `StepRecord`s, as a filter makes them. To iterate gives equal records."""

    def __init__(self, records: Sequence[StepRecord]) -> None:
        fields = {name: [*map(operator.attrgetter(name), records)] for name in _NAMES}
        self._count = len(records)
        self._summaries = [_Run([*run]) for _, run in itertools.groupby(fields.pop("summary"), _layout)]
        counters = itertools.chain.from_iterable(map(_counters_of, fields.pop("memory")))
        table = np.fromiter(counters, np.int64).reshape(-1, len(_COUNTERS))
        self._memory = zlib.compress(np.diff(table, axis=0, prepend=0).T.tobytes(), 1)
        self._fields = fields

    @staticmethod
    def can_hold(records: Sequence[Any]) -> bool:
        """Whether these are just such records as a filter makes."""
        return all(type(each) is StepRecord for each in records) and all(
            (type(each.mean) is float or np.ndim(each.mean) > 0) and tuple(each.quantiles) == LEVELS
            for record in records
            for each in record.summary.values()
        )

    def __iter__(self) -> Iterator[StepRecord]:
        changes = np.frombuffer(zlib.decompress(self._memory), np.int64).reshape(len(_COUNTERS), self._count)
        fields: dict[str, Any] = {
            **self._fields,
            "summary": itertools.chain.from_iterable(self._summaries),
            "memory": map(MemoryStats, *changes.cumsum(axis=1).tolist()),
        }
        return map(StepRecord, *(fields[name] for name in _NAMES))


def _layout(summaries: dict[str, Summary]) -> list[object]:
    return [name if type(each.mean) is float else (name, each.mean.shape) for name, each in summaries.items()]


class _Run:
    """The summaries of steps that have the same names and shapes."""

    def __init__(self, steps: list[dict[str, Summary]]) -> None:
        self._count, self._tables = len(steps), {}
        for name in steps[0]:
            summaries = [each[name] for each in steps]
            table = np.array([(each.mean, each.sd, *each.quantiles.values()) for each in summaries])
            self._tables[name] = table, [each.probability for each in summaries]

    def __iter__(self) -> Iterator[dict[str, Summary]]:
        made: list[dict[str, Summary]] = [{} for _ in range(self._count)]
        for name, (table, probabilities) in self._tables.items():
            for step, each, probability in zip(made, summaries_of(table), probabilities, strict=True):
                step[name] = (
                    each if probability == 1 else Summary(each.mean, each.sd, each.quantiles, probability)
                )
        return iter(made)
