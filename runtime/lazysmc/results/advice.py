"""Says in plain words when a result should not be trusted, and what to try."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.remedies import ESTIMATE, MORE_PARTICLES, Advice, Change, More
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.convergence import listed, mixing_advice
from lazysmc.results.records import StepRecord

_FEW_PARTICLES = 10
_FEW_ANCESTORS, _VERY_FEW_ANCESTORS = 50, 10
# Of a variance. By chance, a twentieth as many families as particles explain about a tenth.
_INHERITED = 1 / 3
_FEW_SWEEPS = 30
ROUGH_EVIDENCE = "The standard error of the log evidence is large"
_LARGE_ERROR = 0.3
_SATURATED_ERROR = 0.8  # the standard error is 1 when one replicate has all the evidence
RARE_RENEWAL = 0.1
# Collapses at this share of the steps, with so many particles, are the model's fault.
_OFTEN, _MANY_PARTICLES = 0.05, 500
_ANCESTOR_SAMPLING = Change("Run with ancestor sampling", {"ancestor_sampling": True})


def filter_warnings(records: Sequence[StepRecord], ancestry: Ancestry, particles: int) -> list[str]:
    """Any long filter has few ancestors. That is worth a warning if they are very few, or if it spoils a summary."""
    warnings = ess_warnings(records, particles)
    few = int((ancestry.sizes < min(_FEW_ANCESTORS, particles / 20)).sum())
    single = int((ancestry.sizes == 1).sum()) if particles > 1 else 0
    if not (few or single):
        return warnings
    inherited = _inherited(records, ancestry, max(few, single) - 1)
    advice = (
        (
            f"The same goes for the summary of {listed(inherited)}, which the particles owe to those steps. "
            if inherited
            else "The same goes for a parameter that stays fixed through the steps, but hardly for the state. "
        )
        + "Try more particles or replicates, or the smoother: the method particle-gibbs with ancestor_sampling=True."
    )
    # The smoother is far slower, and renews no fixed parameter.
    remedy = More("particles", 30 if single else 10)
    if single:
        warnings.append(
            Advice(
                f"All samples share one ancestor over the first {single} of {len(records)} steps, so they show no "
                f"uncertainty there. {advice}",
                remedy,
            )
        )
    # With a structure, or with no summary, the samples and the particles are what the run is for.
    elif (
        inherited
        or ancestry.sizes.min() < _VERY_FEW_ANCESTORS
        or ancestry._structures
        or not records[-1].summary
    ):
        warnings.append(
            Advice(
                f"The samples descend from only {ancestry.sizes.min()} particles, and have few ancestors over the "
                f"first {few} of {len(records)} steps, so they show too little uncertainty there. {advice}",
                remedy,
            )
        )
    return warnings


def _inherited(records: Sequence[StepRecord], ancestry: Ancestry, step: int) -> list[str]:
    """The values at the last step that differ mostly by a particle's ancestor at `step`, or no longer differ at all."""
    if not records[-1].summary:
        return []
    families, reported = ancestry._families(step)
    names = []
    for name, each in reported.items():
        weights = ancestry.weights if each.present is None else ancestry.weights * each.present
        values = each.values.reshape(len(weights), -1)[weights > 0]
        if not values.size:
            continue
        own, weights = families[weights > 0], weights[weights > 0] / weights.sum()
        shares = np.bincount(own, weights)
        with np.errstate(all="ignore"):
            apart = (values - values[0]) - weights @ (values - values[0])
            sums = np.zeros((len(shares), values.shape[1]))
            np.add.at(sums, own, weights[:, np.newaxis] * apart)
            between = (sums[shares > 0] ** 2 / shares[shares > 0, np.newaxis]).sum(axis=0)
            total = weights @ apart**2
        if (between > _INHERITED * total).any() or (not total.any() and _has_narrowed(records, name, step)):
            names.append(name)
    return names


def _has_narrowed(records: Sequence[StepRecord], name: str, step: int) -> bool:
    """Whether a value that had a spread has lost it for good, as a fixed parameter of few values does."""
    spreads = [np.any(record.summary[name].sd) for record in records if name in record.summary]
    return any(spreads[: step + 1]) and not any(spreads[(step + len(spreads)) // 2 :])


def ess_warnings(records: Sequence[StepRecord], particles: int) -> list[str]:
    least = _least_ess(particles)
    collapsed = [record for record in records if record.ess < least]
    if not collapsed:
        return []
    worst = min(collapsed, key=lambda record: record.ess)
    return [collapse_warning(len(collapsed), len(records), worst, particles)]


def has_collapsed(record: StepRecord, particles: int) -> bool:
    return record.ess < _least_ess(particles)


def _least_ess(particles: int) -> float:
    return min(_FEW_PARTICLES, particles / 10)


def collapse_warning(collapses: int, steps: int, worst: StepRecord, particles: int = 0) -> str:
    is_misfit = collapses > max(_OFTEN * steps, 1) and particles >= _MANY_PARTICLES
    when = f" ({worst.time_label})" if worst.time_label and worst.time_label != str(worst.step) else ""
    return Advice(
        f"The effective sample size collapsed at {collapses} of {steps} steps, to {worst.ess:.1f} "
        f"at step {worst.step}{when}, so the evidence and the summaries may be far off. "
        "Check that observation, or try more particles, a proposal or delayed sampling.",
        *[ESTIMATE] * is_misfit,
        MORE_PARTICLES,
    )


class Renewal(NamedTuple):
    """Of the step that a chain's paths most often took from the reference."""

    step: int
    renewed: int  # the sweeps whose path did not
    sweeps: int  # that had a reference

    @property
    def share(self) -> float:
        return self.renewed / max(self.sweeps, 1)

    @property
    def is_rare(self) -> bool:
        return self.share < RARE_RENEWAL


def sweep_warnings(sweeps: int, renewal: Renewal, ancestor_sampling: bool) -> list[str]:
    if sweeps < _FEW_SWEEPS:
        return [
            Advice(
                f"The summaries and samples rest on one particle from each sweep, {sweeps} in all. "
                "For a posterior, try a few hundred sweeps.",
                More("sweeps", 10, 400),
            )
        ]
    if renewal.is_rare:
        return [
            Advice(
                f"{f'Step {renewal.step}' if renewal.step else 'The first step'} was drawn anew in only "
                f"{renewal.renewed} of {renewal.sweeps} conditional sweeps, so early "
                "steps rest on few ancestors and the chain mixes slowly. "
                + (
                    "Try more particles."
                    if ancestor_sampling
                    else "Try ancestor_sampling=True, or more particles."
                ),
                *[_ANCESTOR_SAMPLING] * (not ancestor_sampling),
                MORE_PARTICLES,
            )
        ]
    return []


def chain_warnings(sweeps: int, diagnostics: Mapping[str, Any]) -> list[str]:
    """A very short chain has had its warning."""
    return [] if sweeps < _FEW_SWEEPS else mixing_advice(diagnostics)


def replicate_warnings(replicates: int, dead: int, standard_error: float) -> list[str]:
    warnings: list[str] = []
    if dead:
        warnings.append(
            Advice(
                f"{dead} of {replicates} replicates lost every particle, and count as evidence 0. Try more particles.",
                MORE_PARTICLES,
            )
        )
    if standard_error > _SATURATED_ERROR:
        warnings.append(
            Advice(
                f"{ROUGH_EVIDENCE} ({standard_error:.2f}), and is only a lower bound: "
                "one replicate carries the estimate, and this figure cannot exceed 1 however far apart they lie. "
                "Try more particles.",
                MORE_PARTICLES,
            )
        )
    elif standard_error > _LARGE_ERROR:
        warnings.append(
            Advice(
                f"{ROUGH_EVIDENCE} ({standard_error:.2f}): a few replicates carry "
                "the estimate, and the true error may be larger. Try more particles, and then more replicates.",
                MORE_PARTICLES,
            )
        )
    return warnings
