"""The transport to shards on a Dask cluster."""

import asyncio
import concurrent.futures
import contextlib
import os
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

from lazysmc.errors import SettingError
from lazysmc.parallel.dask_shard import DaskShard
from lazysmc.parallel.transport import WorkerLost

CONNECT_SECONDS = 10.0
START_SECONDS = 60.0
_WATCH_SECONDS = 0.2
_CLOSE_SECONDS = 2.0

# As text, because a function would not load on a worker with another Python or without lazysmc.
_PROBE = """{
    "Python": "%d.%d" % __import__("sys").version_info[:2],
    "lazysmc": __import__("lazysmc") and next(
        (found.version for found in __import__("importlib.metadata").metadata.distributions(name="lazysmc")), None
    ),
    "numpy": __import__("numpy").__version__,
    "hash": hash("lazysmc"),
    "seed 0": not __import__("sys").flags.hash_randomization,
}"""


class ClusterAway(SettingError):
    """The scheduler does not answer, or has no workers."""


def _distributed() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise SettingError(
            "a cluster needs Dask, which is not installed; run: pip install 'lazysmc[dask]'", field="cluster"
        ) from error
    return distributed


def _connect(cluster: object, on_wait: Callable[[str], None]) -> Any:
    """A client for `cluster`, which is `cluster` itself if it is one."""
    distributed = _distributed()
    if isinstance(cluster, distributed.Client):
        if cluster.asynchronous or cluster.status != "running":
            state = "asynchronous" if cluster.asynchronous else cluster.status
            raise SettingError(f"the Dask client is {state}; give a running, blocking one", field="cluster")
        return cluster
    address = getattr(cluster, "scheduler_address", cluster)
    if not isinstance(address, str) or not address.strip():
        raise SettingError(
            f"cluster must be a Dask scheduler's address, such as 'tcp://host:8786', or a client, not {cluster!r}",
            field="cluster",
        )
    on_wait(f"the Dask scheduler at {address} does not answer")
    try:
        security = getattr(cluster, "security", None)
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False, security=security)
    except Exception as error:
        kind = ClusterAway if isinstance(error, OSError) else SettingError
        raise kind(f"cannot reach a Dask scheduler at {address}: {error}", field="cluster") from error


class DaskTransport:
    """`shards` shards, by default one on each worker. `cluster` is a scheduler's address or a client.

    `on_wait` hears what would be amiss if the step that begins took long.
    """

    def __init__(
        self,
        cluster: object,
        shards: int | None = None,
        *,
        at_most: int | None = None,
        on_wait: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._client = _connect(cluster, on_wait)
        self.hash_warning: str | None = None
        self._owns_client = self._client is not cluster
        self._homes: list[str] = []
        self._futures: list[Any] = []
        self._actors: list[Any] = []
        self._waiting: dict[concurrent.futures.Future[Any], int] = {}
        try:
            with self._reaching("the cluster"):
                workers = self._workers(on_wait)
                on_wait("the Dask workers have yet to answer")
                count = shards or len(workers)
                self.size = min(count, at_most or count)
                self._homes = [workers[shard % len(workers)] for shard in range(self.size)]
                self._check_versions()
                self._start()
        except BaseException:
            self.close()
            raise

    def send(self, shard: int, request: bytes) -> None:
        with self._reaching(self._name(shard)):
            self._waiting[self._watch(self._actors[shard].handle(request))] = shard

    def receive(self) -> tuple[int, bytes]:
        if not self._waiting:
            raise RuntimeError("no request is under way")
        while True:
            done, _ = concurrent.futures.wait(
                self._waiting, _WATCH_SECONDS, concurrent.futures.FIRST_COMPLETED
            )
            for call in done:
                shard = self._waiting.pop(call)
                with self._reaching(self._name(shard)):
                    return shard, bytes(call.result())
            self._check_alive()

    def close(self) -> None:
        actors, futures, self._actors, self._futures = self._actors, self._futures, [], []
        try:
            closing = []
            for actor in actors:
                with contextlib.suppress(Exception):  # its worker is lost
                    closing.append(self._watch(actor.close()))
            concurrent.futures.wait(closing, _CLOSE_SECONDS)
            for call in [*closing, *self._waiting]:
                call.cancel()
        finally:
            self._waiting.clear()
            for future in [*futures, *(actor._future for actor in actors)]:
                future.release()  # now, though a traceback may hold on to it
            if self._owns_client:
                self._owns_client = False
                with contextlib.suppress(Exception):
                    self._client.close(timeout=_CLOSE_SECONDS)

    def _name(self, shard: int) -> str:
        return f"the Dask worker {self._homes[shard]}"

    @contextlib.contextmanager
    def _reaching(self, what: str) -> Iterator[None]:
        try:
            yield
        except (SettingError, WorkerLost):
            raise
        except Exception as error:
            raise WorkerLost(f"{what} was lost ({type(error).__name__}: {error})") from error

    def _watch(self, awaitable: Any) -> concurrent.futures.Future[Any]:
        async def wait() -> Any:
            return await awaitable

        return asyncio.run_coroutine_threadsafe(wait(), self._client.loop.asyncio_loop)

    def _workers(self, on_wait: Callable[[str], None]) -> list[str]:
        deadline = time.monotonic() + CONNECT_SECONDS
        while not (workers := self._client.nthreads(callback_timeout=CONNECT_SECONDS)):
            on_wait(fault := f"the Dask scheduler at {self._client.scheduler.address} has no workers")
            if time.monotonic() > deadline:
                raise ClusterAway(fault, field="cluster")
            time.sleep(_WATCH_SECONDS)
        return sorted(workers)

    def _check_versions(self) -> None:
        here = eval(_PROBE)
        found = self._client.run(
            eval,
            _PROBE,
            {},
            workers=sorted({*self._homes}),
            on_error="return",
            callback_timeout=START_SECONDS,
        )
        for worker, there in found.items():
            if isinstance(there, ImportError):
                raise SettingError(
                    f"lazysmc is not installed on the Dask worker {worker}: {there}", field="cluster"
                )
            if isinstance(there, OSError):
                raise WorkerLost(f"the Dask worker {worker} was lost ({type(there).__name__}: {there})")
            if isinstance(there, BaseException):
                raise SettingError(
                    f"the Dask worker {worker} cannot load lazysmc: {there!r}", field="cluster"
                )
            for name in ("Python", "lazysmc", "numpy"):
                if there[name] != here[name]:
                    raise SettingError(
                        f"the Dask worker {worker} has {name} {there[name]}, but this process has {here[name]}; "
                        "install the same version on both",
                        field="cluster",
                    )
        # As on this machine: the hash seed that this process was given, or else 0.
        seed = os.environ.get("PYTHONHASHSEED", "")
        name, wanted = ("hash", here["hash"]) if seed.isdigit() else ("seed 0", True)
        if any(there[name] != wanted for there in found.values()):
            self.hash_warning = (
                "The Dask workers hash strings differently, so a model that loops over a set of them gives other "
                "numbers there than on one machine. Loop over sorted(...), or start each worker as "
                f"`PYTHONHASHSEED={seed if seed.isdigit() else 0} dask worker --no-nanny`: a nanny replaces 0 by "
                "a seed of its own."
            )

    def _start(self) -> None:
        run = uuid.uuid4().hex
        for shard, home in enumerate(self._homes):
            key = f"lazysmc-shard-{run}-{shard}"
            self._futures.append(self._client.submit(DaskShard, key=key, actor=True, workers=[home]))
        deadline = time.monotonic() + START_SECONDS
        for shard, (future, home) in enumerate(zip(self._futures, self._homes, strict=True)):
            while not future.done():
                with contextlib.suppress(TimeoutError):
                    future.exception(timeout=_WATCH_SECONDS)
                    break
                if home not in self._client.nthreads(callback_timeout=CONNECT_SECONDS):
                    raise WorkerLost(f"{self._name(shard)} has left the cluster")
                if time.monotonic() > deadline:
                    raise WorkerLost(
                        f"{self._name(shard)} did not start a shard in {START_SECONDS:g} seconds"
                    )
            if future.status == "error":
                fault = f"{self._name(shard)} cannot start a shard: {future.exception()!r}"
                if home in self._client.nthreads(callback_timeout=CONNECT_SECONDS):  # so no wait would help
                    raise SettingError(fault, field="cluster")
                raise WorkerLost(fault)
            # The future's own result would belong to the default client, which may be another one.
            with self._client.as_current():
                self._actors.append(_distributed().Actor(DaskShard, home, future.key))

    def _check_alive(self) -> None:
        if self._client.status != "running":
            raise WorkerLost("the connection to the Dask scheduler was lost")
        for shard, future in enumerate(self._futures):
            if future.status != "finished":
                raise WorkerLost(f"{self._name(shard)} has left the cluster")
