"""Turns the annotated attributes of a model class into a pydantic schema."""

import copy
import functools
import inspect
import math
import operator
import sys
import types
from collections.abc import Container, Mapping
from typing import Annotated, Any, ClassVar, Union, get_args, get_origin, get_type_hints
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    create_model,
)
from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from lazysmc.errors import SettingError
from lazysmc.jsonable import to_jsonable
from lazysmc.memory import deep_copies
from lazysmc.memory._seals import seal_of
from lazysmc.modelling.sharing import plain_objects, share_named, share_parameters
from lazysmc.validation import validate

_CONFIG = ConfigDict(extra="forbid", arbitrary_types_allowed=True, validate_default=True)
_ARRAY_SCHEMA = {"type": "array", "items": {"anyOf": [{"type": "number"}, {"type": "array"}]}}
_schemas: WeakKeyDictionary[type, type[BaseModel]] = WeakKeyDictionary()


def validate_parameters(model: type, values: Mapping[str, object]) -> dict[str, Any]:
    schema = _schema(model)
    values = {**_own_defaults(model, schema, given=values), **values}
    valid = validate(schema, values, kind="parameter", owner=model.__name__)
    converted = {str(field.alias): getattr(valid, slot) for slot, field in schema.model_fields.items()}
    # pydantic makes a new list or dict of one that is given, and a seal would stay on the old one.
    return converted | {name: value for name, value in values.items() if seal_of(value)}


def parameter_names(model: type) -> list[str]:
    return [str(field.alias) for field in _schema(model).model_fields.values()]


def parameter_titles(model: type) -> dict[str, str]:
    """Those that say more than the parameter's name."""
    titles = {str(field.alias): field.title for field in _schema(model).model_fields.values()}
    return {
        name: title for name, title in titles.items() if title and title.strip() and title != _in_words(name)
    }


def _in_words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def default_parameters(model: type) -> dict[str, Any]:
    """The valid default of each parameter that has one."""
    defaults = {}
    for slot, field in _schema(model).model_fields.items():
        if not field.is_required():
            fields: dict[str, Any] = {slot: (field.annotation, field)}
            alone = create_model(model.__name__, __config__=_CONFIG, **fields)
            valid = validate(alone, _own_defaults(model, alone), kind="parameter", owner=model.__name__)
            defaults[str(field.alias)] = getattr(valid, slot)
    return defaults


def _own_defaults(model: type, schema: type[BaseModel], given: Container[str] = ()) -> dict[str, Any]:
    """pydantic deep-copies a mutable default, which fails on a lock or the like, and loses seals and marks."""
    defaults = {}
    for field in schema.model_fields.values():
        if field.alias in given or field.is_required() or field.default_factory:
            continue
        if list(plain_objects([field.default])):
            share_named(model, [field.default])
            share_parameters([field.default], trying_all=True)
            (defaults[str(field.alias)],) = deep_copies(field.default, 1, finish=True)
    return defaults


def parameter_schema(model: type) -> dict[str, Any]:
    schema: dict[str, Any] = to_jsonable(_schema(model).model_json_schema(schema_generator=_JsonSchema))
    return schema


class _JsonSchema(GenerateJsonSchema):
    def handle_invalid_for_json_schema(self, schema: object, error_info: str) -> JsonSchemaValue:
        return {"description": "Can be given only from Python."}

    def encode_default(self, dft: Any) -> Any:
        try:
            return to_jsonable(dft)
        except TypeError:
            return None


def _schema(model: type) -> type[BaseModel]:
    if model not in _schemas:
        # Names go in as aliases, so that a parameter may be called `copy` or `model_config`.
        fields: dict[str, Any] = {
            f"parameter_{number}": _field(model, name, hint)
            for number, (name, hint) in enumerate(_hints(model).items())
        }
        _schemas[model] = create_model(model.__name__, __config__=_CONFIG, **fields)
    return _schemas[model]


def _hints(model: type) -> dict[str, Any]:
    hints, class_variables = {}, set()
    for base in reversed(model.__mro__):
        module = getattr(sys.modules.get(base.__module__), "__dict__", {})
        for name, written in inspect.get_annotations(base).items():
            if name.startswith("_") or name in class_variables:
                continue
            holder = type("Holder", (), {"__annotations__": {name: written}})
            try:
                hint = get_type_hints(holder, dict(vars(base)), module, include_extras=True)[name]
            except NameError as error:
                message = f"the type of parameter {name} of {model.__name__} cannot be found: {error}"
                raise SettingError(message, field=name) from None
            if hint is ClassVar or get_origin(hint) is ClassVar:
                class_variables.add(name)
            else:
                hints[name] = hint
    return {name: hint for name, hint in hints.items() if name not in class_variables}


def _field(model: type, name: str, hint: Any) -> tuple[Any, Any]:
    """A subclass that gives only a new default keeps the bounds and description of its base."""
    declared = [vars(base)[name] for base in model.__mro__ if name in vars(base)]
    described = next((value for value in declared if isinstance(value, FieldInfo)), None)
    fields = [described, *(reversed(get_args(hint)) if get_origin(hint) is Annotated else ())]
    title = next((each.title for each in fields if isinstance(each, FieldInfo) and each.title), None)
    naming: dict[str, Any] = {"alias": name, "title": title or _in_words(name)}
    if declared and not isinstance(declared[0], FieldInfo):
        naming["default"] = declared[0]
        if described is not None:
            described = copy.copy(described)
            described.default_factory = None
    extras = [AfterValidator(_refuse_nan)] if described is None else [described, AfterValidator(_refuse_nan)]
    return Annotated[(_with_arrays(hint), *extras)], Field(**naming)


def _with_arrays(hint: Any) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is np.ndarray or hint is NDArray or origin is np.ndarray or origin is NDArray:
        element: Any = arguments[-1] if arguments else None
        element = next(iter(get_args(element)), element)
        concrete = isinstance(element, type) and element in np.sctypeDict.values()
        convert = functools.partial(_read_only_array, dtype=element if concrete else np.float64)
        serializer = PlainSerializer(to_jsonable)
        return Annotated[Any, PlainValidator(convert), serializer, WithJsonSchema(_ARRAY_SCHEMA)]
    if origin is Annotated:
        return Annotated[(_with_arrays(arguments[0]), *arguments[1:])]
    if origin in (Union, types.UnionType):
        return functools.reduce(operator.or_, map(_with_arrays, arguments))
    if origin in (list, tuple, dict) and arguments:
        return origin[tuple(map(_with_arrays, arguments))]
    return hint


def _read_only_array(value: object, *, dtype: type[np.generic]) -> NDArray[Any]:
    """An array that nothing can write to is shared by all particles at no cost."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError("the rows of an array must have one length") from None
    if given.dtype.kind not in "biuf" or given.ndim == 0:
        raise ValueError("expected an array of numbers")
    if np.isnan(given).any():
        raise ValueError("the array holds NaN")
    with np.errstate(invalid="ignore"):
        array = np.array(given, dtype=dtype, order="C")
    if array.dtype.kind in "biu" and not np.array_equal(array, given):
        raise ValueError(f"the values do not fit the type {array.dtype}")
    array.flags.writeable = False
    return array


def _refuse_nan(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("expected a number, not NaN")
    return value
