"""What a user can read from a loaded pickle or ancestry archive."""

import pickle
import zipfile

import lazysmc as lz
from lazysmc.errors import ZeroEvidenceError
from tests.release import seeded
from tests.release.compare import RECORDS

STEP = ["step", "steps", "time", "time_label", "log_evidence", "ess", "resampled", "summary", "memory"]
STEP += ["sweep", "sweeps", "replicate", "replicates", "acceptance", "done", "total"]
RESULT = ["log_evidence", "log_evidence_se", "seed", "steps", "particles", "weights", "ancestry", "memory"]
RESULT += ["warnings", "seconds", "objects_by_class", "diagnostics", "summary", "ess"]
ATTRIBUTES = {
    lz.Result: RESULT,
    lz.StepRecord: STEP,
    lz.Summary: ["mean", "sd", "quantiles", "probability"],
    lz.Forecast: ["steps", "observations", "weights"],
    lz.Simulation: ["data", "reports", "seed", "steps", "particles", "memory", "file_name"],
    lz.Ancestry: ["weights", "sizes", "nodes"],
    lz.MemoryStats: ["live_objects", "peak_objects", "live_bytes", "deep_copies", "copies"],
    lz.Series: ["times", "time_labels", "columns"],
    lz.Random: ["drawn", "shape"],
    ZeroEvidenceError: ["step", "result"],
}
# The library does not export these classes, so they are known by what they have.
UNNAMED = [["step", "time", "summary", "observation"], ["time", "gap"]]


def member(name):
    with zipfile.ZipFile(RECORDS / "stored.zip") as archive:
        return archive.read(name)


def load(name):
    return pickle.loads(member(f"{name}.pickle"))


def read(value, within=()):
    """Everything in `value`, through public attributes and methods alone."""
    if value is None or isinstance(value, str | int | float):
        return value
    if any(value is outer for outer in within):
        return "<cycle>"
    within = (*within, value)
    for cls, names in ATTRIBUTES.items():
        if isinstance(value, cls):
            attributes = {name: read(getattr(value, name), within) for name in names}
            return {"class": type(value).__name__, **attributes, **_answers(value)}
    if isinstance(value, lz.Object):
        return {"class": type(value).__name__, "fields": read(dict(vars(value)), within)}
    if isinstance(value, lz.Distribution):
        return {name: read(getattr(value, name)) for name in seeded.DISTRIBUTIONS[type(value).__name__]}
    for names in UNNAMED:
        if all(hasattr(value, name) for name in names):
            return {name: read(getattr(value, name), within) for name in names}
    if isinstance(value, dict):
        return {str(key): read(item, within) for key, item in value.items() if not str(key).startswith("_")}
    if isinstance(value, list | tuple):
        return [read(item, within) for item in value]
    if hasattr(value, "model_dump"):
        return {"model_dump": value.model_dump(), "dict": dict(value), "seed": value.seed}
    return value.tolist() if hasattr(value, "tolist") else {}


def _answers(value):
    found = {"to_json": value.to_json()} if hasattr(value, "to_json") else {}
    if isinstance(value, lz.Result):
        found["options"] = seeded.options(value)
    if isinstance(value, lz.Result | lz.Ancestry):
        found |= {"samples": list(value.samples()), "resampled": list(value.samples(draws=5))}
    if isinstance(value, lz.Ancestry):
        found |= {"trajectory": value.trajectory(0), "components": value.components()}
    if isinstance(value, lz.Simulation):
        found["text"] = value.to_text()
    if isinstance(value, lz.Series):
        found["values"] = read(list(value))
    return found


def table(result):
    frame = result.to_pandas(resample=False)
    return {name: frame[name].tolist() for name in frame}


def delayed_moments(result):
    """Of the delayed values that the particles hold directly."""
    return [
        {name: [lz.mean(x), lz.variance(x)] for name, x in vars(particle).items() if isinstance(x, lz.Random)}
        for particle in result.particles
    ]


def run_script_model():
    """The class was defined in a script, so its pickle holds its code."""
    model = load("script model")
    return seeded.aspects(lz.run(model(), seeded.data_file("walk"), particles=20, seed=7))
