"""Installs lazysmc into a new environment outside the checkout, and tries `lazysmc run` and `lazysmc serve`.

Both run with no C compiler on the PATH, and must compile a model to machine code all the same.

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
ENGINES = {"python": "python", "auto": "compiled"}  # the one asked for, and the one that must run
PARTICLES = 1000  # enough for compiling to pay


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
    """Every file of the packages is in the wheel, and each Cython module is compiled.

    Bytecode would not do for a `.py` file: the compiler reads the source of its `library/` at run time.
    """
    with zipfile.ZipFile(wheel) as archive:
        held = set(archive.namelist())
    held |= {name.partition(".")[0] + ".so" for name in held if name.endswith(".so")}
    tracked = [
        Path(*Path(name).parts[1:]) for name in run("git", "ls-files", *FOLDERS, cwd=ROOT).splitlines()
    ]
    wanted = [path.with_suffix(".so") if path.suffix == ".pyx" else path for path in tracked]
    if missing := [str(path) for path in wanted if path.as_posix() not in held]:
        sys.exit(f"The wheel lacks {', '.join(missing)}")


def results_from_run(command, folder):
    words = ["run", "models/walk.py:Walk", "walk.json", "--seed=1", f"--particles={PARTICLES}", "--json"]
    return {
        engine: json.loads(run(command, *words, f"--engine={engine}", cwd=folder, PATH=str(command.parent)))
        for engine in ENGINES
    }


def finished_job(address, engine):
    spec = {
        "model": "walk",
        "data": DATA,
        "particles": PARTICLES,
        "seed": 1,
        "processes": 2,
        "engine": engine,
    }
    url = f"{address}/v1/jobs/{call(f'{address}/v1/jobs', TOKEN, spec)['id']}"
    deadline = time.monotonic() + 120
    while (job := call(url, TOKEN))["status"] in ("queued", "running") and time.monotonic() < deadline:
        time.sleep(0.5)
    return job


def results_from_serve(command, folder):
    arguments = [command, "serve", "--port=0", "--models=models", "--processes=2"]
    environment = ENVIRONMENT | {"LAZYSMC_TOKEN": TOKEN, "PATH": str(command.parent)}
    with subprocess.Popen(
        arguments, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            address = wait_for_address(server)
            jobs = {engine: finished_job(address, engine) for engine in ENGINES}
        finally:
            server.terminate()
            log = server.communicate(timeout=60)[1]
    for job in jobs.values():
        if job["status"] != "succeeded" or server.returncode:
            sys.exit(
                f"The job is {job['status']} ({job['error']}); the server ended with {server.returncode}:\n{log}"
            )
    return {name: job["result"] for name, job in jobs.items()}


def try_commands(command, folder):
    """Returns the one log evidence. The PATH is only the command's own folder, which holds no compiler."""
    (folder / "models").mkdir()
    (folder / "models/walk.py").write_text(MODEL)
    (folder / "walk.json").write_text(json.dumps(DATA))
    evidences = {}
    for way, results in (
        ("run", results_from_run(command, folder)),
        ("serve", results_from_serve(command, folder)),
    ):
        for name, result in results.items():
            if result["engine"] != ENGINES[name]:
                sys.exit(
                    f"`lazysmc {way}`, asked for {name}, ran on the engine {result['engine']}: {result['engine_note']}"
                )
            evidences[f"{name} by `lazysmc {way}`"] = result["log_evidence"]
    if len(set(evidences.values())) > 1:
        sys.exit(f"The log evidences differ: {evidences}")
    return evidences.popitem()[1]


def check(source, folder):
    if source is None:
        source = build_wheel(folder)
    elif Path(source).exists():
        source = Path(source).resolve()
    if isinstance(source, Path) and source.suffix == ".whl":
        check_contents(source)
    venv.create(folder / "venv", with_pip=True)
    run(folder / "venv/bin/pip", "install", "--no-compile", source, cwd=folder)
    evidence = try_commands(folder / "venv/bin/lazysmc", folder)
    print(
        f"Installed from {source}: `lazysmc run` and `serve` give the log evidence {evidence} on both engines"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="lazysmc-install-") as scratch:
        check(sys.argv[1] if len(sys.argv) > 1 else None, Path(scratch))
