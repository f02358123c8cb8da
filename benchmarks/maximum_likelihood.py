"""Maximum likelihood for measles in Consett from ten dispersed starts, beside pypomp.

    python -m benchmarks.maximum_likelihood FOLDER_OF_CONSETT_SIR_PY

Both sides have the same starts, particles and cores. Their times are by the wall clock, and include compiling but not
importing. One large filter of ours judges the values that each ends at. We run to our own end, with no intervals,
while pypomp is stopped at the first stage that reaches the target.
"""

import argparse
import json
import os
import subprocess
import time
from pathlib import Path

import numpy as np

import lazysmc as lz
from benchmarks.compiled.problems import load
from benchmarks.targets.bench import ROOT, Failed, python_with

TARGET = -105.0
BOX = {"beta": (5, 80), "rho": (0.2, 0.9), "eta": (0, 1)}  # as in the lessons, and far from the maximum
STARTS = 10


def guesses(seed):
    rng = np.random.default_rng(seed)
    return [{name: rng.uniform(*ends) for name, ends in BOX.items()} for _ in range(STARTS)]


def judged(problem, values, cores):
    """The log likelihood and its standard error."""
    model = type(problem.model)(**values)
    try:
        result = lz.run(model, problem.series, particles=5000, replicates=10, seed=0, threads=cores)
    except lz.ZeroEvidenceError:
        return -np.inf, 0.0
    return result.log_evidence, result.log_evidence_se


def ours(problem, seed, cores, particles, iterations):
    began = time.perf_counter()
    result = lz.run(
        problem.model,
        problem.series,
        estimate=list(BOX),
        guesses=guesses(seed),
        particles=particles,
        iterations=iterations,
        profile_points=0,
        processes=cores,
        seed=seed,
    )
    seconds, passes = time.perf_counter() - began, result.diagnostics["passes"]
    return seconds, f"{passes} filters in all", result.estimate, judged(problem, result.estimate, cores)


def theirs(problem, seed, cores, particles, seconds):
    job = {
        "reports": [float(each) for each in problem.series],
        "guesses": guesses(seed),
        "particles": particles,
        "seed": seed,
        "seconds": seconds,
        "enough": TARGET + 0.5,
    }
    # pypomp spreads its starts over JAX's devices.
    environment = os.environ | {
        "XLA_FLAGS": f"--xla_force_host_platform_device_count={cores}",
        "PYTHONPATH": "",
    }
    command = [python_with("pypomp"), "-P", ROOT / "benchmarks" / "targets" / "pypomp_consett.py"]
    done = subprocess.run(command, input=json.dumps(job), capture_output=True, text=True, env=environment)
    if done.returncode:
        raise Failed(done.stderr)
    stages = json.loads(done.stdout.splitlines()[-1])
    for stage in [each for each in stages if each["own"] > TARGET - 1] or stages[-1:]:
        if (height := judged(problem, stage["values"], cores))[0] >= TARGET:
            break
    return stage["seconds"], f"{stage['iterations']} iterations", stage["values"], height


def show(side, seconds, work, values, height):
    place = ", ".join(f"{name} {value:.3g}" for name, value in values.items())
    verdict = "reached" if height[0] >= TARGET else "did not reach"
    print(
        f"{side}: {verdict} {TARGET:g} in {seconds:.1f} s ({work}): {height[0]:.2f} ± {height[1]:.2f} at {place}"
    )
    return seconds


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", type=Path, help="The folder that holds consett_sir.py.")
    parser.add_argument("--seed", type=int, default=1, help="Of the starts, and of both searches.")
    parser.add_argument("--iterations", type=int, help="Cut our searches short too, at this many.")
    parser.add_argument("--particles", type=int, default=1000)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument(
        "--peer-seconds", type=float, default=130, help="After these, pypomp begins no stage."
    )
    arguments = parser.parse_args()
    problem = load("consett", None, models=arguments.models)
    both = problem, arguments.seed, arguments.cores, arguments.particles
    own = show("lazysmc", *ours(*both, arguments.iterations))
    if arguments.peer_seconds:
        other = show("pypomp", *theirs(*both, arguments.peer_seconds))
        print(f"pypomp's time is {other / own:.2f} times ours")


if __name__ == "__main__":
    main()
