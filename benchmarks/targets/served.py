"""A job through a server of our own on loopback, with a client that follows its events."""

import os
import secrets
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from lazysmc_service.client import Client


def cpu_seconds(server):
    """Of the server and all its processes, those that have ended included."""
    process = psutil.Process(server.pid)
    return sum(sum(each.cpu_times()[:4]) for each in [process, *process.children(recursive=True)])


def follow(client, model, data, **settings):
    job = client.submit(model, data, seed=1, **settings)
    if not sum(event.name == "progress" for event in job.events()):
        sys.exit("the job sent no progress events")
    return job.result().log_evidence


def address(server, log):
    deadline = time.monotonic() + 60
    while server.poll() is None and time.monotonic() < deadline:
        if "serving at" in (text := log.read_text()):
            return text.split("serving at")[1].split()[0]
        time.sleep(0.1)
    sys.exit(f"the server did not start:\n{log.read_text()}")


def measure(model, data, particles, threshold, parameters, seeds):
    token = secrets.token_urlsafe()
    command = [sys.executable, "-m", "lazysmc_service.cli", "serve", "--host", "127.0.0.1", "--port", "0"]
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as output:
        command += ["--processes", "1", "--state", str(Path(folder, "state"))]
        environment = os.environ | {"LAZYSMC_TOKEN": token}
        server = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
        try:
            client = Client(address(server, log), token)
            settings = {"params": parameters, "ess_threshold": threshold, "engine": "python"}
            follow(client, model, data[:5], particles=10, **settings)  # the worker's imports
            began = cpu_seconds(server)
            evidence = follow(client, model, data, particles=particles, **settings)
            return {"seconds": [cpu_seconds(server) - began], "evidence": [evidence]}
        finally:
            server.terminate()
            server.wait()
