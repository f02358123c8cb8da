"""Performs a task on shards, and again from its seed if one of them is lost."""

import contextlib
import functools
from collections.abc import Iterator
from contextvars import ContextVar

from lazysmc.errors import WorkerError
from lazysmc.filtering.method import Task
from lazysmc.memory._exchange import Lacking
from lazysmc.methods import registry
from lazysmc.parallel.local import LocalTransport
from lazysmc.parallel.population import ShardedPopulation
from lazysmc.parallel.replicates import side_by_side
from lazysmc.parallel.shard_calls import ShardCalls
from lazysmc.parallel.transport import WorkerLost
from lazysmc.results.result import Result, StepRecord

ATTEMPTS = 3

_fetching = ContextVar("lazysmc.fetching", default=True)


@contextlib.contextmanager
def without_particles() -> Iterator[None]:
    """Runs inside leave their final particles on the shards, so `result.particles` may be empty."""
    token = _fetching.set(False)
    try:
        yield
    finally:
        _fetching.reset(token)


def perform(task: Task, *, processes: int = 1, threads: int = 1, cluster: object = None) -> Result:
    """On a cluster, `processes` is the number of shards if the options give it; else each worker has one."""
    told = met = 0

    def tell_once(record: StepRecord) -> None:
        nonlocal told, met
        met += 1
        if met > told:
            told = met
            task.on_step(record)

    losses, whole = 0, False
    while True:
        met = 0
        try:
            with _shards(task, processes, cluster) as calls:
                calls.join(task.prototype, task.series, threads)
                return _attempt(calls, task._replace(on_step=tell_once), whole)
        except WorkerLost as loss:
            losses += 1
            if losses == ATTEMPTS:
                message = f"a worker was lost in each of {ATTEMPTS} attempts at the run; in the last, {loss}"
                raise WorkerError(message) from None
        except Lacking:  # a collection that the run did not start has freed what a parcel left out
            if whole:
                raise
            whole = True


def _attempt(calls: ShardCalls, task: Task, whole: bool) -> Result:
    fetching = _fetching.get() or task.method is not None
    if task.method is None and (_stays_whole(task) or task.options.replicates >= max(calls.size, 2)):
        return side_by_side(calls, task, fetching)
    populate = functools.partial(ShardedPopulation, calls, whole=whole, fetching=fetching)
    return registry.perform(task._replace(populate=populate))


def _stays_whole(task: Task) -> bool:
    """A split filter cannot be forked, and chains gain more side by side than from splitting theirs."""
    return task.options.method == "smc2" or (task.options.method == "pmmh" and task.options.replicates > 1)


@contextlib.contextmanager
def _shards(task: Task, processes: int, cluster: object) -> Iterator[ShardCalls]:
    useful = max(1 if _stays_whole(task) else task.options.particles, task.options.replicates)
    with contextlib.ExitStack() as stack:
        if cluster is None:
            local = stack.enter_context(contextlib.closing(LocalTransport(min(processes, useful))))
            calls = ShardCalls(local, local.memories)
        else:
            from lazysmc.parallel.dask import DaskTransport

            shards = processes if processes > 1 else task.options.processes
            calls = ShardCalls(
                stack.enter_context(contextlib.closing(DaskTransport(cluster, shards, at_most=useful)))
            )
            local = None
        stack.callback(calls.serialiser.close)
        try:
            yield calls
        except BaseException as error:
            # After Ctrl-C nothing stays, and a shard's replicate runs on between requests.
            runs_on = task.options.replicates > 1 or _stays_whole(task)
            if local is not None and (runs_on or not isinstance(error, Exception)):
                local.kill()
            raise
