"""Says in plain words when a result should not be trusted, and what to try."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lazysmc.results.ancestry import Ancestry
from lazysmc.results.convergence import mixing_advice
from lazysmc.results.records import StepRecord

_FEW_PARTICLES = 10
_FEW_ANCESTORS = 50
_FEW_SWEEPS = 30
_LARGE_ERROR = 0.3
_SATURATED_ERROR = 0.8  # the standard error is 1 when one replicate has all the evidence
RARE_RENEWAL = 0.1


def filter_warnings(records: Sequence[StepRecord], ancestry: Ancestry, particles: int) -> list[str]:
    warnings = ess_warnings(records, particles)
    advice = (
        "The same goes for the summary of a parameter that stays fixed through the steps, even a delayed one; "
        "the present state's is little affected. Try more particles, replicates or the method particle-gibbs."
    )
    if particles > 1 and (single := int((ancestry.sizes == 1).sum())):
        warnings.append(
            f"All samples share one ancestor over the first {single} of {len(records)} steps, so they show no "
            f"uncertainty there. {advice}"
        )
    elif few := int((ancestry.sizes < min(_FEW_ANCESTORS, particles / 20)).sum()):
        warnings.append(
            f"The samples descend from only {ancestry.sizes.min()} particles, and have few ancestors over the "
            f"first {few} of {len(records)} steps, so they show too little uncertainty there. {advice}"
        )
    return warnings


def ess_warnings(records: Sequence[StepRecord], particles: int) -> list[str]:
    least = _least_ess(particles)
    collapsed = [record for record in records if record.ess < least]
    if not collapsed:
        return []
    return [collapse_warning(len(collapsed), len(records), min(collapsed, key=lambda record: record.ess))]


def has_collapsed(record: StepRecord, particles: int) -> bool:
    return record.ess < _least_ess(particles)


def _least_ess(particles: int) -> float:
    return min(_FEW_PARTICLES, particles / 10)


def collapse_warning(collapses: int, steps: int, worst: StepRecord) -> str:
    return (
        f"The effective sample size collapsed at {collapses} of {steps} steps, to {worst.ess:.1f} "
        f"at step {worst.step}, so the evidence and the summaries may be far off. Check that observation, "
        "or try more particles, a proposal or delayed sampling."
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


def sweep_warnings(sweeps: int, renewal: Renewal) -> list[str]:
    if sweeps < _FEW_SWEEPS:
        return [
            f"The summaries and samples rest on one particle from each sweep, {sweeps} in all. "
            "For a posterior, try a few hundred sweeps."
        ]
    if renewal.is_rare:
        return [
            f"{f'Step {renewal.step}' if renewal.step else 'The first step'} was drawn anew in only "
            f"{renewal.renewed} of {renewal.sweeps} conditional sweeps, so early "
            "steps rest on few ancestors and the chain mixes slowly. Try more particles."
        ]
    return []


def chain_warnings(sweeps: int, diagnostics: Mapping[str, Any]) -> list[str]:
    """A very short chain has had its warning."""
    return [] if sweeps < _FEW_SWEEPS else mixing_advice(diagnostics)


def replicate_warnings(replicates: int, dead: int, standard_error: float) -> list[str]:
    warnings = []
    if dead:
        warnings.append(
            f"{dead} of {replicates} replicates lost every particle, and count as evidence 0. Try more particles."
        )
    if standard_error > _SATURATED_ERROR:
        warnings.append(
            f"The standard error of the log evidence is large ({standard_error:.2f}), and is only a lower bound: "
            "one replicate carries the estimate, and this figure cannot exceed 1 however far apart they lie. "
            "Try more particles."
        )
    elif standard_error > _LARGE_ERROR:
        warnings.append(
            f"The standard error of the log evidence is large ({standard_error:.2f}): a few replicates carry "
            "the estimate, and the true error may be larger. Try more particles, and then more replicates."
        )
    return warnings
