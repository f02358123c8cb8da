"""Lets a server list models and check jobs without importing a user's code itself."""

import asyncio
import queue
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from lazysmc_workers.process import Child, Message
from lazysmc_workers.spec import JobSpec


class Refused(Exception):
    """The input is at fault. `error` is the cause as JSON."""

    def __init__(self, error: dict[str, Any]) -> None:
        super().__init__(error["message"])
        self.error = error


class Unavailable(Exception):
    """The inspector's process died or did not answer. The next question starts another."""


class Inspector:
    def __init__(self, folder: Path | None, timeout: float = 60.0) -> None:
        self._folder = str(folder.absolute()) if folder else None
        self._timeout = timeout
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="inspector")
        self._child: Child | None = None
        self._replies: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._thread.submit(self._running_child)

    async def list_models(self) -> dict[str, Any]:
        return await self._ask("list_models", folder=self._folder)

    async def check_job(self, spec: JobSpec, source: str | None) -> str:
        """Check the model's name, its parameters and the data, and return the model's origin."""
        answer = await self._ask("check_job", folder=self._folder, spec=dict(spec), source=source)
        return str(answer["origin"])

    async def describe_file(self, path: Path, name: str, reads: str | None = None) -> dict[str, Any]:
        return await self._ask("describe_file", path=str(path), name=name, reads=reads)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        if child := self._child:
            child.kill()
            child.wait()

    async def _ask(self, question: str, **arguments: object) -> dict[str, Any]:
        message = {"question": question, "arguments": arguments}
        return await asyncio.wrap_future(self._thread.submit(self._exchange, message))

    def _running_child(self) -> Child:
        if self._child is None or not self._replies.empty():  # only its death comes unasked
            replies = self._replies = queue.SimpleQueue()
            self._child = Child("lazysmc_workers.inspection", lambda _, message: replies.put(message))
        return self._child

    def _exchange(self, message: Message) -> dict[str, Any]:
        child = self._running_child()
        child.send(message)
        try:
            reply = self._replies.get(timeout=self._timeout)
        except queue.Empty:
            child.kill()
            reply = {"kind": "exited", "cause": f"no answer in {self._timeout:g} seconds"}
        if reply["kind"] == "exited":
            self._child = None
            raise Unavailable(f"the process that imports models and reads data ended ({reply['cause']})")
        if reply["kind"] == "refusal":
            raise Refused(reply["error"])
        return dict(reply["value"])
