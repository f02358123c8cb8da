"""SMC²: a filter over the parameters, in which each particle holds a whole filter of its own.

A parameter particle is a `Member`: a point, the keys of its filters' draws, and the likelihood that they estimate.
`cloud.py` weighs the members by each observation, and makes every random choice, so that it changes no bit where
the filters live. An observation that would leave few members effective is taken in by degrees (`tempering.py`), with
moves between them (`moves.py`, from `proposals.py` and `shapes.py`, until `mixing.py` is content). `growth.py` says
when the filters are too noisy. `filters.py` knows which `worker.py` has each member's. `outcome.py` reports, and
`lookout.py` warns of a posterior that was missed.
"""

from lazysmc.filtering.method import Choice, Method
from lazysmc.methods.shared.options import check_priors
from lazysmc.methods.smc2.cloud import run
from lazysmc.methods.smc2.outcome import pool
from lazysmc.methods.smc2.settings import Smc2Settings
from lazysmc.methods.smc2.tempering import THRESHOLD

METHOD = Method(
    name="smc2",
    title="SMC²",
    description="A filter over the parameters that have priors. It also gives the evidence.",
    settings=Smc2Settings,
    run=run,
    pool=pool,
    check=check_priors,
    splits=lambda settings: False,  # a split filter cannot be forked
    workers=lambda settings: settings.parameter_particles,
    choose_particles=lambda task: Choice(
        task.settings.particles
    ),  # the few that were guessed, since they grow
    weighs="parameter_particles",
    resamples_below=THRESHOLD,
)
