"""Event streams through a real nginx with its default buffering, and across a SIGTERM."""

import shutil
import socket
import subprocess

import httpx
import pytest

from tests.service.harness import Server, parse_events, wait_for

pytestmark = pytest.mark.slow

NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
PUBLIC_URL = "https://smc.lab.example"
CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
    access_log off;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
    server { listen 127.0.0.1:PORT; location / { proxy_pass UPSTREAM; } }
}
"""


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path, public_url=[PUBLIC_URL]).start()
    yield server
    server.stop()


@pytest.fixture(params=["direct", "nginx"])
def address(request, tmp_path):
    if request.param == "nginx" and not NGINX:
        pytest.skip("nginx is not installed")
    server = request.getfixturevalue("server")
    if request.param == "direct":
        yield server.url
        return
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    configuration = tmp_path / "nginx.conf"
    configuration.write_text(CONFIGURATION.replace("PORT", str(port)).replace("UPSTREAM", server.url))
    nginx = subprocess.Popen([NGINX, "-p", tmp_path, "-c", configuration, "-e", "stderr"])
    try:
        wait_for(lambda: (tmp_path / "nginx.pid").exists() or nginx.poll() is not None)
        assert nginx.poll() is None
        yield f"http://127.0.0.1:{port}"
    finally:
        nginx.kill()
        nginx.wait()


def test_events_arrive_while_the_job_runs_and_sigterm_ends_the_stream(address, server, gate):
    headers = {"Authorization": f"Bearer {server.token}", "Origin": PUBLIC_URL}
    with httpx.Client(base_url=address, headers=headers, timeout=30, trust_env=False) as client:
        job = client.post("/v1/jobs", json={"model": "gated", **gate.job}).raise_for_status().json()["id"]
        with client.stream("GET", f"/v1/jobs/{job}/events") as reply:
            events = parse_events(reply.raise_for_status().iter_lines())
            assert next(events)["id"] == 1  # the gate is shut, so a proxy that buffers would send nothing
            assert server.job(job)["status"] == "running"
            server.process.terminate()
            assert "done" not in [event["event"] for event in events]
    assert server.process.wait(20) == 0
    assert "Traceback" not in server.log.read_text()
