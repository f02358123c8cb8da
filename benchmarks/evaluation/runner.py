"""Makes the runs that have no record yet, each in a fresh process."""

import hashlib
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tqdm import tqdm

from benchmarks.evaluation.plan import Run
from benchmarks.evaluation.records import EvaluationError, Record, read, repetition, save
from benchmarks.pages import machine

ROOT = Path(__file__).resolve().parents[2]
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def in_fresh_process(module: str, *arguments: object) -> Record:
    command = [sys.executable, "-m", f"benchmarks.evaluation.{module}", *map(json.dumps, arguments)]
    child = subprocess.run(command, cwd=ROOT, env=os.environ | ONE_THREAD, capture_output=True, text=True)
    if child.returncode:
        raise EvaluationError(
            f"{' '.join(command[2:4])} ended with status {child.returncode}\n{child.stderr}"
        )
    record: Record = json.loads(child.stdout)
    return record


def code_digest() -> str:
    sources = sorted((ROOT / "runtime").rglob("*.p[xy]*"))
    return hashlib.sha256(
        b"".join(path.read_bytes() for path in sources if path.suffix != ".pyc")
    ).hexdigest()


def evaluate(runs: list[Run], settings: Record, folder: Path, jobs: int) -> list[str]:
    """Return the runs that failed. The others go on, unless the modes differ."""
    folder.mkdir(parents=True, exist_ok=True)
    if (path := folder / "settings.json").exists() and read(path) != settings:
        raise EvaluationError(
            f"{folder} holds runs made with {read(path)}; remove it or choose another --output"
        )
    save(path, settings)
    if not (folder / "overhead.json").exists():
        save(folder / "overhead.json", in_fresh_process("overhead"))
    failed = []

    def make(run: Run) -> Run:
        conditions = {"machine": machine(), "jobs": jobs, "code": code_digest()}
        try:
            save(folder / f"{run.name}.json", conditions | in_fresh_process("measure", run, settings))
        except EvaluationError as error:
            failed.append(run.name)
            tqdm.write(str(error), file=sys.stderr)
        repetition(folder, run.problem, run.task, run.seed)
        return run

    pending = [run for run in runs if not (folder / f"{run.name}.json").exists()]
    pool = ThreadPoolExecutor(jobs)
    try:
        with tqdm(total=len(runs), initial=len(runs) - len(pending), unit="run") as bar:
            for run in pool.map(make, pending):
                bar.set_postfix_str(run.name, refresh=False)
                bar.update()
    finally:
        pool.shutdown(cancel_futures=True)
    return failed
