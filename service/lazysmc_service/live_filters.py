"""Live filters: the store has the truth, and a worker process has each filter that is in use."""

import asyncio
import contextlib
import json
import time
import weakref
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from lazysmc.files import PARTIAL
from lazysmc_service.errors import Conflict
from lazysmc_service.filter_checkpoints import FilterCheckpoints, LostInRestore
from lazysmc_service.jobs import over_limit
from lazysmc_service.owners import named
from lazysmc_service.replays import check_hash, check_source, replay, resume, unreplayable
from lazysmc_service.schemas.filters import Filter, FromJob, Horizon, Push
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder
from lazysmc_service.store import new_id
from lazysmc_service.store.filters import Filters, Stored
from lazysmc_service.store.receipts import FILTER_FIELDS, Receipt, own_key
from lazysmc_workers.errors import Lost, LostInReplay, Refused
from lazysmc_workers.inspector.handle import Inspector
from lazysmc_workers.live.pool import Host, Hosts, Resident
from lazysmc_workers.specs import FilterSpec, JobSpec

Value = TypeVar("Value")

ENTRY_VERSION = 2  # of a push in the log; `lazysmc_workers.live.held` reads each
STOP_SECONDS = 3.0  # for the checkpoints of a server that is stopping


class Live:
    def __init__(self, settings: Settings, state: StateFolder, store: Filters, inspector: Inspector) -> None:
        self.store = store
        self._settings = settings
        self._state = state
        self._inspector = inspector
        self._locks: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()
        self._checkpoints = FilterCheckpoints(state.root / "filters", store)
        self.hosts = Hosts(
            self._checkpoints.save,
            processes=settings.processes,
            seconds=settings.max_filter_seconds,
            idle_seconds=settings.filter_idle_seconds,
            memory=settings.max_filter_memory,
            most_memory=settings.max_memory,
        )

    def is_loaded(self, filter_id: str) -> bool:
        return self.hosts.home(filter_id) is not None

    def get(self, filter_id: str) -> Filter:
        found = self.store.get(filter_id)
        return found.model_copy(update={"loaded": self.is_loaded(filter_id)})

    async def create(self, spec: FilterSpec, key: str | None, caller: str) -> str:
        try:
            fields = json.loads(json.dumps(spec.model_dump(), ensure_ascii=False).encode())
        except ValueError:
            message = "the request holds text that is not valid Unicode, or is nested too deeply"
            raise Refused({"field": "params", "message": message}) from None
        receipt = Receipt.of_spec(own_key(caller, f"/{key}"), spec, FILTER_FIELDS) if key else None
        filter_id = new_id()
        async with self._lock(receipt.key if receipt else filter_id):
            if receipt and (earlier := await asyncio.to_thread(self.store.find, receipt)):
                return earlier
            self._check_particles(spec.particles)
            # As a simulation, since that is the kind of job whose check needs no data.
            job = JobSpec(model=spec.model, params=spec.params, seed=spec.seed, task="simulation", steps=1)
            checked = await self._inspector.check_job(job, None, owner=named(caller))
            origin, fields["seed"] = checked.origin, checked.seed

            async def start(host: Host) -> str:
                answer = await host.ask("start", filter_id=filter_id, spec=fields, origin=origin)
                made = Stored(filter_id, fields, origin, answer["model_sha256"], 0, answer["result"], caller)
                async with _settling(host, filter_id, Resident(0)):
                    await asyncio.to_thread(self.store.add, made, receipt)
                return filter_id

            return await self._on_host(filter_id, start)

    async def create_from(
        self,
        job_id: str,
        asked: FromJob,
        carry: Callable[[], Awaitable[dict[str, Any]]],
        key: str | None,
        caller: str,
    ) -> str:
        """A filter that has taken in a job's data, or else none. `carry` is `Outlooks.carry` for that job."""
        receipt = (
            Receipt.of(own_key(caller, f"{job_id}/{key}"), asked.model_dump(exclude_none=True))
            if key
            else None
        )
        filter_id = new_id()
        async with self._lock(receipt.key if receipt else filter_id):
            if receipt and (earlier := await asyncio.to_thread(self.store.find, receipt)):
                return earlier
            carried = await carry()
            spec, origin, entry = carried["spec"], carried["origin"], carried["entry"]
            self._check_particles(spec["particles"])
            made = Stored(filter_id, spec, origin, carried["model_sha256"], 1, {}, caller)

            async def start(host: Host) -> str:
                began, most = time.monotonic(), self._settings.max_steps
                async with _settling(host, filter_id, resident := Resident(1)):
                    started = await host.ask("start", filter_id=filter_id, spec=spec, origin=origin)
                    check_hash(made, started["model_sha256"])
                    answer = await host.ask("push_text", filter_id=filter_id, most_steps=most, entry=entry)
                    resident.work = resident.unsaved = time.monotonic() - began
                    pushed = replace(made, result=answer["result"])
                    await asyncio.to_thread(self.store.add, pushed, receipt, first=(entry, answer["events"]))
                return filter_id

            return await self._on_host(filter_id, start)

    async def push(self, filter_id: str, asked: Push, key: str | None, caller: str) -> dict[str, Any]:
        fields = {
            name: getattr(asked, name) for name in ("data", "covariates", "encoding", "columns", "repeats")
        }
        fields["reading"] = asked.reading_options() or None
        given = {name: value for name, value in fields.items() if value is not None}
        request, pushed = given if len(given) > 1 else asked.data, given | {"version": ENTRY_VERSION}
        receipt = await asyncio.to_thread(Receipt.of, own_key(caller, key), request) if key else None

        async def push(host: Host, stored: Stored) -> dict[str, Any]:
            began, before = time.monotonic(), _resident(host, filter_id)
            limits = {"most_steps": self._settings.max_steps, "megabytes": self._settings.max_upload_mb}
            answer = await host.ask("push", filter_id=filter_id, **limits, **pushed)
            async with _settling(host, filter_id, before.after(stored.entries + 1, time.monotonic() - began)):
                answer["result"]["warnings"] += await asyncio.to_thread(self.store.notices, stored)
                await asyncio.to_thread(
                    self.store.push, filter_id, pushed, answer["result"], answer["events"], receipt
                )
            return dict(answer["result"])

        async with self._lock(filter_id):
            if receipt and (earlier := await asyncio.to_thread(self.store.find_push, filter_id, receipt)):
                return earlier
            return await self._on_filter(filter_id, push)

    async def fork(self, parent: str, seed: int | None, key: str | None, caller: str) -> str:
        receipt, filter_id = Receipt.of(own_key(caller, f"{parent}/{key}"), seed) if key else None, new_id()

        async def fork(host: Host, stored: Stored) -> str:
            answer = await host.ask("fork", filter_id=parent, fork_id=filter_id, seed=seed)
            entries = stored.entries + (seed is not None)
            made = replace(stored, id=filter_id, entries=entries, result=answer, owner=caller)
            async with _settling(host, filter_id, _resident(host, parent).after(entries, 0.0)):
                made.result["warnings"] += await asyncio.to_thread(self.store.notices, stored)
                await asyncio.to_thread(self.store.add, made, receipt, parent, seed)
                self._checkpoints.inherit(parent, filter_id)
            return filter_id

        async with self._lock(parent):
            if receipt and (earlier := await asyncio.to_thread(self.store.find, receipt)):
                return earlier
            return await self._on_filter(parent, fork)

    async def forecast(self, filter_id: str, horizon: Horizon, format: str) -> str:
        if (steps := horizon.length) > (most := self._settings.max_steps):
            raise over_limit("steps", f"the forecast has {steps:,} steps", "steps", most)

        async def forecast(host: Host, _: Stored) -> str:
            answer = await host.ask("forecast", filter_id=filter_id, format=format, **dict(horizon))
            return str(answer["text"])

        async with self._lock(filter_id):
            return await self._on_filter(filter_id, forecast)

    async def data(self, filter_id: str, start: int | None, limit: int, *, as_given: bool) -> str:
        async def read(host: Host, _: Stored) -> str:
            answer = await host.ask("data", filter_id=filter_id, start=start, limit=limit, as_given=as_given)
            return str(answer["text"])

        async with self._lock(filter_id):
            return await self._on_filter(filter_id, read)

    @contextlib.asynccontextmanager
    async def ancestry(
        self, filter_id: str, steps: int | None
    ) -> AsyncIterator[tuple[Path, int, list[str | None]]]:
        """A file with the samples as they are now, the seed that resamples them, and each step's time label."""
        path = self._state.results / f"{PARTIAL}{new_id()}.npz"

        async def save(host: Host, stored: Stored) -> tuple[int, list[str | None]]:
            if not stored.result["steps"]:
                raise Conflict("the filter has no samples until it has been given an observation")
            if steps not in (None, taken := stored.result["steps"]):
                raise Conflict(
                    f"the filter has taken {taken} steps, not {steps}, and has only its latest samples"
                )
            answer = await host.ask("save", filter_id=filter_id, path=str(path))
            return stored.result["seed"], answer["time_labels"]

        try:
            async with self._lock(filter_id):
                seed, labels = await self._on_filter(filter_id, save)
            yield path, seed, labels
        finally:
            path.unlink(missing_ok=True)

    async def delete(self, filter_id: str) -> None:
        """It waits for no push, so it also ends one that hangs."""
        await asyncio.to_thread(self._state.reserve.spend_on, lambda: self.store.delete(filter_id))
        self.hosts.forget(filter_id)
        await asyncio.to_thread(self._checkpoints.remove, filter_id)

    async def save_all(self) -> None:
        await self.hosts.save_all(STOP_SECONDS)

    def close(self) -> None:
        self.hosts.close()

    def _check_particles(self, particles: int) -> None:
        if particles > (most := self._settings.max_particles):
            raise over_limit("particles", f"the filter asks for {particles:,} particles", "particles", most)

    def _lock(self, name: str) -> asyncio.Lock:
        """Those who wait for it get it in the order in which they came."""
        return self._locks.setdefault(name, asyncio.Lock())

    async def _on_host(self, filter_id: str, act: Callable[[Host], Awaitable[Value]]) -> Value:
        while True:
            try:
                return await self.hosts.run(filter_id, act)
            except LostInRestore:
                continue
            except LostInReplay as loss:
                raise unreplayable(str(loss)) from None
            except Lost as loss:
                raise Refused({"type": "WorkerDied", "message": f"{loss}; the filter is as it was"}) from None

    async def _on_filter(self, filter_id: str, act: Callable[[Host, Stored], Awaitable[Value]]) -> Value:
        """The caller holds the filter's lock."""
        if not self.is_loaded(filter_id):
            await check_source(await asyncio.to_thread(self.store.stored, filter_id))

        async def loaded(host: Host) -> Value:
            stored = await asyncio.to_thread(self.store.stored, filter_id)  # it may have been deleted by now
            resident = host.residents.get(filter_id)
            if resident is None or resident.version != stored.entries:
                stored = await self._load(host, stored)
            return await act(host, stored)

        try:
            return await self._on_host(filter_id, loaded)
        except (Refused, Conflict):
            await asyncio.to_thread(self.store.stored, filter_id)  # a deletion is what may have stopped it
            raise

    async def _load(self, host: Host, stored: Stored) -> Stored:
        """The filter as it is stored after its replay, which may have revised it."""
        await check_source(stored)
        began = time.monotonic()
        async with _settling(host, stored.id, resident := Resident(stored.entries)):
            restored = await self._checkpoints.restore(host, stored)
            replaying = time.monotonic()
            try:
                if restored is None or not await resume(host, self.store, stored, restored):
                    if restored is not None:
                        self._checkpoints.discard(stored.id, "it does not lead to the stored numbers")
                    await replay(host, self.store, stored)
            except Lost as loss:
                raise LostInReplay(str(loss), overdue=loss.overdue) from None
            resident.work, resident.unsaved = time.monotonic() - began, time.monotonic() - replaying
            return await asyncio.to_thread(self.store.stored, stored.id)


def _resident(host: Host, filter_id: str) -> Resident:
    return host.residents.get(filter_id) or Resident(0)  # the process may have ended meanwhile


@contextlib.asynccontextmanager
async def _settling(host: Host, filter_id: str, resident: Resident) -> AsyncIterator[None]:
    """The process keeps its filter only if the block succeeds, so that it is never ahead of the store."""
    try:
        yield
    except BaseException:
        host.drop(filter_id)
        raise
    if not host.ended:
        resident.used, host.residents[filter_id] = time.monotonic(), resident
