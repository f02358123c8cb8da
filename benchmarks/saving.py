"""What it costs to save and load a live filter, in seconds of CPU time and in bytes.

Each load is in a new process, and so includes compiling. Exits with 1 if the old filter of fixed size takes a second.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import lazysmc as lz
from lazysmc.models import MOT, RBPF, LocalLevel

LIMIT = 1.0
LOAD = """
import sys, time, lazysmc.models
began = time.process_time()
lazysmc.LiveFilter.load(sys.argv[1])
print(time.process_time() - began)
"""


def measure(model, engine, pushes, particles, path):
    data = lz.simulate(model, pushes + 1, seed=1).data
    live = lz.LiveFilter(model, particles=particles, seed=1, engine=engine)
    for step in range(pushes):
        live.push(data[step : step + 1])
    saves = []
    for more in ([], data[pushes:]):
        live.push(more)
        began = time.process_time()
        live.save(path)
        saves.append(time.process_time() - began)
    load = float(subprocess.check_output([sys.executable, "-c", LOAD, path]))
    name, size = type(model).__name__, path.stat().st_size / 1e6
    print(
        f"{name:<11}{engine:<9}{pushes:>8,}{saves[0]:>11.3f}{saves[1]:>10.3f}{load:>7.2f}{size:>7.1f}",
        flush=True,
    )
    return load


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pushes", type=int, default=100_000, help="of the model of fixed size")
    parser.add_argument("--particles", type=int, default=1000)
    options = parser.parse_args()
    print("model      engine     pushes first save next save   load     MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "filter.lz")
        load = measure(LocalLevel(), "compiled", options.pushes, options.particles, path)
        for model in (RBPF(), MOT()):
            for engine in ("compiled", "python"):
                measure(model, engine, 100, options.particles, path)
    return int(load >= LIMIT)


if __name__ == "__main__":
    sys.exit(main())
