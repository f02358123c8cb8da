"""Requests that are tried again while the server is away or busy."""

import hashlib
import ipaddress
import json
import math
import os
import re
import time
import uuid
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from lazysmc.errors import LazySMCError, SettingError
from lazysmc_service.client._errors import Overdue, RequestError, Unreachable
from lazysmc_service.client._patience import Patience, Silence
from lazysmc_service.client._seals import Cut, Seal

DEFAULT_URL = "http://127.0.0.1:8000"
TOKEN_FILE = Path(".lazysmc", "token")
READ_SECONDS = 60.0  # an idle event stream carries a comment every 15
WORK_SECONDS = 24 * 3600.0  # a filter's reply waits for the model, and perhaps a replay; the server limits it
FIRST_CONTACT_SECONDS = 2.0  # a server that has never answered is more likely mistyped than restarting
CONNECT_SECONDS = 10.0
BUSY = (429, 502, 503, 504)
FAULTS = (httpx.TransportError, httpx.DecodingError, Silence)
_SINCE_SEALS = ("limit", "offset")


def route(*parts: str) -> str:
    """A path in which each part stays one segment."""
    return "v1/" + "/".join(quote(part, safe="").replace(".", "%2E") or "%20" for part in parts)


def once(key: str | None) -> str:
    """The key that every attempt carries, so that a lost reply cannot make the server act twice."""
    if key is not None and not (key.isascii() and key.isprintable()):
        raise SettingError("an idempotency key must be printable ASCII", field="idempotency_key")
    return (key or "").strip() or str(uuid.uuid4())


def lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Whole lines only. httpx's own would also break at a Unicode line separator within a JSON string."""
    pending = bytearray()
    for chunk in chunks:
        first, *others = chunk.split(b"\n")
        pending += first
        for other in others:
            yield bytes(pending).removesuffix(b"\r")
            pending = bytearray(other)


class Connection:
    def __init__(self, url: str | None, token: str | None, patience: float) -> None:
        address = _address(url or os.environ.get("LAZYSMC_URL") or DEFAULT_URL)
        local = _is_loopback(address.host)
        self.url, self.patience = str(address).rstrip("/"), patience
        # With this preference, a server refuses a parameter that it would otherwise ignore.
        headers = {"Authorization": f"Bearer {_token(token, local)}", "Prefer": "handling=strict"}
        self._http = httpx.Client(base_url=address, headers=headers, trust_env=not local)
        self._has_answered = False

    def close(self) -> None:
        self._http.close()

    def waiting(self, deadline: float = math.inf) -> Patience:
        return Patience(self.patience, deadline, self._is_up)

    def request(self, method: str, path: str, *, deadline: float = math.inf, **details: Any) -> Any:
        """The reply's JSON, or None for a 204. The request must be safe to repeat."""
        patience = self.waiting(deadline)
        while True:
            reply = self.open(method, path, patience, stream=False, **details)
            try:
                return None if reply.status_code == 204 else reply.json()
            except ValueError:
                # Every document is an object, so no part of one can pass for the whole.
                if reply.content[:1] not in (b"", b"{"):
                    message = f"{self.url} does not answer as lazysmc does"
                    raise RequestError(message, reply.status_code) from None
            self.recover(Cut(), patience)

    def open(
        self,
        method: str,
        path: str,
        patience: Patience,
        *,
        stream: bool = True,
        read_seconds: float = READ_SECONDS,
        passing: tuple[type[Exception], ...] = (),
        **details: Any,
    ) -> httpx.Response:
        """A reply that is a success. The faults in `passing` are raised at once."""
        if "params" in details:
            details["params"] = {name: each for name, each in details["params"].items() if each is not None}
        first_contact = time.monotonic() + FIRST_CONTACT_SECONDS
        while True:
            # Past the deadline, this only frees a connection that was given up.
            seconds = min(read_seconds, max(patience.deadline - time.monotonic(), 0) + 1)
            connect = CONNECT_SECONDS if self._has_answered else FIRST_CONTACT_SECONDS
            timeout = httpx.Timeout(seconds, connect=connect)
            request = self._http.build_request(method, path, timeout=timeout, **details)
            try:
                reply = patience.watch(partial(self._send, request, stream), httpx.Response.close)
            except passing:
                raise
            except FAULTS as error:
                self._has_answered |= not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
                self.recover(error, patience, math.inf if self._has_answered else first_contact)
                continue
            if reply.is_success:
                return reply
            pause = reply.headers.get("Retry-After", "")
            if reply.status_code not in BUSY or not patience.pause(int(pause) if pause.isdigit() else 0):
                refusal = _refusal(reply)
                raise self._unreachable(refusal, patience) if patience.overdue else refusal

    def recover(self, fault: Exception, patience: Patience, until: float = math.inf) -> None:
        """Wait for the next attempt, or raise Unreachable."""
        if isinstance(fault, Silence) or not patience.pause(until=until):
            raise self._unreachable(fault, patience) from None

    def post(
        self, path: str, body: dict[str, Any], key: str, read_seconds: float = WORK_SECONDS, **query: Any
    ) -> Any:
        headers = {"Idempotency-Key": key, "Content-Type": "application/json"}
        return self.request(
            "POST", path, content=json.dumps(body), headers=headers, params=query, read_seconds=read_seconds
        )

    def delete(self, path: str) -> None:
        """What is not there counts as deleted: an earlier attempt may have lost only its reply."""
        try:
            self.request("DELETE", path)
        except RequestError as error:
            if error.status != 404:
                raise

    def download(self, path: str, **query: Any) -> Iterator[bytes]:
        """All of a reply, or an error. After a cut it is asked for again, and must begin as it did."""
        given, digest, patience = 0, hashlib.sha256(), self.waiting()
        while True:
            seen, again = 0, hashlib.sha256()
            try:
                with closing(self._sealed(path, query, patience)) as content:
                    for chunk in content:
                        old, new = chunk[: given - seen], chunk[given - seen :]
                        again.update(old)
                        seen += len(old)
                        if new:
                            if again.digest() != digest.digest():
                                break
                            again.update(new)
                            digest.update(new)
                            given = seen = seen + len(new)
                            patience.reset()
                            yield new
            except FAULTS as error:
                self.recover(error, patience)
                continue
            if again.digest() != digest.digest():
                raise LazySMCError(
                    f"the download broke off, and {self.url} now sends other content; ask again"
                )
            return

    def _sealed(self, path: str, query: dict[str, Any], patience: Patience) -> Generator[bytes, None, None]:
        seal = Seal()
        with closing(self.open("GET", path, patience, params=query | {"seal": seal.word})) as reply:
            sealed, content = seal.opened(arriving(reply, patience))
            if sealed:
                yield from content
                return
            for name in _SINCE_SEALS:
                if query.get(name) is not None:
                    raise RequestError(f"the server at {self.url} is too old for {name}, and would ignore it")
            last = b""
            for chunk in content:
                last = chunk or last
                yield chunk
            if not last.endswith(b"\n"):  # all that can be told without a seal
                raise Cut

    def _send(self, request: httpx.Request, stream: bool) -> httpx.Response:
        reply = self._http.send(request, stream=stream)
        self._has_answered = True
        if not reply.is_success:
            with closing(reply):
                reply.read()
        return reply

    def _is_up(self) -> bool:
        try:
            return self._http.get("healthz", timeout=READ_SECONDS).status_code not in BUSY
        except httpx.RequestError:
            return False

    def _unreachable(self, cause: Exception, patience: Patience) -> Unreachable:
        kind = Overdue if patience.overdue else Unreachable
        return kind(f"no answer from {self.url} ({cause}); is `lazysmc serve` running there?")


def arriving(reply: httpx.Response, patience: Patience) -> Iterator[bytes]:
    chunks = reply.iter_bytes()
    while (chunk := patience.watch(lambda: next(chunks, None))) is not None:
        yield chunk


def _refusal(reply: httpx.Response) -> RequestError:
    try:
        problem = reply.json()
        return RequestError(str(problem["detail"]), reply.status_code, problem.get("errors", ()))
    except (ValueError, LookupError, TypeError):
        moved = f", pointing to {reply.headers['Location']}" if reply.has_redirect_location else ""
        message = f"{reply.url} answered {reply.status_code} {reply.reason_phrase}{moved}"
        return RequestError(message, reply.status_code)


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise SettingError(f"write the server's address in full, like {DEFAULT_URL}", field="url")
    return address.copy_with(query=None, fragment=None)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _token(given: str | None, local: bool) -> str:
    token = given or os.environ.get("LAZYSMC_TOKEN")
    if not token and local and TOKEN_FILE.is_file():  # this machine's token goes to no other
        token = TOKEN_FILE.read_text()
    if not token:
        raise SettingError("the server's token is needed: set LAZYSMC_TOKEN", field="token")
    if not re.fullmatch(r"[ -~]+", token.strip()):
        raise SettingError("the token holds a character that a header cannot carry", field="token")
    return token.strip()
