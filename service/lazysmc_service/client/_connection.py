"""Requests that are tried again while the server is away or busy."""

import ipaddress
import json
import math
import os
import random
import re
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from lazysmc.errors import SettingError
from lazysmc_service.client._errors import RequestError, Unreachable

DEFAULT_URL = "http://127.0.0.1:8000"
TOKEN_FILE = Path(".lazysmc", "token")
READ_SECONDS = 60.0  # an idle event stream carries a comment every 15
WORK_SECONDS = 24 * 3600.0  # a filter's reply waits for the model, and perhaps a replay; the server limits it
FIRST_CONTACT_SECONDS = 2.0  # a server that has never answered is more likely mistyped than restarting
BUSY = (429, 502, 503, 504)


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


class Patience:
    """Spaces out the attempts during one outage."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.reset()

    def reset(self) -> None:
        self._end, self._pause = math.inf, 0.05

    def wait(self, at_least: float = 0.0, deadline: float = math.inf) -> bool:
        """Sleep until the next attempt, or return False if there is no time for one."""
        now = time.monotonic()
        self._end = min(self._end, now + self._seconds, deadline)
        if now + at_least >= self._end:
            return False
        time.sleep(max(at_least, min(self._pause * random.SystemRandom().uniform(1, 1.5), self._end - now)))
        self._pause = min(2 * self._pause, 2.0)
        return True


class Connection:
    def __init__(self, url: str | None, token: str | None, patience: float) -> None:
        address = _address(url or os.environ.get("LAZYSMC_URL") or DEFAULT_URL)
        local = _is_loopback(address.host)
        self.url, self.patience = str(address).rstrip("/"), patience
        headers = {"Authorization": f"Bearer {_token(token, local)}"}
        self._http = httpx.Client(base_url=address, headers=headers, trust_env=not local)
        self._has_answered = False

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, **details: Any) -> Any:
        """The reply's JSON, or None if it is empty. The request must be safe to repeat."""
        reply = self.open(method, path, stream=False, **details)
        try:
            return reply.json() if reply.content else None
        except ValueError:
            raise RequestError(f"{self.url} does not answer as lazysmc does", reply.status_code) from None

    def open(
        self,
        method: str,
        path: str,
        *,
        stream: bool = True,
        deadline: float = math.inf,
        read_seconds: float = READ_SECONDS,
        **details: Any,
    ) -> httpx.Response:
        if "params" in details:
            details["params"] = {name: each for name, each in details["params"].items() if each is not None}
        patience = Patience(self.patience)
        first_contact = time.monotonic() + FIRST_CONTACT_SECONDS
        while True:
            seconds = max(min(read_seconds, deadline - time.monotonic()), 0.1)
            timeout = httpx.Timeout(seconds, connect=min(seconds, 10.0))
            request = self._http.build_request(method, path, timeout=timeout, **details)
            try:
                reply = self._http.send(request, stream=stream)
                self._has_answered = True
                if reply.is_success:
                    return reply
                with closing(reply):
                    reply.read()
            except httpx.TransportError as error:
                self._has_answered |= not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
                if not patience.wait(deadline=deadline if self._has_answered else first_contact):
                    raise self.unreachable(error) from None
                continue
            pause = reply.headers.get("Retry-After", "")
            if reply.status_code not in BUSY or not patience.wait(
                int(pause) if pause.isdigit() else 0, deadline
            ):
                raise _refusal(reply)

    def post(self, path: str, body: dict[str, Any], key: str, read_seconds: float = WORK_SECONDS) -> Any:
        headers = {"Idempotency-Key": key, "Content-Type": "application/json"}
        return self.request(
            "POST", path, content=json.dumps(body), headers=headers, read_seconds=read_seconds
        )

    def delete(self, path: str) -> None:
        """What is not there counts as deleted: an earlier attempt may have lost only its reply."""
        try:
            self.request("DELETE", path)
        except RequestError as error:
            if error.status != 404:
                raise

    def download(self, path: str, **query: Any) -> Iterator[bytes]:
        """A reply that is the same each time it is asked for, taken up where a connection broke."""
        given, patience = 0, Patience(self.patience)
        while True:
            try:
                with closing(self.open("GET", path, params=query)) as reply:
                    seen = 0
                    for chunk in reply.iter_bytes():
                        seen += len(chunk)
                        if seen > given:
                            yield chunk[given - seen :]
                            given = seen
                            patience.reset()
                return
            except httpx.TransportError as error:
                if not patience.wait():
                    raise self.unreachable(error) from None

    def unreachable(self, cause: object) -> Unreachable:
        return Unreachable(f"no answer from {self.url} ({cause}); is `lazysmc serve` running there?")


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
