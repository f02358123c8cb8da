"""Performs a task on shards, and again from its seed if one of them is lost."""

import contextlib
import functools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lazysmc.errors import ModelError, WorkerError, ZeroEvidenceError
from lazysmc.filtering.advance import ignore
from lazysmc.filtering.method import Task
from lazysmc.filtering.several import independent, perform
from lazysmc.memory import Lacking
from lazysmc.modelling.lending import audit, audited, loans_of
from lazysmc.parallel.crew import ShardedCrew
from lazysmc.parallel.dask import DaskTransport
from lazysmc.parallel.dask_waiting import AwaitedCluster
from lazysmc.parallel.hosting import OnShards
from lazysmc.parallel.local import LocalTransport
from lazysmc.parallel.population import ShardedPopulation
from lazysmc.parallel.replicates import side_by_side
from lazysmc.parallel.shard_calls import ShardCalls
from lazysmc.parallel.transport import WorkerLost
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result

ATTEMPTS = 3
AWAITED_ATTEMPTS = 10  # in a row that come no further. A cluster's workers come and go


def coordinate(task: Task[Any], cluster: object = None, *, keep_particles: bool | None = True) -> Result:
    told = met = 0

    def tell_once(record: StepRecord) -> None:
        nonlocal told, met
        met += 1
        if met > told:
            told = met
            task.on_step(record)

    def skip_once(count: int) -> None:
        nonlocal told, met
        met += count
        task.on_skip(max(met - told, 0))
        told = max(met, told)

    losses, whole, awaited = 0, False, isinstance(cluster, AwaitedCluster)
    while True:
        met, told_before = 0, told
        try:
            with _shards(task, cluster) as calls:
                calls.join(task)
                return _attempt(
                    calls, replace(task, on_step=tell_once, on_skip=skip_once), whole, keep_particles
                )
        except WorkerLost as loss:
            losses = 1 if awaited and told > told_before else losses + 1
            if losses == (AWAITED_ATTEMPTS if awaited else ATTEMPTS):
                message = f"a worker was lost in each of {losses} attempts at the run; in the last, {loss}"
                raise WorkerError(message) from None
        except Lacking:  # a collection that the run did not start has freed what a parcel left out
            if whole:
                raise
            whole = True


def _attempt(calls: ShardCalls, task: Task[Any], whole: bool, fetching: bool | None) -> Result:
    settings = task.settings
    in_rounds = task.plan.is_automatic("sweeps")
    if task.checkpoint is not None:
        task.checkpoint.audit = ignore  # whole replicates are audited where they run
    if not in_rounds and (not _pieces(task) or _whole_runs(task) >= max(calls.size, 2)):
        return side_by_side(calls, task, fetching)
    if in_rounds or not task.plan.method.splits(settings):
        task = replace(task, crew=functools.partial(ShardedCrew, calls))
    elif len(task.parts) > 1 and settings.inferred:
        task = replace(task, host=functools.partial(OnShards, calls))
    else:
        sharded = functools.partial(
            ShardedPopulation, calls, copy=settings.copy, whole=whole, fetching=fetching
        )
        task = replace(task, populate=sharded)
    if task.checkpoint is not None:
        task.checkpoint.audit = lambda: _audit(calls, task)
    # After any other error, the shards may be past answering.
    with audited(lambda: _audit(calls, task), (ModelError, ZeroEvidenceError)):
        return perform(task)


def _pieces(task: Task[Any]) -> int:
    """Into which one replicate can be cut; 0 if it must stay whole."""
    settings, method = task.settings, task.plan.method
    if not method.splits(settings):
        return method.workers(settings)
    return len(task.parts) if len(task.parts) > 1 and settings.inferred else int(settings.particles)


def _whole_runs(task: Task[Any]) -> int:
    return 1 if task.plan.method.conducts else len(independent(task)) * int(task.settings.replicates)


def _audit(calls: ShardCalls, task: Task[Any]) -> None:
    if loans_of(task.prototype) is not None:
        audit(task.prototype)
        calls.call(dict.fromkeys(range(calls.size), ("audit",)))


@contextlib.contextmanager
def _shards(task: Task[Any], cluster: object) -> Iterator[ShardCalls]:
    settings, splits = task.settings, task.plan.method.splits(task.settings)
    useful = (
        settings.replicates if task.plan.is_automatic("sweeps") else max(_pieces(task), _whole_runs(task))
    )
    with contextlib.ExitStack() as stack:
        if cluster is None:
            local = stack.enter_context(contextlib.closing(LocalTransport(min(settings.processes, useful))))
            calls = ShardCalls(local, local.memories)
        else:
            shards = settings.processes or None  # one for each worker
            if isinstance(cluster, AwaitedCluster):
                remote, warn = cluster.reach(shards, useful), cluster.on_doubt
            else:
                remote, warn = DaskTransport(cluster, shards, at_most=useful), warnings.warn
            stack.callback(remote.close)
            # No built-in model loops over a set.
            if remote.hash_warning and not type(task.prototype).__module__.startswith("lazysmc.models."):
                warn(remote.hash_warning)
            calls, local = ShardCalls(remote), None
        stack.callback(calls.serialiser.close)
        try:
            yield calls
        except BaseException as error:
            # After Ctrl-C nothing stays, and a shard's replicate runs on between requests.
            runs_on = _whole_runs(task) > 1 or not splits
            if local is not None and (runs_on or not isinstance(error, Exception)):
                local.kill()
            raise
