"""Priors as text, which is how options hold them. The text is parsed, and never evaluated.

A prior is a distribution, or for a vector a list of priors.
"""

import ast
import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from lazysmc.modelling.scipy_priors import SciPyPrior, from_scipy
from lazysmc.options import AUTO
from lazysmc.random import FAMILIES, Dirichlet, Mixture, MultivariateNormal
from lazysmc.validation import did_you_mean

VECTORS = (Dirichlet, MultivariateNormal)
_FAMILIES: dict[str, Any] = {
    family.__name__: family for family in FAMILIES if family.value_type in (float, int) or family in VECTORS
}
_LONGEST = 20_000
_CHOICES = f"{', '.join(_FAMILIES)}, a Mixture, one of SciPy's, or a list of them"


def as_texts(priors: object) -> object:
    """Check priors that are distributions or text, and give each as the text that reads back exactly."""
    if not isinstance(priors, Mapping):
        raise ValueError('expected "auto", or a prior for each name, as in {"rate": "Gamma(2, 700)"}')
    texts = {}
    for name, prior in priors.items():
        try:
            texts[name] = AUTO if isinstance(prior, str) and prior.strip() == AUTO else repr(_checked(prior))
            if len(texts[name]) > _LONGEST:
                raise ValueError(f"it has too many components to be written in {_LONGEST:,} characters")
        except ValueError as error:
            raise ValueError(f"the prior of {name}: {error}") from None
    return texts


def is_whole(prior: Any) -> bool:
    """Whether it gives whole numbers."""
    return is_whole(prior.components[0]) if isinstance(prior, Mixture) else prior.value_type is int


def _checked(prior: Any) -> Any:
    if isinstance(prior, str):
        prior = parse(prior)
    elif type(prior).__module__.startswith("scipy."):
        prior = from_scipy(prior)
    if isinstance(prior := _apart(prior), list | tuple) and prior:
        return [_checked(each) for each in prior]
    if isinstance(prior, SciPyPrior):
        return prior
    parts = prior.components if isinstance(prior, Mixture) else [prior]
    for part in parts:
        if type(part) not in _FAMILIES.values():
            raise ValueError(f"it must be one of {_CHOICES}, not {reprlib.repr(part)}")
        if isinstance(prior, Mixture) and (isinstance(part, VECTORS) or is_whole(part) != is_whole(prior)):
            raise ValueError("the parts of a mixture must all give one real number, or all one whole number")
        if np.any(part.variance == 0) and not (len(parts) > 1 and is_whole(part)):
            raise ValueError("it has no spread; to fix the value, set the parameter instead")
    return prior


def _apart(prior: Any) -> Any:
    """A scalar family with vector arguments is a list of priors."""
    family: Any = getattr(prior, "family", None)
    if family not in _FAMILIES.values():
        return prior
    columns = [getattr(prior, name).tolist() for name in family.__match_args__]
    return [family(*row) for row in zip(*columns, strict=True)]


def parse(text: str) -> Any:
    """The prior that text such as `Gamma(2, scale=700)` names."""
    if len(text) > _LONGEST:
        raise _unreadable()
    try:
        return _prior(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, MemoryError, RecursionError):
        raise _unreadable() from None


def _unreadable() -> ValueError:
    return ValueError("write a distribution with plain numbers, such as Gamma(2, 700)")


def _prior(node: ast.expr) -> Any:
    if isinstance(node, ast.List | ast.Tuple):
        return [_prior(each) for each in node.elts]
    if not isinstance(node, ast.Call):
        raise _unreadable()
    owner, _, name = ast.unparse(node.func).rpartition(".")
    if owner not in ("", "lz", "stats", "scipy.stats") or not name.isidentifier():
        raise _unreadable()
    is_scipys = owner.endswith("stats")
    if not is_scipys and name not in (*_FAMILIES, "Mixture"):
        hint = did_you_mean(name, [*_FAMILIES, "Mixture"], str) or f"use one of {_CHOICES}"
        if name.lower().startswith("half"):
            hint = "a prior is cut to its parameter's bounds, so declare ge=0, or use TruncatedNormal(0, 1, 0, inf)"
        raise ValueError(f"{name} cannot be a prior; {hint}")
    read = _number if is_scipys else _items if name == "Mixture" else _numbers
    placed: list[Any] = [read(each) for each in node.args]
    named: dict[str, Any] = {str(each.arg): read(each.value) for each in node.keywords}
    if len(named) < len(node.keywords):
        raise _unreadable()
    if is_scipys:
        return SciPyPrior(name, placed, named)
    family = _FAMILIES.get(name, Mixture)
    try:
        return _apart(family(*placed, **named))
    except TypeError:
        raise ValueError(f"write {name}({', '.join(family.__match_args__)})") from None


def _items(node: ast.expr) -> list[Any]:
    if not isinstance(node, ast.List | ast.Tuple):
        raise ValueError(
            "write a mixture with two lists, such as Mixture([0.9, 0.1], [Normal(0, 1), Normal(0, 9)])"
        )
    return [_prior(each) if isinstance(each, ast.Call) else _number(each) for each in node.elts]


def _numbers(node: ast.expr) -> Any:
    return [_numbers(each) for each in node.elts] if isinstance(node, ast.List | ast.Tuple) else _number(node)


def _number(node: ast.expr) -> float:
    match node:
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand) if not isinstance(
            operand, ast.UnaryOp
        ):
            return -_number(operand) if isinstance(sign, ast.USub) else _number(operand)
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return float(str(value))  # an integer too large for a float is infinite
        case ast.Name(id="inf") | ast.Attribute(value=ast.Name(id="math" | "np"), attr="inf"):
            return math.inf
    raise _unreadable()
