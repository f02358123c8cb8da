"""Repeats a trial in a new process, since a process cannot change its hash seed."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

from lazysmc import Series
from lazysmc.errors import LazySMCError
from lazysmc_workers import catalog
from lazysmc_workers.check.trial import Digests, run_trial
from lazysmc_workers.specs import JobSpec


def digests_under(hash_seed: int, spec: JobSpec, data: Series, steps: int) -> Digests:
    with tempfile.TemporaryDirectory(prefix="lazysmc-check-") as folder:
        answer = Path(folder, "digests.json")
        child = subprocess.run(
            [sys.executable, "-P", "-c", f"from {__name__} import _answer; _answer()", answer],
            input=pickle.dumps((spec, data, steps)),
            env=os.environ | {"PYTHONHASHSEED": str(hash_seed), "PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
        )
        if not answer.exists():
            lines = child.stderr.decode(errors="replace").splitlines() or [f"status {child.returncode}"]
            raise LazySMCError(lines[-1])
        digests: Digests = json.loads(answer.read_text())
        return digests


def _answer() -> None:
    spec, data, steps = pickle.load(sys.stdin.buffer)
    trial = run_trial(catalog.resolve(spec.model), spec, data, steps, spec.copy)
    Path(sys.argv[1]).write_text(json.dumps(trial.digests))
