"""lazysmc's side of each filter, on the Python engine."""

import lazysmc as lz
from benchmarks.targets.walk import ListWalk, SilentWalk
from lazysmc.models import BUILT_IN

MODELS = BUILT_IN | {"linked": SilentWalk, "list": ListWalk}


def run(model, data, particles, seed, threshold=None, copy="lazy-sro", parameters=None):
    instance = MODELS[model](**parameters or {})
    if model == "rbpf":
        data = [tuple(pair) for pair in data]
    elif model == "mot":
        data = lz.Series([tuple(tuple(point) for point in points) for points in data])
    options = {"particles": particles, "seed": seed, "ess_threshold": threshold, "copy": copy}
    return lz.run(instance, data, method="bootstrap", engine="python", progress=False, **options).log_evidence
