"""Looks for a posterior that the cloud has missed.

A vague prior can put every member where the likelihood is flat. They then keep their weights, and never move.
"""

import math
from contextlib import suppress

from lazysmc.errors import ModelError
from lazysmc.filtering.advance import ignore
from lazysmc.filtering.crew import Crew
from lazysmc.methods.shared.impossible import Impossible, spelt
from lazysmc.methods.shared.parameter_space import Space
from lazysmc.methods.smc2.filters import Candidate, Filters
from lazysmc.methods.smc2.state import CloudState
from lazysmc.modelling.parameter_values import numbers_in
from lazysmc.random import derive_key, generator
from lazysmc.remedies import Advice, More

_REACHES = (0, 0.1, 1, 1, 3, 3, 5, 5)  # from the model's own values, in the priors' spreads
_CLEARLY, _PER_PARAMETER = 10.0, 2.0  # above the highest member, in log density


def warnings_of(state: CloudState, space: Space, crew: Crew) -> list[str]:
    key = derive_key(state.key, "lookout")
    rng, found = generator(key, 0), []
    centre, spread = space.outline(rng)
    for number, reach in enumerate(_REACHES):
        if (point := space.point(rng.normal(centre, reach * spread))) is None:
            continue
        candidate = Candidate(0, point, derive_key(key, number), math.inf)
        with suppress(ModelError):  # at values that the run itself had no need of
            if estimate := Filters(crew, Impossible(), ignore).run([candidate], state.attempt.taken)[0]:
                found.append((estimate.tempered(1) + point.log_prior, number, point))
    members = state.attempt.living()[0].values()
    highest = max(each.estimate.tempered(1) + each.point.log_prior for each in members)
    if not found or (best := max(found))[0] < highest + _CLEARLY + _PER_PARAMETER * space.dimensions:
        return []
    return [
        Advice(
            f"The parameter particles have missed values that fit far better, such as "
            f"{spelt(numbers_in(best[2].values), '.4g')}, so the evidence and the posterior are probably far off. "
            "Try narrower priors, or many more parameter_particles.",
            More("parameter_particles", 10),
        )
    ]
