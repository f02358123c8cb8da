"""What a checkpoint costs a run, and how much work a kill could lose.

Each run is made without a checkpoint, with one, and once more from its last save. Exits with 1 if saving takes more
than a twentieth of a run, or if a resumed run ends with another evidence.
"""

import argparse
import contextlib
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from unittest import mock

import lazysmc as lz
from benchmarks.pages import machine, table
from lazysmc.api.checkpoints import CheckpointFile
from lazysmc.filtering.checkpoint import Pace
from lazysmc.models import MOT, RBPF, VBD, LocalLevel

LIMIT = 0.05
PRIORS = {"priors": {"noise_variance": "Gamma(2, 7000)", "level_variance": "Gamma(2, 700)"}}
RUNS = {
    "`local_level`, N = 100,000": (LocalLevel, 8000, {"particles": 100_000}),
    "`local_level`, T = 300,000": (LocalLevel, 300_000, {"particles": 500}),
    "`rbpf`": (RBPF, 2500, {"particles": 2048}),
    "`rbpf` in Python": (RBPF, 500, {"particles": 1024, "engine": "python"}),
    "`mot`": (MOT, 150, {"particles": 4096}),
    "`mot` in Python": (MOT, 150, {"particles": 1024, "engine": "python"}),
    "`vbd`, particle Gibbs": (VBD, 100, {"particles": 200, "sweeps": 40}),
    "PMMH": (LocalLevel, 100, {"particles": 100, "sweeps": 10_000, **PRIORS}),
    "SMC²": (LocalLevel, 300, {"method": "smc2", "particles": 200, "parameter_particles": 300, **PRIORS}),
    "Iterated filtering": (LocalLevel, 300, {"particles": 1000, "estimate": list(PRIORS["priors"])}),
}


def timed_run(model, data, **options):
    began = time.monotonic()
    evidence = lz.run(model(), data, seed=1, progress=False, **options).log_evidence
    return repr(evidence), began, time.monotonic()


def measure(model, steps, options, path):
    data, saves, saving = lz.simulate(model(), steps, seed=1).data, [], Pace.saving

    @contextlib.contextmanager
    def noted(pace):
        began = time.monotonic()
        with saving(pace):
            yield
        saves.append((began, time.monotonic()))

    evidence, start, stop = timed_run(model, data, **options)
    with mock.patch.object(Pace, "saving", noted), mock.patch.object(CheckpointFile, "remove"):
        _, began, ended = timed_run(model, data, checkpoint=path, **options)
    size = path.stat().st_size if saves else 0
    is_same = timed_run(model, data, checkpoint=path, **options)[0] == evidence
    share = sum(end - begin for begin, end in saves) / (ended - began)
    gap = max(later - earlier for earlier, later in pairwise([began, *(end for _, end in saves), ended]))
    figures = f"{stop - start:.0f}", f"{(ended - began) / (stop - start):.2f}", f"{share:.1%}"
    return is_same and share <= LIMIT, (*figures, len(saves), f"{gap:.1f}", f"{size / 1e6:.2g}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="The runs whose names hold this text.")
    only, rows, passed = parser.parse_args().only, [], True
    with tempfile.TemporaryDirectory() as folder:
        for name, run in RUNS.items():
            if only in name:
                is_met, figures = measure(*run, Path(folder, "checkpoint"))
                rows.append((name, *figures))
                passed &= is_met
    heading = (
        "Run | Seconds without | With, as a ratio | Spent saving | Saves | Longest unsaved, s | File, MB"
    )
    print(machine(), table(heading, rows), sep="\n\n")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
