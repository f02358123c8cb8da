"""Attributes, classes and their instances, the model among them."""

import dataclasses
import enum
import functools
import inspect
from types import FunctionType, MemberDescriptorType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from lazysmc.compiler import kinds
from lazysmc.compiler.calls import Bound, Partial, bind, bind_to, call, invoke, name_of, receiver_of
from lazysmc.compiler.catalogue import CACHED, LIBRARY, compared_names, is_generated
from lazysmc.compiler.graph import Do
from lazysmc.compiler.kinds import CONSTANT, FRAME, MEMBER, MODEL, OBJECT, TUPLE, Atom, Type
from lazysmc.compiler.library import primitives, sequences
from lazysmc.compiler.library.covariates import CovariatesAt
from lazysmc.compiler.library.numpy_functions import UFUNC_METHODS
from lazysmc.compiler.native._cells import OFFSETS, Bit, Kind, Reason
from lazysmc.compiler.outside import MISSING
from lazysmc.compiler.refusals import advice_on
from lazysmc.compiler.rules import running
from lazysmc.compiler.rules.classes import find
from lazysmc.compiler.rules.containers import item_at, items_type, new_tuple, require_writable, will_write
from lazysmc.compiler.rules.operators import is_among
from lazysmc.compiler.table import ENTRIES, STAND_INS, AnyOf, rule
from lazysmc.compiler.writer import CELL, NO_VALUE, NOTHING, Value, Writer, made
from lazysmc.memory import Object
from lazysmc.random import Random
from lazysmc.random._distributions import Independent

_NEW_FIELD = "the names that are assigned"  # a fact, for what must be written again when there is another
_ENUM_FIELDS = {"value": "_value_", "name": "_name_"}


def _name(w: Writer, named: Value) -> str:
    if not isinstance(name := named.known, str):
        w.refuse("it works out the name of an attribute", "Keep those values in a dict.")
    return name


def _has_fields(w: Writer, owner: Value) -> bool:
    return owner.kind in (MODEL, OBJECT, MEMBER) or (
        owner.kind == FRAME and isinstance(w.catalogue.meaning(owner.tag), type)
    )


def _field_type(w: Writer, owner: Value, name: str) -> Type:
    unit = w.unit
    if owner.kind != MODEL:
        return w.contents(owner, name) if _has_fields(w, owner) else kinds.NEVER
    if name not in unit.initial:
        unit.initial[name] = unit.describe_field(unit.given, name)
        unit.grow(unit.model.slots[name], unit.initial[name])
        unit.grow(unit.facts["has_variables"], NOTHING.type if unit.outside.has_variables else kinds.NEVER)
    return w.read(unit.model.slots[name])


def _field_cell(w: Writer, owner: Value, name: str) -> str:
    if owner.kind != MODEL:
        return w.inside(owner, w.catalogue.place_of(owner.tag, name))
    slot = w.let(f"getelementptr i8, ptr %c, i64 \0base {name}\0")
    return w.cell(w.let(f"load ptr, ptr {slot}"), f"\0field {name}\0")


@rule(getattr)
def get_attribute(w: Writer, owner: Value, named: Value, default: Value | None = None, /) -> Value:
    if named.known is None and named.type == kinds.only(kinds.TEXT) and _has_fields(w, owner):
        if w.catalogue.class_of(owner.tag) is CovariatesAt and default is None:
            return invoke(w, CovariatesAt.__getitem__, owner, named)
        return _any_field(w, owner, named)
    name = _name(w, named)
    meaning = w.catalogue.meaning(owner.tag) if owner.kind in (CONSTANT, kinds.BOUND) else None
    if meaning is primitives.trace:
        return running.read_trace(w, name)
    if isinstance(meaning, ModuleType):
        found = w.look_up(getattr, meaning, name)
        return (default or w.leave()) if found is MISSING else w.constant(found)
    if isinstance(meaning, type):
        return _class_attribute(w, meaning, name, default)
    cls, after = w.catalogue.class_of(owner.tag), None
    if (
        isinstance(meaning, Bound)
        and isinstance(meaning.function, Partial)
        and meaning.function.function is super
    ):
        owner, after = receiver_of(w, owner), meaning.function.first
        if owner.kind == CONSTANT:
            return _class_attribute(w, w.catalogue.meaning(owner.tag), name, default, after)
        cls = w.catalogue.class_of(owner.tag)
    elif isinstance(meaning, np.ufunc) and name in UFUNC_METHODS:
        return bind_to(w, UFUNC_METHODS[name], owner)
    elif meaning is not None:
        of = "a method" if isinstance(meaning, Bound) else name_of(meaning)
        w.refuse(f"it reads .{name} of {of}", advice_on(of, "Write it another way."))
    if cls is CovariatesAt and not w.piece.instance.is_library and default is None and name[:1] != "_":
        return invoke(w, CovariatesAt.__getitem__, owner, named)
    if not w.piece.instance.is_library and not _shows(w, cls, name):
        return default or w.leave()
    found, base = find(w, cls, name, after)
    if base is enum.Enum and name in _ENUM_FIELDS:
        found, name = MISSING, _ENUM_FIELDS[name]
    if name == "__class__":
        return w.callable(cls)
    if isinstance(found, MemberDescriptorType) and _has_fields(w, owner) and cls not in STAND_INS:
        found = MISSING

    def of_class() -> Value:
        return (default or w.leave()) if found is MISSING else _member(w, owner, name, found, base, default)

    expected = kinds.NEVER if after or isinstance(found, property) else _field_type(w, owner, name)
    if not expected:
        return of_class()
    if (
        (found is MISSING and default is None)
        or cls in STAND_INS
        or (owner.kind == MODEL and w.unit.initial[name])
    ):
        return w.load(_field_cell(w, owner, name), expected)
    cell = _field_cell(w, owner, name)
    has = w.let(f"icmp ne i64 {w.let(f'load i64, ptr {cell}')}, 0")
    return w.choose(has, lambda: w.load(cell, expected), of_class)


def _any_field(w: Writer, owner: Value, named: Value) -> Value:
    """A case for each field that it is known to have."""
    names = (
        [*w.unit.given, *w.unit.assigned] if owner.kind == MODEL else w.catalogue.fields.get(owner.tag, ())
    )
    w.read(w.unit.facts[_NEW_FIELD, owner.tag])
    cases = {
        w.catalogue.number_of(name): functools.partial(get_attribute, w, owner, w.constant(name))
        for name in names
    }
    return w.switch(named.bits, cases, Reason.OTHER)


def _shows(w: Writer, cls: type, name: str) -> bool:
    """What only a stand-in has is hidden from the model."""
    if cls.__module__.startswith(LIBRARY) and (name.startswith("_") or not hasattr(cls, name)):
        w.refuse(f"it uses .{name} of a dict's view or of a delayed distribution", "Write it another way.")
    if cls is Random and name in ("dot", "sum", "mean"):
        return True
    if cls is Independent:  # a family that lacks the argument leaves
        return not name.startswith("_")
    if cls in STAND_INS and not hasattr(cls, name) and hasattr(cls, "__getattr__"):
        w.refuse(f"it uses .{name} of a delayed variable", "Take lz.value of it.")
    return cls not in STAND_INS or hasattr(cls, name)


def _member(w: Writer, owner: Value, name: str, found: Any, base: Any, default: Value | None) -> Value:
    """What an instance gets from its class."""
    if isinstance(found, property) and found.fget and default is None:
        return invoke(w, found.fget, owner)
    if isinstance(found, functools.cached_property):
        set_field(w, owner, w.constant(name), value := invoke(w, found.func, owner))
        return value
    if owner.kind == TUPLE and name in vars(base).get("_fields", ()):
        return item_at(w, owner, w.constant(base._fields.index(name)))
    if owner.kind == TUPLE and name in ("_replace", "_asdict") and "_fields" in vars(base):
        found = _replace if name == "_replace" else sequences.as_dict
    if name == "__init__" and is_generated(found):
        return bind_to(w, Partial(_fill_dataclass, base), owner)
    if isinstance(found, FunctionType | CACHED) or (
        (base in STAND_INS or base in (object, SimpleNamespace)) and ENTRIES.find(found)
    ):
        return bind_to(w, found, owner)
    if isinstance(found, staticmethod | classmethod) or not hasattr(type(found), "__get__"):
        return _unbound(w, w.catalogue.class_of(owner.tag), found)
    w.refuse(f"it uses .{name} of {w.name_of(owner)}", "Write it another way.")


def _unbound(w: Writer, cls: type, found: Any) -> Value:
    if isinstance(found, classmethod):
        return bind_to(w, found.__func__, w.callable(cls))
    return w.constant(found.__func__ if isinstance(found, staticmethod) else found)


def _class_attribute(w: Writer, cls: Any, name: str, default: Value | None, after: Any = None) -> Value:
    if name == "__name__" or (isinstance(cls, enum.EnumType) and name in cls.__members__):
        return w.constant(getattr(cls, name))
    found, base = find(w, cls, name, after)
    if found is MISSING and not hasattr(cls, name):
        return default or w.leave()
    if name == "__init__" and is_generated(found):
        return w.callable(Partial(_fill_dataclass, base))
    plain = isinstance(found, FunctionType | staticmethod | classmethod) or not hasattr(
        type(found), "__get__"
    )
    if found is MISSING or not (plain or ENTRIES.find(found)):
        w.refuse(f"it uses {cls.__name__}.{name}", "Write it another way.")
    return _unbound(w, cls, found)


@rule(hasattr)
def has_attribute(w: Writer, owner: Value, named: Value, /) -> Value:
    name = _name(w, named)
    if owner.kind == CONSTANT:
        return w.constant(w.look_up(getattr, w.catalogue.meaning(owner.tag), name) is not MISSING)
    cls = w.catalogue.class_of(owner.tag)
    found, base = find(w, cls, name)
    if _has_fields(w, owner) and (cls in STAND_INS or cls is CovariatesAt or isinstance(found, property)):
        w.refuse(f"it asks whether {w.name_of(owner)} has .{name}", "Use isinstance.")
    if found is not MISSING and not (isinstance(found, MemberDescriptorType) and _has_fields(w, owner)):
        return w.constant(base is enum.Enum or hasattr(cls, name))
    if not _field_type(w, owner, name):
        return w.constant(False)
    return w.from_truth(w.let(f"icmp ne i64 {w.let(f'load i64, ptr {_field_cell(w, owner, name)}')}, 0"))


@rule(setattr)
def set_attribute(w: Writer, owner: Value, named: Value, value: Value, /) -> Value:
    name = _name(w, named)
    if owner.kind == CONSTANT:
        if w.catalogue.meaning(owner.tag) is primitives.trace:
            return running.write_trace(w, name, value)
        w.refuse(f"it assigns to .{name} of a class or a module", "Keep it in an attribute of self.")
    cls = w.catalogue.class_of(owner.tag)
    if is_generated(find(w, cls, "__setattr__")[0]) or (cls in STAND_INS and not w.piece.instance.is_library):
        w.leave(Reason.OTHER)
    return set_field(w, owner, named, value)


@rule(object.__setattr__)
def set_field(w: Writer, owner: Value, named: Value, value: Value, /) -> Value:
    name, cls = _name(w, named), w.catalogue.class_of(owner.tag)
    found = MISSING if cls in STAND_INS else find(w, cls, name)[0]
    if isinstance(found, property):
        return invoke(w, found.fset or w.leave(), owner, value)
    slotted = isinstance(found, MemberDescriptorType)
    if not _has_fields(w, owner) or not (slotted or cls.__dictoffset__ or cls in STAND_INS):
        w.leave(Reason.OTHER)
    if hasattr(type(found), "__set__") and not slotted:
        w.refuse(f"it assigns to .{name}, which has a descriptor", "Use a property.")
    if owner.kind == MODEL:
        w.act()
        _field_type(w, owner, name)
        w.unit.assigned.setdefault(name, (w.piece.instance, w.line))
        w.unit.grow(w.unit.model.slots[name], value.type - NO_VALUE.type)
    else:
        will_write(w, owner, name, value.type - NO_VALUE.type)
        require_writable(w, owner)
    field = w.catalogue.tag_for(CONSTANT, None, (owner.tag, name))
    w.unit.grow(w.unit.facts[_NEW_FIELD, owner.tag], kinds.only(field))
    w.store(_field_cell(w, owner, name), value)
    return NOTHING


@rule(delattr)
def delete_attribute(w: Writer, owner: Value, named: Value, /) -> Value:
    name, cls = _name(w, named), w.catalogue.class_of(owner.tag)
    hook, found = find(w, cls, "__delattr__"), find(w, cls, name)[0]
    if (
        owner.kind not in (MODEL, OBJECT)
        or cls in STAND_INS
        or hook[1] not in (object, Object, SimpleNamespace)
    ):
        w.refuse(f"it deletes an attribute of {w.name_of(owner)}", "Set it to None.")
    if hasattr(type(found), "__delete__") and not isinstance(found, MemberDescriptorType):
        w.refuse(f"it deletes .{name}, which has a descriptor", "Set it to None.")
    _field_type(w, owner, name)
    w.require(w.let(f"icmp ne i64 {w.let(f'load i64, ptr {_field_cell(w, owner, name)}')}, 0"))
    return set_field(w, owner, named, NO_VALUE)


@rule(object.__init__)
def initialise(w: Writer, instance: Value, /) -> Value:
    return NOTHING


@rule(SimpleNamespace.__init__)
def fill_namespace(w: Writer, instance: Value, /, **fields: Value) -> Value:
    for name, value in fields.items():
        set_field(w, instance, w.constant(name), value)
    return NOTHING


@rule(super, split=2)
def make_super(w: Writer, cls: Value, instance: Value, /) -> Value:
    return bind_to(
        w, Partial(super, w.catalogue.meaning(cls.tag) if cls.kind == CONSTANT else w.leave()), instance
    )


def _refuse_stand_in(w: Writer, value: Value) -> None:
    """Here a view or an iterator is not of Python's class for it."""
    if not w.piece.instance.is_library and any(atom.tag & 255 == FRAME for atom in value.type):
        w.refuse("it asks for the class of an iterator, a view or a function", "Make a list of it.")


@rule(type)
def class_of(w: Writer, value: Value, /) -> Value:
    _refuse_stand_in(w, value)
    return w.callable(w.catalogue.class_of(value.tag))


def _classes(w: Writer, named: Value) -> Any:
    if named.kind == CONSTANT:
        return w.catalogue.meaning(named.tag)
    lengths = [site.length for site in named.sites]
    if named.tag == TUPLE and len(lengths) == 1 and lengths[0] is not None:
        each = [list(items_type(w, named, place)) for place in range(lengths[0])]
        if all(len(atoms) == 1 and atoms[0].tag & 255 == CONSTANT for atoms in each):
            return tuple(w.catalogue.meaning(atoms[0].tag) for atoms in each)
    w.refuse("it gives isinstance classes that it works out", "Name them in the call.")


@rule(isinstance, split=0)
def is_instance(w: Writer, value: Value, named: Value, /) -> Value:
    def case(each: Value) -> Value:
        classes = _classes(w, each)
        if "abc" in repr(classes) or "generator" in repr(classes):
            _refuse_stand_in(w, value)
        try:
            wanted = frozenset(
                atom for atom in value.type if issubclass(w.catalogue.class_of(atom.tag), classes)
            )
        except TypeError:
            w.leave(Reason.OTHER)
        return is_among(w, value, wanted)

    return w.split([named], case)


@rule(Do.MATCHED)
def matched(w: Writer, cls: Value, subject: Value, place: Value) -> Value:
    named = w.catalogue.meaning(cls.tag)
    if named in (bool, int, float, str, list, tuple, dict) and not place.known:
        return subject
    names = getattr(named, "__match_args__", ())
    return (
        invoke(w, getattr, subject, w.constant(names[place.known]))
        if place.known < len(names)
        else w.leave(Reason.OTHER)
    )


@rule(callable, split=0)
def is_callable(w: Writer, value: Value, /) -> Value:
    classes = {atom: w.catalogue.class_of(atom.tag) for atom in value.type}
    return is_among(w, value, frozenset(atom for atom, cls in classes.items() if find(w, cls, "__call__")[1]))


@rule(AnyOf.CLASS, primitives.construct)
def construct(w: Writer, named: Value, /, *arguments: Value, **keywords: Value) -> Value:
    cls = w.catalogue.meaning(named.tag)
    tag = w.catalogue.tag_of_class(cls)
    if isinstance(cls, enum.EnumType) and tag != kinds.OPAQUE:
        member = w.unit.outside.describe(next(iter(cls), None), kinds.OUTSIDE)
        return running.ask_python(w, frozenset([member]), cls, arguments, keywords)
    if tag & 255 == TUPLE:
        w.look_up(getattr, cls.__new__, "__defaults__")
        signature = inspect.signature(cls)
        given = bind(w, signature, arguments, keywords, whole=True)
        items = [given.get(name) or w.constant(each.default) for name, each in signature.parameters.items()]
        return new_tuple(w, tag, tuple(items))
    if tag & 255 not in (OBJECT, FRAME) or type(cls).__call__ is not type.__call__:
        name = f"{cls.__module__}.{cls.__qualname__}"
        w.refuse(
            f"it calls {name.removeprefix('builtins.')}",
            advice_on(name, "Use a built-in container or a plain class."),
        )
    if inspect.isabstract(cls):
        w.leave()
    instance = _numbered(w, w.allocate(Atom(tag, w.site()), (), f"\0size {tag}\0"))
    w.catalogue.fields.setdefault(tag, {})
    found, base = find(w, cls, "__init__")
    result = call(w, _member(w, instance, "__init__", found, base, None), arguments, keywords)
    w.split([result], lambda each: each if each.tag in (kinds.NONE, kinds.OPAQUE) else w.leave())
    return instance


def _numbered(w: Writer, instance: Value) -> Value:
    """An `Object` gets the number that Python's engine would give it, from which its hash comes."""
    by_value, is_object = (
        w.catalogue.keyed.get(instance.tag),
        issubclass(w.catalogue.class_of(instance.tag), Object),
    )
    number: object = len(by_value or ())
    if is_object or by_value == ():
        serial = w.let(
            f"call i64 @next_serial(ptr %c, i64 {OFFSETS['serial' if is_object else 'plain_serial']})"
        )
        number = number or serial
    if by_value is not None:
        last = w.cell(w.inside(instance, -1), f"\0size {instance.tag}\0")
        w.store(last, made(Kind.IDENTITY | Bit.BY_VALUE * bool(by_value), number))
    return instance


@rule(primitives.copy_object)
def copy_object(w: Writer, value: Value) -> Value:
    cls, site = w.catalogue.class_of(value.tag), w.site()
    if value.kind != OBJECT or cls in STAND_INS or issubclass(cls, enum.Enum):
        w.refuse(f"it copies {w.name_of(value)}", "Call its class with its fields.")
    w.read(w.unit.facts[_NEW_FIELD, value.tag])
    for source in value.sites:
        for name in list(w.catalogue.fields.get(value.tag, ())):
            w.unit.grow(site.slots[name], w.read(source.slots[name]))
    twin = w.allocate(Atom(value.tag, site), (), size := f"\0size {value.tag}\0")
    length = w.let(f"mul i64 {size}, {CELL}")
    w.emit(
        f"call void @llvm.memmove.p0.p0.i64(ptr {w.inside(twin)}, ptr {w.inside(value)}, i64 {length}, i1 false)"
    )
    w.catalogue.fields.setdefault(value.tag, {})
    return _numbered(w, twin)


@rule(primitives.compared_fields, split=2)
def compared_fields(w: Writer, named: Value, record: Value) -> Value:
    names = compared_names(w.catalogue.meaning(named.tag))
    return new_tuple(w, TUPLE, tuple(get_attribute(w, record, w.constant(name)) for name in names))


def _fill_dataclass(
    w: Writer, named: Value, instance: Value, /, *arguments: Value, **keywords: Value
) -> Value:
    cls = w.catalogue.meaning(named.tag)
    signature, fields = inspect.signature(cls.__init__), dataclasses.fields(cls)
    given = bind(w, signature, [instance, *arguments], keywords, whole=True)
    if {*signature.parameters} - {each.name for each in fields} != {next(iter(given))}:
        w.refuse(f"{cls.__name__} has an InitVar", "Write its __init__.")
    for each in fields:
        w.path += (each.name,)
        if each.name not in given and each.default_factory is not dataclasses.MISSING:
            given[each.name] = invoke(w, each.default_factory)
        elif (
            each.name not in given
            and each.default is not dataclasses.MISSING
            and (each.init or "__slots__" in vars(cls))
        ):
            given[each.name] = w.constant(each.default)
        if each.name in given:
            set_field(w, instance, w.constant(each.name), given[each.name])
    if hasattr(cls, "__post_init__"):
        call(w, get_attribute(w, instance, w.constant("__post_init__")), [], {})
    return NOTHING


def _replace(w: Writer, record: Value, /, **changes: Value) -> Value:
    names = w.catalogue.class_of(record.tag)._fields
    if changes.keys() - set(names):
        w.leave()
    items = [changes.get(name) or item_at(w, record, w.constant(place)) for place, name in enumerate(names)]
    return new_tuple(w, record.tag, tuple(items))


@rule(dataclasses.replace)
def replace_fields(w: Writer, record: Value, /, **changes: Value) -> Value:
    cls = w.catalogue.class_of(record.tag)
    names = (
        [each.name for each in dataclasses.fields(cls) if each.init]
        if dataclasses.is_dataclass(cls)
        else w.leave()
    )
    return invoke(
        w,
        cls,
        **{name: get_attribute(w, record, w.constant(name)) for name in names if name not in changes},
        **changes,
    )


@rule(dataclasses.asdict)
def as_dict(w: Writer, record: Value, /) -> Value:
    cls = w.catalogue.class_of(record.tag)
    names = [each.name for each in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else w.leave()
    fields = {name: get_attribute(w, record, w.constant(name)) for name in names}
    if any(
        atom.tag & 255 > kinds.TEXT for each in fields.values() for atom in each.type
    ):  # Python copies them deeply
        w.refuse("it gives dataclasses.asdict more than numbers and text", "Write the dict out.")
    return invoke(w, dict, **fields)


rule(_fill_dataclass, split=2)(_fill_dataclass)
rule(_replace)(_replace)
