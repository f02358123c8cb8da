"""Priors as text, which is how options hold them. The text is parsed, and never evaluated."""

import ast
import math
import reprlib
from collections.abc import Mapping
from typing import Any

from lazysmc.random import FAMILIES, Mixture
from lazysmc.validation import did_you_mean

_FAMILIES: dict[str, Any] = {family.__name__: family for family in FAMILIES if family.value_type is float}
_LONGEST = 1000
_CHOICES = f"{', '.join(_FAMILIES)}, or a Mixture of them"


def as_texts(priors: object) -> object:
    """Check priors that are distributions or text, and give each as the text that reads back exactly."""
    if not isinstance(priors, Mapping):
        raise ValueError('expected a prior for each name, as in {"rate": "Gamma(2, 700)"}')
    texts = {}
    for name, prior in priors.items():
        try:
            distribution = parse(prior) if isinstance(prior, str) else prior
            for part in distribution.components if isinstance(distribution, Mixture) else [distribution]:
                if type(part) not in _FAMILIES.values():
                    raise ValueError(f"it must be one of {_CHOICES}, not {reprlib.repr(part)}")
                if part.variance == 0:
                    raise ValueError("it has no spread; to fix the value, set the parameter instead")
            if len(text := repr(distribution)) > _LONGEST:
                raise ValueError(f"it has too many components to be written in {_LONGEST} characters")
        except ValueError as error:
            raise ValueError(f"the prior of {name}: {error}") from None
        texts[name] = text
    return texts


def parse(text: str) -> Any:
    """The distribution that text such as `Gamma(2, scale=700)` names."""
    if len(text) > _LONGEST:
        raise _unreadable()
    try:
        call = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        raise _unreadable() from None
    return _distribution(call)


def _unreadable() -> ValueError:
    return ValueError("write a distribution with plain numbers, such as Gamma(2, 700)")


def _distribution(call: ast.expr) -> Any:
    match call:
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(value=ast.Name(id="lz"), attr=name)):
            family = Mixture if name == "Mixture" else _FAMILIES.get(name)
        case _:
            raise _unreadable()
    if family is None:
        hint = did_you_mean(name, [*_FAMILIES, "Mixture"], str) or f"use one of {_CHOICES}"
        raise ValueError(f"{name} cannot be a prior; {hint}")
    read = _items if family is Mixture else _number
    placed: list[Any] = [read(each) for each in call.args]
    named: dict[str, Any] = {str(each.arg): read(each.value) for each in call.keywords}
    if len(named) < len(call.keywords):
        raise _unreadable()
    try:
        return family(*placed, **named)
    except TypeError:
        raise ValueError(f"write {name}({', '.join(family.__match_args__)})") from None


def _items(node: ast.expr) -> list[Any]:
    if not isinstance(node, ast.List | ast.Tuple):
        raise ValueError(
            "write a mixture with two lists, such as Mixture([0.9, 0.1], [Normal(0, 1), Normal(0, 9)])"
        )
    return [_distribution(each) if isinstance(each, ast.Call) else _number(each) for each in node.elts]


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
