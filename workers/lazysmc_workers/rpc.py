"""How a server talks to its child processes: in JSON, since a child runs users' code.

The parent calls a method of the child's `Requests`. To `tell` gets no reply; to `ask` gets one.
Each message that comes back has a `kind`:

    ready                   first of all
    items                   ahead of an answer, some of a long list in it: parsing all at once would stall the parent
    answer, refusal         the `value` or the `error` of what was asked
    exited                  last of all, with its `cause` and `status`
    any other               news that the child sends by itself
"""

import contextlib
import json
import queue
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from lazysmc.parallel.spawn import Process, worker_environment
from lazysmc_workers import verbatim
from lazysmc_workers.errors import Refused, describe_error

Message = dict[str, Any]
MOST_CHARACTERS = 250_000


class Child:
    """The parent's end. `settings` are for the `Requests` of `module`; `listener` is called on a thread."""

    def __init__(self, module: str, listener: Callable[["Child", Message], None], **settings: object) -> None:
        self.process = Process(module, worker_environment())
        self._listener = listener
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._send(settings)
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, daemon=True).start()

    def tell(self, request: str, /, **arguments: object) -> None:
        self._send({"kind": "tell", "request": request, "arguments": arguments})

    def ask(self, request: str, /, **arguments: object) -> None:
        self._send({"kind": "ask", "request": request, "arguments": arguments})

    def _send(self, message: Message) -> None:
        """Never blocks, even if the child is stuck."""
        self._outbox.put(verbatim.dumps(message))

    def _write(self) -> None:
        with contextlib.suppress(OSError):
            while (message := self._outbox.get()) is not None:
                self.process.connection.send_bytes(message)

    def _read(self) -> None:
        try:
            with contextlib.suppress(EOFError, OSError, ValueError):
                lists: dict[str, list[Any]] = {}
                while True:
                    message = json.loads(self.process.connection.recv_bytes())
                    if message["kind"] == "items":
                        lists.setdefault(message["field"], []).extend(message["items"])
                        continue
                    if lists and message["kind"] == "answer":
                        message["value"], lists = message["value"] | lists, {}
                    self._listener(self, message)
        finally:
            cause = self.process.cause()
            self._outbox.put(None)
            self._writer.join()
            self.process.connection.close()
            self._listener(self, {"kind": "exited", "cause": cause, "status": self.process.status})


def value_of(reply: Message) -> dict[str, Any]:
    if reply["kind"] == "refusal":
        raise Refused(reply["error"])
    return dict(reply["value"])


class Parent:
    """The child's end. Any thread may send."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._sending = threading.Lock()

    def send(self, kind: str, /, **fields: object) -> None:
        self._write([json.dumps({"kind": kind, **fields})])

    def answer(self, value: Any) -> None:
        texts = [json.dumps({"kind": "answer", "value": value})]
        if (size := len(texts[0])) > MOST_CHARACTERS and isinstance(value, dict):
            lists = {field: items for field, items in value.items() if isinstance(items, list)}
            texts = [
                json.dumps({"kind": "items", "field": field, "items": items[start : start + count]})
                for field, items in lists.items()
                for count in [max(len(items) * MOST_CHARACTERS // size, 1)]
                for start in range(0, len(items), count)
            ]
            texts.append(json.dumps({"kind": "answer", "value": value | {field: [] for field in lists}}))
        self._write(texts)

    def _write(self, texts: list[str]) -> None:
        with self._sending, contextlib.suppress(OSError):
            for text in texts:
                self._connection.send_bytes(text.encode())


def serve(connection: Connection, requests_class: Callable[..., object]) -> None:
    """Make `requests_class(parent, **settings)`, and call its methods one at a time until the parent goes."""
    parent = Parent(connection)
    requests = requests_class(parent, **json.loads(connection.recv_bytes()))
    parent.send("ready")
    while True:
        message = json.loads(connection.recv_bytes())
        method = getattr(requests, message["request"])
        if message["kind"] == "tell":
            method(**message["arguments"])  # nobody would hear a refusal, so an error ends the process
            continue
        try:
            parent.answer(method(**message["arguments"]))
        except BaseException as error:  # whatever a model raises, SystemExit too, the process stays
            parent.send("refusal", error=describe_error(error))
