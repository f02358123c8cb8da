"""Runs a method over one series, or over several that share their parameters."""

import time
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from lazysmc.errors import in_series
from lazysmc.filtering.advance import ignore
from lazysmc.filtering.method import Outcome, Task
from lazysmc.filtering.replicates import replicated
from lazysmc.filtering.resuming import resumed
from lazysmc.results.records import ChainRecord, SeriesRecord, StepRecord
from lazysmc.results.result import Result
from lazysmc.results.several import of_several


def independent(task: Task[Any]) -> list[Task[Any]]:
    """What can run by itself: each series, unless the method infers parameters that they share."""
    return [task] if task.settings.inferred else task.split()


def perform(task: Task[Any], run: Callable[[Task[Any]], Outcome] | None = None) -> Result:
    """Run each replicate of each of `independent`, in order, by the task's method unless `run` stands in."""
    if task.plan.method.conducts:
        return resumed(task.plan.method.run, task).result
    if not task.parts:
        return replicated(task, run)[0]
    results: list[Result] = []
    repeats, before = task.settings.passes * task.settings.replicates, 0
    for each in independent(task):
        if each is not task and task.on_step is not ignore:
            each = replace(each, on_step=_relay(task, each, before * repeats, repeats))
        if each is not task:  # it has its share of the time that is left
            share, now = len(each.series) / (task.length - before), time.monotonic()
            each = replace(each, deadline=now + share * (task.deadline - now))
        with in_series(each.name):
            results += replicated(each, run)
        before += len(each.series)
    names = [part.name for part in task.parts]
    return of_several(dict(zip(names, results, strict=True)), task.settings.inferred)


def _relay(task: Task[Any], own: Task[Any], before: int, repeats: int) -> Callable[[StepRecord], object]:
    names = [each.name for each in fields(StepRecord)]

    def relay(record: StepRecord) -> None:
        values = {each: getattr(record, each) for each in names}
        start = before
        if isinstance(record, ChainRecord):  # its length is unknown, so it counts as a share of the planned
            start += own.length * repeats * record.done // record.total - StepRecord(**values).done
        task.on_step(
            SeriesRecord(**values, series=own.name, steps_before=start, steps_in_all=task.length * repeats)
        )

    return relay
