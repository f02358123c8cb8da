"""Priors as JSON, for a form and for plots."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from lazysmc import Model
from lazysmc.methods.shared.marginals import each_marginal
from lazysmc.modelling.priors import as_texts, parse
from lazysmc.results.plot_data import label_of
from lazysmc.results.prior_curve import prior_curve

MOST_CURVES = 40  # of one prior, which may be for a long vector


def described(model: Model, name: str, text: str, ranges: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    """A prior that cannot be used has an `error`, which leaves the others in the request to be drawn."""
    try:
        as_texts({name: text})
        prior, curves = parse(text), {}
        for component, marginal in islice(each_marginal(model, {name: text}), MOST_CURVES):
            span = ranges.get(label := label_of(*component))
            curves[label] = prior_curve(marginal, (span[0], span[1]) if span else None)
    except ValueError as error:
        return {"error": str(error).removeprefix(f"the prior of {name}: ")}
    arguments = {each: getattr(prior, each) for each in getattr(prior, "__match_args__", ())}
    if arguments and all(isinstance(each, int | float) for each in arguments.values()):
        return {"family": type(prior).__name__, "arguments": arguments, "curves": curves}
    return {"curves": curves}
