"""Compares what the product gives today with a record. Additions pass; removals and changes do not."""

import functools
import gzip
import hashlib
import json
import math
import platform
import re
from pathlib import Path

import numpy as np
import pytest

RECORDS = Path(__file__).parent / "records"
# They tell of the machine, the moment or the wording, and are no part of a seeded result.
INCIDENTAL = {"memory", "seconds", "objects_by_class", "warnings", "granted", "version", "loaded", "message"}
INCIDENTAL |= {"created", "started", "finished", "updated"}


@functools.cache
def recorded(name):
    content = (RECORDS / name).read_bytes()
    return json.loads(gzip.decompress(content) if name.endswith(".gz") else content)


def plain(value):
    """As it would come back from a JSON file."""
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def without(value, keys=INCIDENTAL):
    if isinstance(value, dict):
        return {key: without(item, keys) for key, item in value.items() if key not in keys}
    return [without(item, keys) for item in value] if isinstance(value, list) else value


def as_set(names):
    """A set that may grow."""
    return dict.fromkeys(names, True)


def pin(value):
    """A digest of every bit, and figures that rounding hardly moves."""
    text = json.dumps(plain(value), sort_keys=True)
    numbers = [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?", text)]
    return {
        "sha256": hashlib.sha256(text.encode()).hexdigest()[:24],
        "count": len(numbers),
        "size": math.fsum(map(abs, numbers)),
        "moment": math.fsum(place * number for place, number in enumerate(numbers, 1)),
    }


@functools.cache
def arithmetic():
    """A fingerprint of the arithmetic under lazysmc, made without it."""
    x = np.arange(1, 2001) / 97
    matrices = [(np.arange(n * n).reshape(n, n) * 37 % 101) / 103 for n in (2, 3, 6, 40)]
    squares = [a @ a.T + np.eye(len(a)) for a in matrices]
    functions = (math.exp, math.log, math.log1p, math.expm1, math.lgamma, math.sin, math.atan, math.erf)
    rng = np.random.default_rng(1)
    samplers = {
        "random": [()],
        "standard_normal": [()],
        "standard_exponential": [()],
        "standard_gamma": [(0.4,), (7.5,)],
        "standard_t": [(4,)],
        "beta": [(0.4, 0.6), (2, 30)],
        "binomial": [(10, 0.3), (700, 0.4)],
        "poisson": [(3,), (400,)],
        "negative_binomial": [(2.5, 0.3)],
        "integers": [(0, 11)],
    }
    parts = {
        "sum": [sum([0.1] * 10), sum(x.tolist())],
        "math": [[function(each) for each in x.tolist()] for function in functions],
        "ufuncs": [np.exp(-x), np.log(x), np.log1p(x), np.expm1(x), x**0.3, x.sum(), x.std()],
        "matmul": [x @ x, squares, [a @ a[0] for a in matrices]],
        "linalg": [[np.linalg.cholesky(a), np.linalg.inv(a), np.linalg.eigvalsh(a)] for a in squares],
        "samplers": [getattr(rng, name)(*each, size=2000) for name in samplers for each in samplers[name]],
    }
    return {"processor": platform.machine(), **{name: pin(part) for name, part in parts.items()}}


def other_arithmetic():
    """The parts of the fingerprint that are not as they were when the records were made."""
    return [name for name, part in recorded("arithmetic.json").items() if part != arithmetic()[name]]


def differences(then, now, *, exact=True, place=""):
    if isinstance(then, dict) and isinstance(now, dict):
        for key, item in then.items():
            inner = f"{place}/{key}"
            if key not in now:
                yield f"{inner} is gone"
            elif key == "must give":
                yield from (f"{inner}: now also {name}" for name in now[key] if name not in item)
            elif key == "warnings" and isinstance(item, list):
                yield from (f"{inner}: lost {text!r}" for text in item if text not in "\n".join(now[key]))
            # Rounding can move a weighted quantile from one particle to the next.
            elif exact or key not in ("sha256", "quantiles"):
                yield from differences(item, now[key], exact=exact, place=inner)
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, exact=exact, place=f"{place}/{index}")
    elif not _same(then, now, exact):
        yield f"{place} was {then!r:.200} and is {now!r:.200}"


def _same(then, now, exact):
    if isinstance(then, float) and isinstance(now, float):
        return repr(then) == repr(now) or (not exact and math.isclose(then, now, rel_tol=1e-7, abs_tol=1e-9))
    return then == now and isinstance(then, bool) == isinstance(now, bool)


def assert_kept(then, now, *, exact=True, excused=lambda _: False):
    assert then, "the record is empty"
    if found := [each for each in differences(then, plain(now), exact=exact) if not excused(each)]:
        pytest.fail("\n".join([f"{len(found)} differences from the release:", *found[:20]]), pytrace=False)


def assert_computed(then, now, **options):
    """For numbers that are worked out today: to the bit under the recorded arithmetic, or else to rounding."""
    if any(differences(recorded("arithmetic.json")["samplers"], arithmetic()["samplers"], exact=False)):
        pytest.skip("this numpy has changed a sampler, so a seed gives other draws")
    assert_kept(then, now, exact=not other_arithmetic(), **options)
