"""A real nginx, set up as the docs print it and as the release's docs did."""

import re
import shutil
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from lazysmc_service.client import Client
from tests.service.harness import Server, parse_events, wait_for

NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not NGINX, reason="nginx is not installed")]

PUBLIC_URL = "https://smc.lab.example"
DEPLOY = (Path(__file__).parents[2] / "docs" / "deploy.md").read_text()
RECIPES = {
    "documented": re.search(r"```nginx\n(.*?)```", DEPLOY, re.DOTALL)[1],
    "released": "location / { proxy_pass http://127.0.0.1:8000; client_max_body_size 512m; }",
}
CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; error_log stderr crit;
events {}
http {
    access_log off;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
    proxy_max_temp_file_size 0;
    server { listen 127.0.0.1:PORT; RECIPE }
}
"""
DRAWS = 4000  # of 200 steps: more than the sockets between the server and the client hold


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = Server(tmp_path_factory.mktemp("proxied"), public_url=[PUBLIC_URL], port=port, max_upload_mb=3)
    yield server.start()
    server.stop()


@contextmanager
def nginx(server, folder, recipe):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    recipe = recipe.replace("http://127.0.0.1:8000", server.url)
    (folder / "nginx.conf").write_text(CONFIGURATION.replace("PORT", str(port)).replace("RECIPE", recipe))
    process = subprocess.Popen([NGINX, "-p", folder, "-c", folder / "nginx.conf", "-e", "stderr"])
    headers = {"Authorization": f"Bearer {server.token}", "Origin": PUBLIC_URL}
    try:
        wait_for(lambda: (folder / "nginx.pid").exists() or process.poll() is not None)
        assert process.poll() is None
        with httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=60, trust_env=False
        ) as http:
            yield http
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def proxies(server, tmp_path_factory):
    with (
        nginx(server, tmp_path_factory.mktemp("nginx"), RECIPES["documented"]) as documented,
        nginx(server, tmp_path_factory.mktemp("nginx"), RECIPES["released"]) as released,
    ):
        yield documented, released


def test_events_arrive_while_the_job_runs_and_sigterm_ends_the_stream(server, proxies, gate):
    job = server.submit("gated", **gate.job)
    streams = []
    for http in (server.http, *proxies):
        reply = http.send(http.build_request("GET", f"/v1/jobs/{job}/events"), stream=True)
        streams.append(parse_events(reply.raise_for_status().iter_lines()))
        assert next(streams[-1])["id"] == 1  # the gate is shut, so a proxy that buffers would send nothing
    assert server.job(job)["status"] == "running"
    server.process.terminate()
    for events in streams:
        assert "done" not in [event["event"] for event in events]
    assert server.process.wait(20) == 0
    assert "Traceback" not in server.log.read_text()
    server.stop()
    gate.open()
    server.start()


def test_a_kill_during_a_download_cuts_nobody_short_in_silence(server, proxies):
    job = server.run("local_level", data=[1100.0] * 200, particles=20, seed=1)["id"]
    path = f"/v1/jobs/{job}/samples?draws={DRAWS}"
    plain = [http.send(http.build_request("GET", path), stream=True) for http in proxies]
    with Client(str(proxies[1].base_url), server.token) as client:
        samples = client.job(job).result().samples(draws=DRAWS)
        draws = [next(samples)["draw"]]
        server.kill()
        for reply in plain:  # as curl or the released client would read it
            with pytest.raises(httpx.TransportError):
                reply.read()
        server.start()
        draws += [sample["draw"] for sample in samples]
    assert draws == list(range(DRAWS))
    assert len(proxies[1].get(f"/v1/jobs/{job}/samples?draws=100").text.splitlines()) == 100


def test_the_recipe_lets_long_pushes_and_large_bodies_through(server, tmp_path, gate):
    hasty = "proxy_read_timeout 200ms;"  # stands for the default of a minute
    with nginx(server, tmp_path, hasty + RECIPES["documented"]) as http, ThreadPoolExecutor(1) as pool:
        spec = {"model": "gated", "params": gate.job["params"], "particles": 5}
        live = http.post("/v1/filters", json=spec).raise_for_status().json()["id"]
        push = pool.submit(http.post, f"/v1/filters/{live}/observations", json={"data": gate.job["data"]})
        gate.worker()
        time.sleep(0.4)
        gate.open()
        assert push.result().json()["steps"] == 6
        assert (
            http.post("/v1/datasets", content=b"flow\n" + b"1120.123456789012\n" * 70_000).status_code == 201
        )
        refusal = http.post("/v1/datasets", content=bytes(30_000_000))
        assert refusal.status_code == 413 and "--max-upload-mb" in refusal.json()["detail"]
