"""Asks a model for its `titles_and_units`. They change no number, so a fault in them is only a warning."""

import copy
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from types import CodeType, FunctionType
from typing import Any

from lazysmc.data import Series
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.modelling.parameters import parameter_names, parameter_titles
from lazysmc.results.labels import Column, Label, Labels
from lazysmc.validation import did_you_mean

_METHOD = "titles_and_units"
_COMPONENT = re.compile(r"(.+?)(\[[\d, ]+\])?", re.DOTALL)
_MOST_COLUMNS = 1000


def optional_method(model: type[Model], name: str) -> Callable[..., Any] | None:
    """`Model` lacks these, so that the name stays free for a parameter or for state."""
    method = getattr(model, name, None)
    return method if isinstance(method, FunctionType) else None


def knows_prepare(model: type[Model], name: str) -> bool:
    """What a base class says of its observations does not hold for those of a subclass's `prepare`."""
    return name in next(vars(cls) for cls in model.__mro__ if {"prepare", name} & vars(cls).keys())


def labels_of(prototype: Model, given: Series, prepared: Series) -> tuple[Labels, list[str]]:
    """The labels that are in order, and a warning for each other."""
    model, faults = type(prototype), list[str]()
    values, observed = dict[str, Label](), dict[int, Label]()
    parameters = {name: Label(title) for name, title in parameter_titles(model).items()}
    names = parameter_names(model)
    for key, label in _asked(prototype, given, faults).items():
        label = Label(label) if isinstance(label, str) and label.strip() else label
        if fault := _fault(key, label, prepared):
            faults.append(f"{model.__name__}.{_METHOD} {fault}.")
        elif isinstance(key, int):
            observed[key] = replace(label, measures=label.measures and _tidy(label.measures))
        else:
            values[_tidy(key)] = label
            # A parameter is typed and estimated on its own scale.
            if _whole(key) in names and not label.show:
                parameters[_tidy(key)] = label
    observed = observed if knows_prepare(model, _METHOD) else {}
    width = max(len(prepared.columns), max(observed, default=-1) + 1)
    columns = [
        Column(prepared.columns[place] if place < len(prepared.columns) else None, observed.get(place))
        for place in range(width)
    ]
    return Labels(values, parameters, columns, prepared.context.is_transformed), faults


def _asked(prototype: Model, given: Series, faults: list[str]) -> Mapping[Any, Any]:
    model = type(prototype)
    if (method := optional_method(model, _METHOD)) is None:
        return {}
    try:
        found = method(copy.copy(prototype), given)
    except Exception as error:
        faults.append(f"The values go without their labels. {model_error(error, model, _METHOD)}")
        return {}
    if isinstance(found, Mapping):
        return found
    faults.append(f"{model.__name__}.{_METHOD} must return a dict of labels, not {type(found).__name__}.")
    return {}


def _fault(key: object, label: object, prepared: Series) -> str | None:
    if type(key) is not int and not (isinstance(key, str) and key):
        return f"has the key {key!r}, which is neither a name nor the position of a column"
    if not isinstance(label, Label):
        return f"gives {label!r:.60} for {key!r}, where it needs a title or an lz.Label"
    if isinstance(key, str):
        return label.measures and f"says that {key!r} measures a value, but only a column, such as 0, can"
    if not 0 <= key < (len(prepared.columns) or _MOST_COLUMNS):
        return f"labels column {key}, which the observations lack; the first is 0"
    return f"gives column {key} a show, but only a reported value can have one" if label.show else None


def _tidy(name: str) -> str:
    return _whole(name) + name.removeprefix(_whole(name)).replace(" ", "")


def _whole(name: str) -> str:
    match = _COMPONENT.fullmatch(name)
    return match[1] if match else name


def unreported(model: type[Model], labels: Labels, reported: Callable[[], Collection[str]]) -> list[str]:
    """A warning for each name in the labels that stands for nothing."""
    measured = [label.measures for _, label in labels.columns if label and label.measures]
    names = dict.fromkeys(map(_whole, [*(x for x in labels.values if x not in labels.parameters), *measured]))
    # A value may be None all through a run, or be one that only a base class reports, or a part of a structure.
    methods = [vars(cls).get(name) for cls in model.__mro__ for name in ("report", "structure")]
    written = {text for each in methods for text in _texts(getattr(each, "__code__", None))}
    if not (doubtful := [name for name in names if name not in written]):
        return []
    known = reported()
    return [
        f"{model.__name__}.{_METHOD} names {name!r}, which the model never reported"
        + (f"; {near}" if (near := did_you_mean(name, known)) else ".")
        for name in doubtful
        if name not in known
    ]


def _texts(constant: object) -> Iterator[str]:
    if isinstance(constant, str):
        yield constant
    elif isinstance(constant, CodeType | tuple):
        for each in constant.co_consts if isinstance(constant, CodeType) else constant:
            yield from _texts(each)
