"""Effective samples a second for stochastic volatility's three parameters, beside the `particles` library's PMMH.

    python -m benchmarks.posterior [FOLDER_OF_GBP_USD_CSV]

Ours has everything on auto, and its time is all of `lz.run`: compiling, the trials and the warm-up too. Theirs has the
same priors and cores, starts in our posterior, steps by its covariance, and so needs no warm-up. The effective size is
the least of the three, by one estimator for both. Their means must agree.
"""

import argparse
import json
import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import lazysmc as lz
from benchmarks.targets import data
from benchmarks.targets.bench import ROOT, Failed, python_with
from lazysmc.modelling.priors import parse
from lazysmc.models import StochasticVolatility
from lazysmc.results.convergence import effective_size

NAMES = ("mean", "persistence", "innovation_sd")


def ours(returns, seed, cores):
    """The seconds, the traces by parameter, chain and sweep, and the result."""
    options = dict.fromkeys(("priors", "particles", "sweeps"), "auto")
    began = time.perf_counter()
    fit = lz.run(StochasticVolatility(**data.RETURNS), returns, processes=cores, seed=seed, **options)
    seconds = time.perf_counter() - began
    traces = np.array([[getattr(each, name) for each in fit.particles] for name in NAMES])
    return seconds, traces.reshape(len(NAMES), fit.options.replicates, -1), fit


def theirs(returns, fit, traces, particles, sweeps, cores):
    priors = {name: parse(text) for name, text in fit.options.priors.items()}
    job = {
        "returns": returns,
        "priors": {name: [getattr(each, x) for x in each.__match_args__] for name, each in priors.items()},
        "covariance": np.cov(traces.reshape(len(NAMES), -1)).tolist(),
        "particles": particles,
        "sweeps": sweeps,
    }
    command = [python_with("particles"), "-P", ROOT / "benchmarks" / "targets" / "particles_pmmh.py"]
    environment = os.environ | {"PYTHONPATH": "", "OPENBLAS_NUM_THREADS": "1"}

    def chain(number):
        own = job | {"seed": number, "start": traces[:, number % traces.shape[1], -1].tolist()}
        done = subprocess.run(command, input=json.dumps(own), capture_output=True, text=True, env=environment)
        if done.returncode:
            raise Failed(done.stderr)
        return json.loads(done.stdout)

    with ThreadPoolExecutor(cores) as pool:
        chains = list(pool.map(chain, range(cores)))
    return max(each["seconds"] for each in chains), np.stack([each["traces"] for each in chains], axis=1)


def show(side, particles, seconds, traces):
    """Returns the rate, and each mean with its standard error."""
    sizes = np.array([effective_size(each) for each in traces])
    print(
        f"{side}: N = {particles}, {traces[0].size:,} sweeps kept, {sizes.min():.0f} effective in {seconds:.1f} s: "
        f"{sizes.min() / seconds:.2f} a second"
    )
    return sizes.min() / seconds, traces.mean(axis=(1, 2)), traces.std(axis=(1, 2)) / sizes**0.5


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, nargs="?", help="Without it, the data are simulated.")
    parser.add_argument("--seeds", type=int, default=3, help="Our runs, of which the median counts.")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--peer-particles", type=int, default=400)
    parser.add_argument("--peer-sweeps", type=int, default=1000, help="Of each chain.")
    arguments = parser.parse_args()
    returns, found = data.returns(arguments.folder), []
    for seed in range(1, arguments.seeds + 1):
        seconds, traces, fit = ours(returns, seed, arguments.cores)
        found.append(show("lazysmc", fit.options.particles, seconds, traces))
    rate, means, errors = sorted(found, key=lambda each: each[0])[len(found) // 2]
    peer = theirs(returns, fit, traces, arguments.peer_particles, arguments.peer_sweeps, arguments.cores)
    peer_rate, peer_means, peer_errors = show("particles", arguments.peer_particles, *peer)
    if (gap := (abs(means - peer_means) / np.hypot(errors, peer_errors)).max()) > 4:
        raise Failed(f"the means differ by {gap:.1f} standard errors: {means} and {peer_means}")
    print(f"{rate / peer_rate:.1f} times the rate; the means agree within {gap:.1f} standard errors")


if __name__ == "__main__":
    main()
