"""What a finished job can go on to: a forecast, its predictions, or a live filter. A worker process does the work."""

import asyncio
import contextlib
import time
import weakref
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, NamedTuple

from lazysmc_service.datasets import DatasetFiles
from lazysmc_service.errors import Conflict, NeedsReplay, NotFound
from lazysmc_service.jobs import over_limit
from lazysmc_service.schemas.filters import Horizon
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder
from lazysmc_service.store import Jobs
from lazysmc_service.store.results import Shelf
from lazysmc_workers.catalog import hash_model, is_edited
from lazysmc_workers.errors import Lost, LostInReplay, Refused
from lazysmc_workers.live.messages import StoredJob
from lazysmc_workers.live.pool import JOBS, Host, Hosts, Resident

WATCH_SECONDS = 1.0  # for the deletion of a job that is being worked on
_Answer = dict[str, Any]


class _Job(NamedTuple):
    id: str
    model: str
    origin: str
    model_sha256: str | None
    result: Shelf
    series: str


class Outlooks:
    def __init__(
        self, settings: Settings, state: StateFolder, jobs: Jobs, datasets: DatasetFiles, hosts: Hosts
    ) -> None:
        self._settings, self._state, self._hosts = settings, state, hosts
        self._jobs, self._datasets = jobs, datasets
        self._locks: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()

    async def forecast(
        self, job_id: str, series: str | None, horizon: Horizon, format: str, replay: bool
    ) -> str:
        if (steps := horizon.length) > (most := self._settings.max_steps):
            raise over_limit("steps", f"the forecast has {steps:,} steps", "steps", most)
        return await self._text(job_id, series, "forecast", replay, format=format, **dict(horizon))

    async def predictions(
        self, job_id: str, series: str | None, paths: int, replay: bool, **asked: object
    ) -> str:
        if paths > (most := self._settings.max_particles):
            raise over_limit("paths", f"the predictions ask for {paths:,} paths", "particles", most)
        return await self._text(job_id, series, "predictions", replay, paths=paths, **asked)

    async def carry(self, job_id: str, series: str | None, changes: dict[str, Any]) -> _Answer:
        """The `spec` of a live filter, its first `entry`, and the `origin` and `model_sha256` of its model."""
        job = await asyncio.to_thread(self._job, job_id, series)

        async def carry(host: Host) -> _Answer:
            asked = await asyncio.to_thread(self._inputs, job, "a live filter cannot take in the job's data")
            asked |= {"series": job.series, "changes": changes}
            if "needs_ending" in (answer := await host.ask("carry", **asked)):
                await self._load(host, job)
                answer = await host.ask("carry", **asked)
            _check_hash(job, answer["model_sha256"])
            answer["spec"]["carried"] = {"job": job.id, "series": series or None, **answer["carried"]}
            return answer | {"origin": job.origin}

        return await self._run(job, carry)

    async def _text(
        self, job_id: str, series: str | None, request: str, replay: bool, **asked: object
    ) -> str:
        job = await asyncio.to_thread(self._job, job_id, series)

        async def answer(host: Host) -> _Answer:
            await self._load(host, job, replay)
            return await host.ask(request, job_id=job.id, series=job.series, **asked)

        return str((await self._run(job, answer))["text"])

    def _job(self, job_id: str, series: str | None) -> _Job:
        job, result = self._jobs.summary(job_id), self._jobs.results.of(job_id)
        if job.status != "succeeded" or result is None:
            raise Conflict(f"only a job that succeeded can go on; this one's status is {job.status}")
        if job.spec.get("task") == "simulation":
            raise Conflict("a simulation has no fit to go on from; fit the data that it made")
        names = result.series()
        if series not in names and (series or names):
            known = ", ".join(map(repr, names[:20])) or "none, since it has no 'by'"
            raise Conflict(f"each series goes on by itself; name one of the job's with series=: {known}")
        origin, model_sha256 = self._jobs.origin(job_id)
        model_sha256 = result.head().get("provenance", {}).get("model_sha256", model_sha256)
        found = _Job(job_id, job.spec["model"], origin, model_sha256, result, series or "")
        _check_hash(found, hash_model(origin))
        return found

    async def _run(self, job: _Job, act: Callable[[Host], Awaitable[_Answer]]) -> _Answer:
        # One at a time, so that requests that come together share one replay.
        async with self._locks.setdefault(job.id, asyncio.Lock()), self._while_stored(job.id):
            try:
                return await self._hosts.run(job.id, act, JOBS)
            except LostInReplay as loss:
                raise _unreplayable(str(loss)) from None
            except Lost as loss:
                raise Refused({"type": "WorkerDied", "message": str(loss)}) from None

    @contextlib.asynccontextmanager
    async def _while_stored(self, job_id: str) -> AsyncIterator[None]:
        """Deleting the job stops the work on it, and leaves no file of that work."""

        async def check() -> None:
            try:
                await asyncio.to_thread(self._jobs.summary, job_id)
            except NotFound:
                self._hosts.forget(job_id)
                self._state.ending(job_id).unlink(missing_ok=True)
                raise

        async def watch() -> None:
            with contextlib.suppress(NotFound):
                while True:
                    await asyncio.sleep(WATCH_SECONDS)
                    await check()

        watching = asyncio.create_task(watch())
        try:
            yield
        finally:
            watching.cancel()
            await check()

    async def _load(self, host: Host, job: _Job, replay: bool = True) -> None:
        """From the file that the job left, or else by running it again."""
        if job.id in host.residents:
            return
        began, path = time.monotonic(), self._state.ending(job.id)
        try:
            answer = await host.ask("recall", job_id=job.id, origin=job.origin, path=str(path))
            if not answer["found"]:
                _check_hash(job, answer["model_sha256"])
                if not replay:
                    raise NeedsReplay
                asked = await asyncio.to_thread(
                    self._inputs, job, "the job has kept no particles, and cannot be run again"
                )
                ceiling = self._settings.max_particles, self._settings.max_steps
                answer = await host.ask("replay", path=str(path), ceiling=ceiling, **asked)
            _check_hash(job, answer["model_sha256"])
        except Lost as loss:
            raise LostInReplay(str(loss), overdue=loss.overdue) from None
        except Refused as refusal:
            raise _unreplayable(f"it now fails ({refusal})") from None
        except Conflict:
            host.drop(job.id)
            raise
        host.residents[job.id] = Resident(0, time.monotonic(), time.monotonic() - began)

    def _inputs(self, job: _Job, loss: str) -> dict[str, Any]:
        spec = self._jobs.spec(job.id)
        try:
            source = self._datasets.path(spec["dataset"])
            covariates = self._datasets.upload(spec.get("covariate_dataset"))
        except NotFound as error:
            raise Conflict(f"{loss}, since its dataset has been deleted ({error}); submit it again") from None
        stored = StoredJob(
            spec=spec,
            data=self._jobs.data(job.id).decode(),
            source=source,
            covariate_source=covariates,
            result=b"".join(job.result.json(history=False)).decode(),
        )
        return {"job_id": job.id, "origin": job.origin, "job": stored}


def _check_hash(job: _Job, model_sha256: str | None) -> None:
    if is_edited(job.origin, job.model_sha256, model_sha256):
        raise Conflict(
            f"the source of the model {job.model!r} has changed, or is gone, since the job ran, and would give "
            "other numbers. Restore the file, or submit the job again"
        )


def _unreplayable(why: str) -> Conflict:
    return Conflict(f"the job has kept no particles that can be used, and cannot be run again here: {why}")
