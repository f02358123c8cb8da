"""Runs a program on two engines, and finds the first difference."""

import enum
import itertools
import linecache
import math
import sys
import types
import warnings
from collections import deque
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

import lazysmc as lz
from lazysmc.compiler import program

# The options of the two runs.
REFERENCE = {"engine": "python"}
CANDIDATE = {"engine": "compiled"}

COMPILED = "compiled to the end"
GROUPED = "compiled to the end, and stepped in groups"
HANDED_OVER = "handed to Python at run time"
REFUSED = "refused"
SAME_ERROR = "raised the same error"
DIFFERENT = "different"
CRASHED = "crashed or hung"

TOLERANCE = 1e-8  # relative, and absolute for what cancels
_numbers = itertools.count()


class Verdict(NamedTuple):
    kind: str
    note: str = ""


@contextmanager
def loaded(source, folder):
    """The program as a module with a real file, under a name that no cache has seen."""
    module = types.ModuleType(f"fuzzed_{next(_numbers)}")
    path = Path(folder) / f"{module.__name__}.py"
    path.write_text(source)
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, str(path), "exec"), vars(module))
        yield module
    finally:
        del sys.modules[module.__name__]
        linecache.cache.pop(str(path), None)
        path.unlink()


def check(source, folder):
    with warnings.catch_warnings(action="ignore"), loaded(source, folder) as module:
        exact = module.RUN["exact"]
        found = attempt(module, CANDIDATE)
        if isinstance(found, lz.CompileError):
            note = str(found).splitlines()[1].strip()
            return Verdict(DIFFERENT if "compiler has failed" in str(found) else REFUSED, note)
        if faults := [each.wide_fault for each in modules_of(module.Fuzzed) if each.wide_fault]:
            return Verdict(DIFFERENT, f"groups failed to compile: {faults[0]!r:.400}")
        expected = attempt(module, REFERENCE)
        if note := difference(describe(expected, exact), describe(found, exact), exact):
            return Verdict(DIFFERENT, note)
    if isinstance(found, Exception):
        return Verdict(SAME_ERROR, getattr(found, "cause", None) or type(found).__name__)
    if found.engine == "compiled":
        return Verdict(GROUPED if grouped_steps(module.Fuzzed) else COMPILED)
    return Verdict(HANDED_OVER, str(found.engine_note))


def grouped_steps(model):
    """How many particle-steps of this class have been taken in groups."""
    return sum(each.grouped for each in modules_of(model))


def modules_of(model):
    return [each.code.module for each in program._programs if each.model is model and each.code]


def attempt(module, engine):
    data = lz.Series(module.RUN["data"], times=module.RUN["times"])
    try:
        return lz.run(module.Fuzzed(), data, progress=False, **module.RUN["options"], **engine)
    except Exception as error:
        return error


def describe(outcome, exact=True):
    """A result or an error as nested dicts and lists, of text, integers and floats."""
    if isinstance(outcome, Exception):
        place = {name: getattr(outcome, name, None) for name in ("step", "particle", "line", "cause")}
        so_far = getattr(outcome, "result", None)
        return {"outcome": repr(outcome), **place, "result": so_far and describe(so_far, exact)}
    living = [i for i in range(len(outcome.particles)) if outcome.weights[i] > 0]
    return {
        "outcome": "a result",
        "steps": [describe_step(record, exact) for record in outcome.steps],
        "log_evidence": float(outcome.log_evidence),
        "weights": outcome.weights.tolist(),
        "particles": {i: describe_graph(outcome.particles[i]) for i in living},
        "reported": {i: describe_graph(outcome.ancestry.trajectory(i)) for i in living},
    }


def describe_step(record, exact):
    summaries = {}
    for name, summary in record.summary.items():
        # A quantile jumps with the rounding of a weight.
        parts = [
            summary.mean,
            summary.sd,
            summary.probability,
            *(summary.quantiles.values() if exact else ()),
        ]
        summaries[name] = [np.asarray(part).tolist() for part in parts]
    return {
        "log_evidence": float(record.log_evidence),
        "ess": float(record.ess),
        "resampled": bool(record.resampled),
        "summary": summaries,
    }


def describe_graph(root):
    """A list of all that the value reaches, each with its exact type. They refer to each other by their places."""
    values, places = [root], {id(root): 0}

    def refer(value):
        if (simple := describe_simple(value)) is not None:
            return simple
        if (
            isinstance(value, tuple | frozenset) or id(value) not in places
        ):  # a tuple's identity does not count
            places[id(value)] = len(values)
            values.append(value)
        return {"place": places[id(value)]}

    return [{each.__class__.__qualname__: describe_parts(each, refer)} for each in values]


def describe_simple(value):
    kind = type(value).__qualname__
    if isinstance(value, np.generic):
        return {f"numpy.{kind}": value.item()}
    if isinstance(value, types.FunctionType):
        return {kind: [value.__code__.co_qualname, value.__code__.co_firstlineno]}
    if isinstance(value, enum.Enum | complex | type):
        return {kind: repr(value)}
    if value is None or isinstance(value, int | float | str):
        return {kind: value}
    if isinstance(value, lz.Distribution) and type(value).__module__.startswith("lazysmc"):
        return {kind: repr(value)}
    return None


def is_hashed_by_address(value):
    """After a run. A set that holds such a value has no fixed order, in Python itself."""
    return isinstance(value, lz.Object) or (isinstance(value, float) and math.isnan(value))


def describe_parts(value, refer):
    if isinstance(value, lz.Random):
        return [value.drawn, *(np.asarray(f(value)).tolist() for f in (lz.mean, lz.variance))]
    if isinstance(value, np.ndarray):
        return [str(value.dtype), list(value.shape), value.tolist()]
    option = refer(getattr(value, "maxlen", None) or getattr(value, "default_factory", None))
    if isinstance(value, dict):
        return [option, *([refer(key), refer(item)] for key, item in value.items())]
    if isinstance(value, set | frozenset) and any(map(is_hashed_by_address, value)):
        return sorted(float(each.x).hex() if isinstance(each, lz.Object) else repr(each) for each in value)
    if isinstance(value, tuple | list | deque | set | frozenset):
        return [option, *map(refer, value)]
    return {name: refer(getattr(value, name)) for name in sorted(vars(value).keys() - {"_lazysmc_loans"})}


def difference(expected, found, exact=True, path=""):
    """Where two descriptions first differ, and how; or None."""
    if type(expected) is type(found):
        if isinstance(expected, list) and len(expected) == len(found):
            expected, found = dict(enumerate(expected)), dict(enumerate(found))
        if isinstance(expected, dict) and "outcome" in expected and expected.keys() != found.keys():
            return f"{path}/outcome: {expected['outcome']} became {found.get('outcome')}"
        if isinstance(expected, dict) and expected.keys() == found.keys():
            notes = (difference(expected[key], found[key], exact, f"{path}/{key}") for key in expected)
            return next(filter(None, notes), None)
        if same_float(expected, found, exact) if isinstance(expected, float) else expected == found:
            return None
    return f"{path}: {expected!r:.400} became {found!r:.400}"


def same_float(a, b, exact):
    # `hex` tells the zeros apart, and writes every NaN alike.
    return a.hex() == b.hex() or (not exact and math.isclose(a, b, rel_tol=TOLERANCE, abs_tol=TOLERANCE))
