"""Where the release's numbers were wrong. The right ones are tested in tests/random, against exact answers."""

import re

# It gave a delayed value's filtered mean in place of a draw given all the data.
SAMPLES = (
    r"/(samples|resampled)/(sha256|count|size|moment)|/samples[^/]*/body/(\d+/values/)?(\d+ )?{delayed}.*"
)
# It took quantiles from evenly spread points, even where all particles have one distribution.
QUANTILES = r"/quantiles/(sha256|count|size|moment)|/{delayed}/quantiles/.*"
# In a simulation or a forecast, a delayed value was conditioned on the made-up observations so far.
SIMULATED = r"/(reports|along data)/.*"
FORECAST = r"forecast/(summaries|quantiles)/.*|/forecast\?steps=2/body/steps/\d+/(summary|observation)/.*"
# Particle Gibbs summarised it given the data up to each step.
SMOOTHED = r"/summaries/.*"
# The source of a built-in model is no result.
SOURCE = r"/provenance/model_sha256"

# A chain may change its bits, and PMMH and SMC² have. Their figures are tested in tests/methods; their layout stays.
CHAIN = r"(?<!/count)(?<! is gone)"
# SMC² gives an acceptance at the steps at which it moved, and those depend on its bits.
MOVED = r"/history/\d+/acceptance is gone"

DELAYED = "(state|birth_rate|death_rate|transmission|recovery)"
_CORRECTED = {
    **dict.fromkeys(["run linear_gaussian", "run rbpf", "run eager", "run processes"], (SAMPLES,)),
    **dict.fromkeys(["run crbd", "run sir", "run threads", "job tree again"], (SAMPLES, QUANTILES)),
    "run vbd": (SAMPLES, QUANTILES, SMOOTHED),
    **{f"simulation {name}": (SIMULATED,) for name in ("linear_gaussian", "rbpf", "crbd", "sir", "vbd")},
    "job smc2 again": (MOVED,),
    "live delayed": (SAMPLES, QUANTILES, FORECAST),
    "live alive": (SAMPLES, QUANTILES, FORECAST),
    **{
        f"filter {name}{fork}": (SAMPLES, QUANTILES, FORECAST)
        for name in ("linear_gaussian", "sir")
        for fork in ("", " fork", " seeded fork")
    },
}


def corrected(kind, name):
    """Tells whether a difference lies at a place that was corrected."""
    patterns = [each.replace("{delayed}", DELAYED) for each in _CORRECTED.get(f"{kind} {name}", ())]
    patterns += [SOURCE] * (kind == "job") + [CHAIN] * (
        kind != "options" and name.startswith(("pmmh", "smc2", "queued"))
    )
    return lambda difference: any(
        re.search(f"({each})$", difference.partition(" was ")[0]) for each in patterns
    )
