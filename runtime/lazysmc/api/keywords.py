"""Gives a function that takes `**options` a keyword for each, which `help` shows and a call is checked against."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

from lazysmc.data.inputs import InputKeywords, Inputs
from lazysmc.methods.composed import Keywords, Options
from lazysmc.validation import did_you_mean, validate

Function = TypeVar("Function", bound=Callable[..., Any])
FIELDS = Options.model_fields | Inputs.model_fields
INPUT_OPTIONS = tuple(Inputs.model_fields)
ONE_SERIES_OPTIONS = tuple(name for name in INPUT_OPTIONS if name != "by")


def take_inputs(options: dict[str, object], owner: str) -> Inputs:
    """Take the options about the data out of these."""
    given = {name: options.pop(name) for name in INPUT_OPTIONS if name in options}
    return validate(Inputs, given, kind="option", owner=owner)


def taking_options(names: Iterable[str], **defaults: object) -> Callable[[Function], Function]:
    """`defaults` stand in for those of the options."""
    fields, hints = (
        {name: FIELDS[name] for name in names},
        Keywords.__annotations__ | InputKeywords.__annotations__,
    )
    keywords = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=defaults.get(name, field.default),
            annotation=hints[name],
        )
        for name, field in fields.items()
    ]
    described = "\n".join(
        textwrap.fill(f"{name}: {field.description}", 100, subsequent_indent="    ")
        for name, field in fields.items()
    )

    def decorate(function: Function) -> Function:
        written = inspect.signature(function)
        *own, _ = written.parameters.values()
        signature = written.replace(parameters=sorted([*keywords, *own], key=lambda each: each.kind))

        @functools.wraps(function)
        def checked(*arguments: object, **given: object) -> object:
            for name in given:
                if name not in signature.parameters:
                    message = f"{function.__qualname__}() got an unexpected keyword argument {name!r}"
                    known = name in FIELDS
                    hint = "that option is for run()" if known else did_you_mean(name, signature.parameters)
                    raise TypeError(f"{message}; {hint}" if hint else message)
            return function(*arguments, **defaults | given)

        vars(checked)["__signature__"] = signature
        hints = {name: each.annotation for name, each in signature.parameters.items() if name != "self"}
        checked.__annotations__ = hints | {"return": signature.return_annotation}
        checked.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\n{described}"
        return cast(Function, checked)

    return decorate
