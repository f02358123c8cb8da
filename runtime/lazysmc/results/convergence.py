"""How well chains have mixed, by the rank-based measures of Vehtari and others (2021), and what to try."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.remedies import UNTIL_CONVERGED, Advice, More

_SHORTEST = 8
_MOST_NAMES = 8
_LARGE_R_HAT = 1.05
_FEW_SAMPLES = 100
_LARGE_NOISE = 1.8  # of the log likelihood; a chain is cheapest per effective sample near the next
_GOOD_NOISE = 1.2
_LONGER = UNTIL_CONVERGED, More("sweeps", 4)


def r_hat(chains: Floats) -> float:
    """`chains` has a row for each. NaN if they are too short to tell, infinite if they never moved."""
    if chains.shape[1] < _SHORTEST:
        return math.nan
    halves = _split(chains)
    if not np.ptp(halves, axis=1).any():
        return math.inf
    ratios = []
    for each in (halves, np.abs(halves - np.median(halves))):
        within, total = _variances(_scores(each))
        ratios.append(total / within if within else 1.0)
    return math.sqrt(max(ratios))


def effective_size(chains: Floats) -> float:
    if chains.shape[1] < _SHORTEST:
        return math.nan
    if not np.ptp(chains, axis=1).any():
        return float(len(chains))
    scores = _scores(_split(chains))
    length, (within, total) = scores.shape[1], _variances(scores)
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    correlations = 1 - (within - covariances) / (total or 1.0)
    correlations[0] = 1
    # Sums of neighbouring lags are positive and fall, so what follows the first that is not is noise.
    pairs = np.minimum.accumulate(correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1)).clip(0)
    return float(scores.size / max(2 * pairs.sum() - 1, 1 / math.log10(scores.size)))


def _split(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _scores(chains: Floats) -> Floats:
    _, places, counts = np.unique(chains.ravel(), return_inverse=True, return_counts=True)
    levels = (counts.cumsum() - (counts - 1) / 2 - 3 / 8) / (chains.size + 1 / 4)
    return np.array(list(map(NormalDist().inv_cdf, levels.tolist())))[places].reshape(chains.shape)


def _variances(chains: Floats) -> tuple[float, float]:
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / chains.shape[1]) + float(chains.mean(axis=1).var(ddof=1))


def mixing(chains: Mapping[str, Floats]) -> dict[str, Any]:
    return {
        "r_hat": {name: r_hat(each) for name, each in chains.items()},
        "ess": {name: effective_size(each) for name, each in chains.items()},
    }


def advice(diagnostics: Mapping[str, Any], particles: int) -> list[str]:
    warnings, noise = list[str](), diagnostics["log_likelihood_sd"]
    if noise > _LARGE_NOISE:
        dying = noise == math.inf
        wanted = particles * (10 if dying else min((noise / _GOOD_NOISE) ** 2, 100))
        how = "some filters die" if dying else f"the log likelihood has a standard deviation of {noise:.1f}"
        warnings.append(
            Advice(
                f"There are too few particles for the chain to mix: at the posterior's centre, {how}, and "
                f"{diagnostics['acceptance']:.0%} of proposals were accepted. "
                f"Try particles={float(f'{wanted:.2g}'):.0f} or more.",
                More("particles", wanted / particles),
            )
        )
    return warnings + mixing_advice(diagnostics)


def mixing_advice(diagnostics: Mapping[str, Any]) -> list[str]:
    warnings: list[str] = []
    if apart := [name for name, value in diagnostics["r_hat"].items() if value > _LARGE_R_HAT]:
        warnings.append(
            Advice(
                f"R-hat is above {_LARGE_R_HAT} for {listed(apart)}: the chains, or their halves, disagree. "
                "Try a longer warmup and more sweeps.",
                *_LONGER,
            )
        )
    if few := [name for name, value in diagnostics["ess"].items() if not value >= _FEW_SAMPLES]:
        warnings.append(
            Advice(
                f"There are fewer than {_FEW_SAMPLES} effective samples of {listed(few)}. "
                "Try more sweeps or replicates.",
                *_LONGER,
            )
        )
    return warnings


def listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
