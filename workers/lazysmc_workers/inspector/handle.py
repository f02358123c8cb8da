"""Lets a server list models and check jobs without importing a user's code itself."""

import asyncio
import queue
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from lazysmc.files import whole_file
from lazysmc_workers.catalog import uploads_of
from lazysmc_workers.errors import Refused, Unavailable
from lazysmc_workers.jobs.messages import Upload
from lazysmc_workers.rpc import Child, Message, value_of
from lazysmc_workers.specs import TABLES, Checked, JobSpec

_LARGE_BYTES = 500_000
_PATIENCE = 10  # times as long, for large data


class _Bar(NamedTuple):
    version: tuple[int, ...] | None
    message: str


class Inspector:
    def __init__(
        self,
        folder: Path | None,
        timeout: float = 60.0,
        *,
        uploads: Path | None = None,
        import_seconds: float = 15.0,
    ) -> None:
        self.takes_uploads = uploads is not None
        self._uploads = uploads.absolute() if uploads else None
        self._import_seconds = import_seconds
        self._barred: dict[str, _Bar] = {}
        self._closed = False
        self._folder = str(folder.absolute()) if folder else None
        self._timeout = timeout
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="inspector")
        self._child: Child | None = None
        self._patient: Inspector | None = None
        self._replies: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._thread.submit(self._running_child)

    async def list_models(self, owner: str | None = None) -> dict[str, Any]:
        return await self._ask("list_models", owner=owner)

    async def add_models(self, source: bytes, owner: str | None = None) -> dict[str, Any]:
        """Keep a Python file for the owner, or else for everybody, if its models can be used, and list them."""
        return await asyncio.wrap_future(self._thread.submit(self._add_models, source, owner))

    async def check_job(
        self,
        spec: JobSpec,
        source: str | None,
        upload: Upload | None = None,
        most: int | None = None,
        owner: str | None = None,
    ) -> Checked:
        """Check the model's name, its parameters, the options and the data. `most` limits its particles."""
        reader = self._reader(source, upload and upload["path"], dict(spec))
        return Checked(
            **await reader._ask(
                "check_job", spec=dict(spec), source=source, upload=upload, most=most, owner=owner
            )
        )

    async def observations(
        self,
        spec: dict[str, Any],
        source: str | None,
        limit: int,
        series: str | None = None,
        owner: str | None = None,
        *,
        as_given: bool = False,
    ) -> dict[str, Any]:
        reader = self._reader(source, None, spec)
        return await reader._ask(
            "read_observations",
            spec=spec,
            source=source,
            limit=limit,
            series=series,
            owner=owner,
            as_given=as_given,
        )

    async def suggest(
        self, spec: JobSpec, source: str | None, upload: Upload | None, owner: str | None
    ) -> dict[str, Any]:
        reader = self._reader(source, upload and upload["path"], dict(spec))
        return await reader._ask("suggest", spec=dict(spec), source=source, upload=upload, owner=owner)

    async def digest(self, spec: dict[str, Any], source: str | None, owner: str | None) -> dict[str, Any]:
        reader = self._reader(source, None, spec)
        return await reader._ask("digest_observations", spec=spec, source=source, owner=owner)

    async def draw_priors(self, asked: dict[str, Any], owner: str | None) -> dict[str, Any]:
        return await self._ask("draw_priors", asked=asked, owner=owner)

    async def describe_file(
        self,
        path: Path,
        name: str,
        reads: str | None,
        options: dict[str, Any],
        megabytes: int,
        *,
        keep_unsettled: bool = False,
    ) -> dict[str, Any]:
        return await self._reader(str(path))._ask(
            "describe_file",
            path=str(path),
            name=name,
            reads=reads,
            options=options,
            megabytes=megabytes,
            keep_unsettled=keep_unsettled,
        )

    async def preview_file(
        self, path: str, request: dict[str, Any], options: dict[str, Any]
    ) -> dict[str, Any]:
        return await self._reader(path)._ask("preview_file", path=path, request=request, options=options)

    def close(self) -> None:
        self._closed = True
        self._thread.shutdown(wait=False, cancel_futures=True)
        if child := self._child:
            child.process.end()
        if self._patient is not None:
            self._patient.close()

    def _reader(
        self, source: str | None, covariates: str | None = None, spec: dict[str, Any] | None = None
    ) -> "Inspector":
        """Large data go to a second process, so that they hold up only each other."""
        sizes = [(_version(path) or (0,))[-1] for path in (source, covariates) if path]
        sizes += [len(spec.get(name) or ()) for name in ("data", *TABLES)] if spec else []
        if sum(sizes) < _LARGE_BYTES or self._closed:
            return self
        if self._patient is None:
            self._patient = Inspector(
                Path(self._folder) if self._folder else None,
                _PATIENCE * self._timeout,
                uploads=self._uploads,
                import_seconds=self._import_seconds,
            )
        return self._patient

    async def _ask(self, question: str, **arguments: object) -> dict[str, Any]:
        return await asyncio.wrap_future(self._thread.submit(self._answer, question, arguments))

    def _running_child(self) -> Child:
        if self._child is None or self._child.process.status is not None:
            replies = self._replies = queue.SimpleQueue()
            self._child = Child(
                "lazysmc_workers.inspector.process",
                lambda _, message: replies.put(message),
                folder=self._folder,
                uploads=self._uploads and str(self._uploads),
            )
        if self._closed:  # `close` may have looked before there was one
            self._child.process.kill()
        return self._child

    def _add_models(self, source: bytes, owner: str | None) -> dict[str, Any]:
        assert self._uploads is not None
        self._uploads.mkdir(mode=0o700, exist_ok=True)
        (folder := uploads_of(self._uploads, owner)).mkdir(parents=True, exist_ok=True)
        # Never over an earlier file, which a queued job may need.
        last = max((int(file.stem[-8:]) for file in folder.glob(f"upload-{'[0-9]' * 8}.py")), default=0)
        with whole_file(folder / f"upload-{last + 1:08}.py") as scratch:
            scratch.write_bytes(source)
            try:
                return self._answer("check_upload", {"path": str(scratch), "owner": owner})
            except Refused as refusal:
                message = str(refusal).replace(scratch.name, "the upload")
                raise Refused({"field": "body", "message": message}) from None

    def _answer(self, question: str, arguments: dict[str, object]) -> dict[str, Any]:
        """A file that hangs or ends the process is barred until it changes, and the question is put again."""
        self._barred = {path: bar for path, bar in self._barred.items() if bar.version == _version(path)}
        while not self._closed:
            child = self._running_child()
            child.tell("bar", files={path: bar.message for path, bar in self._barred.items()})
            child.ask(question, **arguments)
            reply = self._reply(child)
            if reply["kind"] != "exited":
                return value_of(reply)
            self._child = None
            if not reply["blamed"]:
                raise Unavailable(f"the process that imports models and reads data ended ({reply['cause']})")
        raise Unavailable("the server is stopping")

    def _reply(self, child: Child) -> Message:
        path = version = None
        while True:
            seconds = self._import_seconds if path else self._timeout
            try:
                reply = self._replies.get(timeout=seconds)
                fault = f"it ended its process ({reply.get('cause')})"
            except queue.Empty:
                child.process.kill()
                reply = {"kind": "exited", "cause": f"no answer in {seconds:g} seconds"}
                fault = f"it took longer than {seconds:g} seconds (--max-import-seconds)"
            if reply["kind"] not in ("ready", "importing"):
                break
            path = reply.get("path")
            version = _version(path) if path else None
        if reply["kind"] == "exited" and path:
            self._barred[path] = _Bar(version, f"cannot import {Path(path).name}: {fault}")
        return reply | {"blamed": path}


def _version(path: str) -> tuple[int, ...] | None:
    try:
        status = Path(path).stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size
