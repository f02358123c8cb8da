"""Runs the application on uvicorn."""

import asyncio
import contextlib
import gc
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import uvicorn

from lazysmc.errors import ServiceError
from lazysmc_service.app import create_app
from lazysmc_service.middleware import logs
from lazysmc_service.middleware.auth import sign_in_link
from lazysmc_service.protocol import Protocol
from lazysmc_service.service import Service
from lazysmc_service.settings import Settings
from lazysmc_service.store.waiting import MOST_REQUESTS

__all__ = ["Settings", "serve"]

SHUTDOWN_SECONDS = 3
SWITCH_SECONDS = 0.001


def serve(settings: Settings) -> None:
    """Serve until SIGINT or SIGTERM. Raises ServiceError if the port or the state folder cannot be used."""
    with (
        _until_stopped(),
        _listen(settings) as listener,
        contextlib.closing(Service(settings, logs.configure)) as service,
    ):
        host, port = listener.getsockname()[:2]
        source = "LAZYSMC_TOKEN" if settings.token else service.state.token
        address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        print(f"lazysmc is serving at {address}\nThe token is in {source}", file=sys.stderr, flush=True)
        if sys.stderr.isatty():  # a log must not hold the token
            print(f"Open {sign_in_link(address, service.token)}", file=sys.stderr, flush=True)
        _Server(service, settings).run([listener])


@contextlib.contextmanager
def _until_stopped() -> Iterator[None]:
    """Both signals end the block in order. uvicorn raises the one it caught again once it has shut down."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, previous)
        with contextlib.suppress(KeyboardInterrupt):
            yield


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        raise ServiceError(f"cannot listen on {settings.host}, port {settings.port}: {error}") from error
    # Connections inherit this. Without it, each reply on a kept connection waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class _Server(uvicorn.Server):
    def __init__(self, service: Service, settings: Settings) -> None:
        app = create_app(service, settings)
        super().__init__(
            uvicorn.Config(
                app,
                http=Protocol,
                ws="none",
                log_config=None,
                log_level="warning",
                timeout_graceful_shutdown=SHUTDOWN_SECONDS,
            )
        )
        self._service = service

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        # The default has few threads, and writes that wait for a locked store would leave none for reads.
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(MOST_REQUESTS + 24))
        # A poll changes threads a dozen times, and each time may wait this long behind one that computes.
        sys.setswitchinterval(SWITCH_SECONDS)
        gc.freeze()  # or each full collection would stop every request to look through the modules
        await super().startup(sockets)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.events.dismiss_followers()  # uvicorn waits for open replies before it tells the app
        self._service.database.waiting.dismiss_requests()
        await super().shutdown(sockets)
