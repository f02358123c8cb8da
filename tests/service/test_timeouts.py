"""A timeout and the client's patience hold, whatever the server does. These servers are stand-ins."""

import contextlib
import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from lazysmc_service.client import Client, Unreachable, _connection, _job, _patience
from lazysmc_service.schemas import EXAMPLE_KEY
from lazysmc_service.schemas.jobs import Job

RUNNING = Job.model_config["json_schema_extra"][EXAMPLE_KEY].encode()
DONE = b'id: 1\nevent: done\ndata: {"status": "cancelled"}\n\n'
FAR = 20  # seconds that only a broken timeout takes


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(_job, "REPLY_SECONDS", 0.2)
    monkeypatch.setattr(_patience, "LEAST_SILENCE_SECONDS", 0.0)


@contextlib.contextmanager
def standing_in(answer, **options):
    """`answer(path, send, over)` writes a reply's raw bytes, and waits on the event `over`."""
    over = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            with contextlib.suppress(OSError):
                answer(self.path, self.wfile.write, over)

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        began = time.monotonic()
        try:
            with Client(f"http://127.0.0.1:{server.server_port}", "token", **options) as client:
                yield client
        finally:
            over.set()
            server.shutdown()
        assert time.monotonic() - began < FAR / 2


OK = b"HTTP/1.0 200 OK\r\n\r\n"


def silent(path, send, over):
    over.wait(FAR)


def dripping(path, send, over):
    send(b"HTTP/1.0 200 OK\r\nLong: ")
    for _ in range(20 * FAR):
        over.wait(0.05)
        send(b"g")


def flooding(path, send, over):
    send(OK if "events" in path else OK + RUNNING)
    end = time.monotonic() + FAR
    while "events" in path and time.monotonic() < end:
        send(b": ping\n\n" * 100)


def away(path, send, over):
    send(b"HTTP/1.0 502 Bad Gateway\r\n\r\n")


def silent_after_done(path, send, over):
    if "history=false" in path or "events" in path:
        send(OK + (DONE if "events" in path else RUNNING))
    else:
        over.wait(FAR)


@pytest.mark.parametrize("answer", [silent, dripping, flooding, away, silent_after_done])
def test_a_timeout_holds(answer):
    with standing_in(answer) as client, pytest.raises(TimeoutError):
        client.job("a").result(timeout=0.3)


def test_a_comment_just_before_the_deadline_does_not_start_the_wait_again():
    def pinging(path, send, over):
        send(OK if "events" in path else OK + RUNNING)
        while "events" in path and not over.wait(1.4):
            send(b": ping\n\n")

    with standing_in(pinging) as client, pytest.raises(TimeoutError, match=r"after 1\.5 seconds"):
        began = time.monotonic()
        client.job("a").wait(timeout=1.5)
    assert 1.5 <= time.monotonic() - began < 2.7


def test_a_timeout_holds_where_nothing_listens(monkeypatch):
    monkeypatch.setattr(_connection, "FIRST_CONTACT_SECONDS", FAR)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        began = time.monotonic()
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        with Client(url, "token") as client, pytest.raises(TimeoutError) as raised:
            client.job("a").wait(timeout=0.2)
    assert isinstance(raised.value, Unreachable) and time.monotonic() - began < FAR / 2


@pytest.mark.parametrize("answer", [silent, dripping])
def test_patience_holds_even_for_a_push(answer):
    with standing_in(answer, patience=0.2) as client, pytest.raises(Unreachable, match="silent"):
        client.filter("a").push([1.0])


def test_a_server_that_is_up_may_work_for_longer_than_the_patience():
    probes = threading.Semaphore(0)

    def working(path, send, over):
        if "healthz" in path:
            probes.release()
        else:
            assert all(probes.acquire(timeout=FAR) for _ in range(3))
        send(OK + b'{"pushes": [[1]]}')

    with standing_in(working, patience=1) as client:
        assert client.filter("a").pushes() == [[1]]


def test_the_bar_says_why_a_job_stands_still(monkeypatch, capsys):
    monkeypatch.setattr(_job, "ASKING_SECONDS", 0.2)
    asked = threading.Semaphore(0)

    def waiting(path, send, over):
        if "events" in path:
            assert all(asked.acquire(timeout=FAR) for _ in range(4))
            return send(OK + DONE)
        send(OK + json.dumps(json.loads(RUNNING) | {"waiting": "it has no workers"}).encode())
        asked.release()

    with standing_in(waiting) as client:
        client.job("a").wait(progress=True)
    assert "waits, since it has no workers" in capsys.readouterr().err


def test_events_that_a_proxy_holds_back_are_polled_for(monkeypatch):
    monkeypatch.setitem(_connection.Connection.open.__kwdefaults__, "read_seconds", 0.2)
    page = {"events": [{"id": 1, "event": "done", "data": {}}], "next": 1, "more": False}

    def holding(path, send, over):
        send(OK + json.dumps(page).encode()) if "after=0" in path else over.wait(FAR)

    with standing_in(holding) as client:
        assert [event.name for event in client.job("a").events()] == ["done"]
