"""The stamp of a model's code, for the caches that a long-lived process writes and reads."""

from lazysmc import Model
from lazysmc.filtering.stamp import stamp
from lazysmc_workers.catalog import load_model

_stamps: dict[type, str] = {}


def stamp_of(model_class: type[Model]) -> str:
    return _stamps.get(model_class) or _stamps.setdefault(model_class, stamp(model_class))


def load_stamped(origin: str) -> tuple[type[Model], str | None]:
    """As `load_model`. The stamp is taken before the model first runs, since its steps may write to its globals."""
    model_class, model_sha256 = load_model(origin)
    stamp_of(model_class)
    return model_class, model_sha256
