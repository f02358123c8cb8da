"""A real server in a process of its own, on a free loopback port."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import httpx

MODELS = Path(__file__).parent / "models"
LAUNCH = """
import json, pathlib, sys
from lazysmc_service.server import Settings, serve
given = json.loads(sys.argv[1])
serve(Settings(**given | {name: pathlib.Path(given[name]) for name in ("state", "models")}))
"""


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


def is_alive(pid):
    status = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return status.strip()[:1] not in ("", "Z")


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def parse_events(lines):
    event = {}
    for line in lines:
        if line:
            name, _, value = line.partition(": ")
            event[name] = value
        else:
            if "data" in event:
                yield {"id": int(event["id"]), "event": event["event"], "data": strict_json(event["data"])}
            event = {}


def records(events, name="progress"):
    return [record for event in events if event["event"] == name for record in event["data"]["records"]]


class Server:
    def __init__(self, folder, *, token="test-token", models=MODELS, **settings):
        self.state, self.log = folder / "state", folder / "server.log"
        self._given_token = token
        self._settings = {
            "port": 0,
            "processes": 1,
            "state": str(self.state),
            "models": str(models),
        } | settings

    def launch(self):
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-c", LAUNCH, json.dumps(self._settings)],
                env=os.environ | {"LAZYSMC_TOKEN": self._given_token or ""},
                stdout=log,
                stderr=log,
            )

    def start(self):
        self.launch()
        try:
            self.url = wait_for(self._address)[1]
        except BaseException:
            self.process.kill()
            raise
        self.token = self._given_token or (self.state / "token").read_text().strip()
        headers = {"Authorization": f"Bearer {self.token}"}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)
        return self

    def _address(self):
        assert self.process.poll() is None, self.log.read_text()
        return re.search(r"serving at (\S+)\n", self.log.read_text())

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(20)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.http.close()

    def upload(self, content):
        reply = self.http.post("/v1/datasets", content=content)
        assert reply.status_code == 201, reply.text
        return reply.json()["id"]

    def submit(self, model, **fields):
        reply = self.http.post("/v1/jobs", json={"model": model, **fields})
        assert reply.status_code == 202, reply.text
        return reply.json()["id"]

    def job(self, job_id):
        return strict_json(self.http.get(f"/v1/jobs/{job_id}").raise_for_status().text)

    def follow(self, job_id, **headers):
        with self.http.stream("GET", f"/v1/jobs/{job_id}/events", headers=headers) as reply:
            yield from parse_events(reply.raise_for_status().iter_lines())

    def finished(self, job_id):
        wait_for(lambda: self.job(job_id)["finished"])
        return self.job(job_id)

    def run(self, model, **fields):
        return self.finished(self.submit(model, **fields))
