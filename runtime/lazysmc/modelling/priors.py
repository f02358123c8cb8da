"""Priors as text, which is how options hold them. The text is parsed, and never evaluated."""

import ast
import reprlib
from collections.abc import Mapping
from typing import Any

from lazysmc.random import FAMILIES
from lazysmc.validation import did_you_mean

_FAMILIES: dict[str, Any] = {family.__name__: family for family in FAMILIES if family.value_type is float}
_LONGEST = 200


def as_texts(priors: object) -> object:
    """Check priors that are distributions or text, and give each as the text that reads back exactly."""
    if not isinstance(priors, Mapping):
        raise ValueError('expected a prior for each name, as in {"rate": "Gamma(2, 700)"}')
    texts = {}
    for name, prior in priors.items():
        try:
            distribution = parse(prior) if isinstance(prior, str) else prior
            if type(distribution) not in _FAMILIES.values():
                raise ValueError(f"it must be one of {', '.join(_FAMILIES)}, not {reprlib.repr(prior)}")
            if distribution.variance == 0:
                raise ValueError("it has no spread; to fix the value, set the parameter instead")
        except ValueError as error:
            raise ValueError(f"the prior of {name}: {error}") from None
        texts[name] = repr(distribution)
    return texts


def parse(text: str) -> Any:
    """The distribution that text such as `Gamma(2, scale=700)` names."""
    unreadable = ValueError("write a distribution with plain numbers, such as Gamma(2, 700)")
    if len(text) > _LONGEST:
        raise unreadable
    try:
        call = ast.parse(text.strip().removeprefix("lz."), mode="eval").body
    except (SyntaxError, ValueError, MemoryError):
        raise unreadable from None
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise unreadable
    name = call.func.id
    if name not in _FAMILIES:
        hint = did_you_mean(name, _FAMILIES, str) or f"use one of {', '.join(_FAMILIES)}"
        raise ValueError(f"{name} cannot be a prior; {hint}")

    def number(node: ast.expr) -> float:
        match node:
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=ast.Constant() as operand):
                return -number(operand) if isinstance(sign, ast.USub) else number(operand)
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return float(value)
        raise unreadable

    family, named = _FAMILIES[name], {str(each.arg): number(each.value) for each in call.keywords}
    if len(named) < len(call.keywords):
        raise unreadable
    try:
        return family(*map(number, call.args), **named)
    except TypeError:
        raise ValueError(f"write {name}({', '.join(family.__match_args__)})") from None
