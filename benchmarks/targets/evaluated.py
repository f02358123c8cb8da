"""The evaluation's runs of `lazy-sro` and `eager`, which are too long to make twice."""

from benchmarks.evaluation.records import EvaluationError, gather, median, read
from benchmarks.evaluation.runner import code_digest
from benchmarks.targets.bench import Failed, Run


def modes(folder, data, model):
    """None unless the runs are there, at the paper's size, on these data and from the present code."""
    if not (folder / "settings.json").exists():
        return None
    try:
        settings, case = read(folder / "settings.json"), gather(folder).get((model, "inference"))
    except EvaluationError as error:
        raise Failed(str(error)) from None
    if case is None or settings["quick"] or settings["particles"]:
        return None
    if settings["data"] != (data and str(data)):
        return None
    both = case["lazy-sro"], case["eager"]
    if {run["code"] for runs in both for run in runs} != {code_digest()}:
        return None
    return [_as_one(runs) for runs in both]


def _as_one(runs):
    steps = runs[0]["steps"]
    sweeps = runs[0]["curve"][-1][0] / steps
    seconds = [run["seconds"] / sweeps for run in runs]
    return Run(runs[0]["particles"], steps, seconds, evidence=[], growth=median(runs, "peak_bytes"))
