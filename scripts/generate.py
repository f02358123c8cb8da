"""Writes what follows from the declared options: the stubs that editors read, and the manual's table.

Run it through `make generate` after adding a method or an option. A test fails while they are out of date.
"""

import inspect
import re
import subprocess
import sys
import types
import typing
from collections.abc import Callable
from pathlib import Path

from pydantic import BaseModel

import lazysmc as lz
from benchmarks.pages import filled, table
from lazysmc.data.inputs import Inputs
from lazysmc.methods.composed import Keywords, Options
from lazysmc.methods.registry import DECLARED, LIVE_OPTIONS, METHODS, SIMULATION_OPTIONS

ROOT = Path(__file__).parents[1]
NOTICE = "# Written by `make generate` from the declared options. Do not edit.\n"
IMPORTS = """
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, Literal, TypeAlias, TypedDict

from pydantic import BaseModel

from lazysmc.api import live
from lazysmc.api.simulate import Simulation
from lazysmc.modelling.model import Model
from lazysmc.option_types import MethodName
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result
"""


def spelt(hint: object) -> str:
    if hint == typing.Literal[tuple(METHODS)]:
        return "MethodName"
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Annotated:
        return spelt(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return " | ".join(map(spelt, arguments))
    if isinstance(hint, list):
        return f"[{', '.join(map(spelt, hint))}]"
    if origin is not None:
        return f"{origin.__name__}[{', '.join(map(spelt, arguments))}]"
    return "None" if hint is type(None) else getattr(hint, "__name__", repr(hint))


def definition(function: Callable[..., object], *, options: bool = False) -> str:
    """With `options`, its docstring describes each."""
    signature, parts = inspect.signature(function), []
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        hint = "" if each.annotation is each.empty else f": {spelt(each.annotation)}"
        parts.append(each.name + hint + ("" if each.default is each.empty else f" = {each.default!r}"))
    text = (
        inspect.cleandoc((function if options else inspect.unwrap(function)).__doc__ or "")
        .replace("\\", "\\\\")
        .replace('"', '\\"')
        .replace("\n", "\n    ")
    )
    head = f"def {function.__name__}({', '.join(parts)}) -> {spelt(signature.return_annotation)}:"
    return f'{head}\n    """{text}\n    """\n'


def signatures() -> str:
    method = definition(lz.LiveFilter.__init__).replace("\n", "\n    ")
    live = f'class LiveFilter(live.LiveFilter):\n    """{lz.LiveFilter.__doc__}"""\n    {method}'
    return "\n".join([definition(lz.run, options=True), definition(lz.simulate), live])


def option_types() -> str:
    fields = [
        f"    {name}: {spelt(field.annotation)} = ..."
        + "  # type: ignore[assignment]" * hasattr(BaseModel, name)
        for name, field in Options.model_fields.items()
    ]
    keywords = [f"    {name}: {spelt(hint)}" for name, hint in Keywords.__annotations__.items()]
    return "\n".join(
        [
            f"MethodName: TypeAlias = Literal{list(METHODS)}",
            "class Options(BaseModel):",
            *fields,
            "class Keywords(TypedDict, total=False):",
            *keywords,
        ]
    )


def stub(path: str, body: str) -> str:
    imports = "".join(line for line in IMPORTS.splitlines(True) if f".{Path(path).stem} " not in line)
    text = NOTICE + imports + body + "\n"
    for command in (["check", "--quiet", "--fix", "--select", "F401,I"], ["format"]):
        ruff = [sys.executable, "-m", "ruff", *command, "--stdin-filename", path]
        text = subprocess.run(
            ruff, input=text, stdout=subprocess.PIPE, text=True, check=True, cwd=ROOT
        ).stdout
    return text


def options_table() -> str:
    rows = []
    for name, field in Options.model_fields.items():
        choices = list(METHODS) if name == "method" else re.findall(r"'([^']+)'", spelt(field.annotation))
        text = DECLARED[name].description + (f" One of `{'`, `'.join(choices)}`." if choices else "")
        text += "" if field.default is None else f" By default `{field.default}`."
        also = ["live filters"] * (name in LIVE_OPTIONS) + ["simulations"] * (name in SIMULATION_OPTIONS)
        rows.append([f"`{name}`", text.replace("|", "&#124;"), ", ".join(also)])
    return table("Option | Meaning and default | Also for", rows)


def input_options_table() -> str:
    rows = []
    for name, field in Inputs.model_fields.items():
        choices = re.findall(r"'([^']+)'", spelt(field.annotation))
        rows.append(
            [f"`{name}`", f"{field.description}" + (f" One of `{'`, `'.join(choices)}`." if choices else "")]
        )
    return table("Option | Meaning", rows)


def generated() -> dict[str, str]:
    bodies = {
        "runtime/lazysmc/api/signatures.pyi": signatures(),
        "runtime/lazysmc/option_types.pyi": option_types(),
    }
    stubs = {path: stub(path, body) for path, body in bodies.items()}
    pages = {"docs/inference.md": options_table(), "docs/data.md": input_options_table()}
    return stubs | {page: filled(ROOT / page, "options", text) for page, text in pages.items()}


if __name__ == "__main__":
    for path, text in generated().items():
        (ROOT / path).write_text(text, encoding="utf-8")
