"""Describes the public names, arguments, flags and routes."""

import importlib
import inspect
import re
import subprocess

from tests.release.compare import as_set
from tests.release.server import COMMAND, ENVIRONMENT

MODULES = [
    "lazysmc",
    "lazysmc.data",
    "lazysmc.errors",
    "lazysmc.heapq",
    "lazysmc.models",
    "lazysmc_service.client",
]
COMMANDS = ["", "run", "simulate", "check", "serve", "submit", "list", "watch", "cancel", "download"]


def _ours(value):
    return getattr(value, "__module__", "").startswith("lazysmc")


def _is_literal(value):
    if isinstance(value, tuple | list):
        return all(map(_is_literal, value))
    return value is None or isinstance(value, str | int | float)


def _arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # compiled: the distributions' arguments are pinned by calling them
        return {}
    found = {"must give": []}
    for position, each in enumerate(parameters):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            found[each.kind.name] = True
        elif not each.name.startswith("_"):
            found[each.name] = facts = {"kind": each.kind.name}
            if each.kind != each.KEYWORD_ONLY:
                facts["position"] = position
            if each.default is each.empty:
                found["must give"].append(each.name)
            else:
                facts["default"] = each.default if _is_literal(each.default) else "<object>"
    return found


def _describe(value):
    if isinstance(value, type):
        return _describe_class(value)
    if inspect.isroutine(value):
        return {"arguments": _arguments(value)}
    return {"value": value} if _is_literal(value) else {}


def _describe_class(cls):
    own = [base for base in cls.__mro__ if _ours(base)]
    protocols = ("__enter__", "__exit__", "__iter__", "__len__", "__getitem__", "_repr_html_")
    names = {name for base in own for name in vars(base) if name[0] != "_" or name in protocols}
    fields = getattr(
        cls, "__dataclass_fields__", ()
    )  # on the class only if it has slots or they have defaults
    members = {name: {} for name in fields if name[0] != "_"}
    for name in sorted(names - set(fields)):
        members[name] = {} if name[0] == "_" else _describe(getattr(cls, name))
    public = {id(value) for module in MODULES for value in _exports(module).values()}
    bases = [base for base in cls.__mro__[1:-1] if id(base) in public or base.__module__ == "builtins"]
    return {
        "bases": as_set(base.__name__ for base in bases),
        "arguments": _arguments(cls),
        "members": members,
    }


def _exports(name):
    module = importlib.import_module(name)
    own = [key for key, value in vars(module).items() if key[0] != "_" and _ours(value)]
    return {key: getattr(module, key) for key in getattr(module, "__all__", own)}


def names(module):
    return {name: _describe(value) for name, value in _exports(module).items()}


def flags(command):
    text = subprocess.run(
        [*COMMAND, *command.split(), "--help"],
        env=ENVIRONMENT | {"COLUMNS": "2000", "NO_COLOR": "1"},
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    found = {}
    for line in re.findall(r"^  (-\S+(?: \S+)*)", text, re.MULTILINE):
        spellings = [each.split() for each in line.split(", ") if each.startswith("-")]
        value = spellings[-1][1:2]  # from Python 3.13 only the last spelling shows it
        choices = value[0].strip("{}").split(",") if value and value[0].startswith("{") else []
        for flag, *_ in spellings:
            found[flag] = {"takes a value": bool(value), "choices": as_set(choices)}
    usage = text.partition("\n\n")[0]
    found["must give"] = re.findall(r"(?<!\S)--[\w-]+", re.sub(r"\[[^][]*\]", "", usage))
    positional = text.partition("positional arguments:\n")[2].partition("\n\n")[0]
    found["positions"] = as_set(range(len(re.findall(r"^  \S", positional, re.MULTILINE))))
    return found


def routes(document):
    def alternatives(schema):
        if "$ref" in schema:
            yield from alternatives(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
        for key in ("anyOf", "oneOf", "allOf"):
            for each in schema.get(key, ()):
                yield from alternatives(each)
        yield schema

    def shape(schema, *, sent):
        found = {}
        for each in alternatives(schema):
            if "type" in each:
                found.setdefault("types", {})[each["type"]] = True
            if values := each.get("enum", [each["const"]] if "const" in each else []):
                found.setdefault("values", {}).update(as_set(values))
            if sent and each.get("default") is not None:
                found["default"] = each["default"]
            if "items" in each:
                found["items"] = shape(each["items"], sent=sent)
            for name, field in each.get("properties", {}).items():
                found.setdefault("fields", {})[name] = shape(field, sent=sent)
            if sent and "properties" in each:
                found["must give"] = each.get("required", [])
        return found

    def content(message, *, sent):
        kinds = message.get("content", {})
        return {kind: shape(kinds[kind].get("schema", {}), sent=sent) for kind in kinds}

    def route(operation):
        parameters = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", ())}
        replies = operation["responses"]
        return {
            "operationId": operation["operationId"],
            "parameters": {name: shape(each["schema"], sent=True) for name, each in parameters.items()},
            "must give": [name for name, each in parameters.items() if each.get("required")]
            + ["a body"] * operation.get("requestBody", {}).get("required", False),
            "request": content(operation.get("requestBody", {}), sent=True),
            "replies": {code: content(replies[code], sent=False) for code in replies if code[0] == "2"},
        }

    return {
        f"{method.upper()} {path}": route(operation)
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }
