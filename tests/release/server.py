"""A real server, started by the command on a free loopback port."""

import contextlib
import os
import re
import secrets
import subprocess
import sys
import time

import httpx

COMMAND = [sys.executable, "-m", "lazysmc_service.cli"]
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("LAZYSMC_")}


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


@contextlib.contextmanager
def serving(state):
    """Yield an HTTP client of a server that runs one job at a time."""
    token, log = secrets.token_urlsafe(), state.with_suffix(".log")
    command = [*COMMAND, "serve", "--port", "0", "--state", str(state), "--processes", "1", "--threads", "1"]
    with log.open("w") as file:
        process = subprocess.Popen(
            command, env=ENVIRONMENT | {"LAZYSMC_TOKEN": token}, stdout=file, stderr=file
        )

    def address():
        assert process.poll() is None, log.read_text()
        return re.search(r"(http://127\.0\.0\.1:[1-9]\d*)\s", log.read_text())

    try:
        url, headers = wait_for(address)[1], {"Authorization": f"Bearer {token}"}
        with httpx.Client(base_url=url, headers=headers, timeout=90, trust_env=False) as http:
            yield http
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()
            process.wait()
