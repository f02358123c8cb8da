"""Particle marginal Metropolis-Hastings: a chain over the parameters, with a filter for each proposal.

`chain.py` begins where `start.py` says, and takes its moves from `proposal.py`, which learns from `axis_search.py` and
`curvature.py`. `outcome.py` reports.
"""

import functools

from lazysmc.filtering.method import Method
from lazysmc.methods.pmmh.automatic import choose_particles, converge
from lazysmc.methods.pmmh.chain import Chain
from lazysmc.methods.pmmh.outcome import pool_chains
from lazysmc.methods.pmmh.settings import PmmhSettings
from lazysmc.methods.shared.options import check_priors
from lazysmc.methods.shared.saved_chain import run_chain

METHOD = Method(
    name="pmmh",
    title="PMMH",
    description="A chain over the parameters that have priors, with a filter for each proposal.",
    settings=PmmhSettings,
    run=functools.partial(run_chain, Chain),
    pool=pool_chains,
    choose_particles=choose_particles,
    converge=converge,
    check=check_priors,
    splits=lambda settings: settings.replicates == 1,  # chains gain more side by side
    implied_by="priors",
    gives_evidence=False,
)
