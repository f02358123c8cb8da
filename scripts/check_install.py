"""Installs lazysmc into a new environment outside the checkout, and tries `lazysmc run` and `lazysmc serve`.

Usage: check_install.py [SOURCE]

SOURCE is what pip takes: a wheel, an sdist or a git URL. Without it, this builds the sdist, and the wheel from that.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import venv
import zipfile
from pathlib import Path

from first_job import call, wait_for_address

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("runtime", "workers", "service")
TOKEN = "install-check"
# Nothing may be found through the checkout.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
MODEL = """
import lazysmc as lz

class Walk(lz.Model):
    def start(self):
        self.path = [0.0]

    def step(self, t, y):
        self.path.append(lz.sample(lz.Normal(self.path[-1], 1.0)))
        lz.observe(lz.Normal(self.path[-1], 2.0), y)
"""
DATA = [0.3, None, 1.2, 0.8]


def run(*command, cwd, **variables):
    done = subprocess.run(
        command, cwd=cwd, env=ENVIRONMENT | variables, capture_output=True, text=True, timeout=1800
    )
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def build_wheel(folder):
    # An sdist holds no generated C, so making it need not run Cython.
    run(
        sys.executable,
        "-m",
        "build",
        "--sdist",
        "--outdir",
        folder,
        ROOT,
        cwd=folder,
        LAZYSMC_BUILD="no-module",
    )
    [sdist] = folder.glob("*.tar.gz")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", sdist, cwd=folder)
    [wheel] = folder.glob("*.whl")
    return wheel


def check_contents(wheel):
    """Every file of the packages is in the wheel, and each Cython module is compiled."""
    with zipfile.ZipFile(wheel) as archive:
        held = set(archive.namelist())
    held |= {name.partition(".")[0] + ".so" for name in held if name.endswith(".so")}
    tracked = [
        Path(*Path(name).parts[1:]) for name in run("git", "ls-files", *FOLDERS, cwd=ROOT).splitlines()
    ]
    wanted = [path.with_suffix(".so") if path.suffix == ".pyx" else path for path in tracked]
    if missing := [str(path) for path in wanted if path.as_posix() not in held]:
        sys.exit(f"The wheel lacks {', '.join(missing)}")


def evidence_from_run(command, folder):
    output = run(
        command, "run", "models/walk.py", "walk.json", "--seed=1", "--particles=200", "--json", cwd=folder
    )
    return json.loads(output)["log_evidence"]


def evidence_from_serve(command, folder):
    arguments = [command, "serve", "--port=0", "--models=models", "--processes=2"]
    environment = ENVIRONMENT | {"LAZYSMC_TOKEN": TOKEN}
    with subprocess.Popen(
        arguments, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            address = wait_for_address(server)
            spec = {"model": "walk", "data": DATA, "particles": 200, "seed": 1, "processes": 2}
            url = f"{address}/v1/jobs/{call(f'{address}/v1/jobs', TOKEN, spec)['id']}"
            deadline = time.monotonic() + 120
            while (job := call(url, TOKEN))["status"] in (
                "queued",
                "running",
            ) and time.monotonic() < deadline:
                time.sleep(0.5)
        finally:
            server.terminate()
            log = server.communicate(timeout=60)[1]
    if job["status"] != "succeeded" or server.returncode:
        sys.exit(
            f"The job is {job['status']} ({job['error']}); the server ended with {server.returncode}:\n{log}"
        )
    return job["result"]["log_evidence"]


def check(source, folder):
    if source is None:
        source = build_wheel(folder)
        check_contents(source)
    elif Path(source).exists():
        source = Path(source).resolve()
    venv.create(folder / "venv", with_pip=True)
    run(folder / "venv/bin/pip", "install", "--no-compile", source, cwd=folder)
    (folder / "models").mkdir()
    (folder / "models/walk.py").write_text(MODEL)
    (folder / "walk.json").write_text(json.dumps(DATA))
    command = folder / "venv/bin/lazysmc"
    ran, served = evidence_from_run(command, folder), evidence_from_serve(command, folder)
    if ran != served:
        sys.exit(f"`lazysmc run` gives the log evidence {ran}, but `lazysmc serve` gives {served}")
    print(f"Installed from {source}: `lazysmc run` and `lazysmc serve` both give the log evidence {ran}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="lazysmc-install-") as scratch:
        check(sys.argv[1] if len(sys.argv) > 1 else None, Path(scratch))
