"""Finds what a class has under a name, as Python would."""

from types import FunctionType
from typing import Any

from lazysmc.compiler import kinds
from lazysmc.compiler.calls import Partial, invoke
from lazysmc.compiler.catalogue import is_generated
from lazysmc.compiler.library.records import GENERATED
from lazysmc.compiler.outside import MISSING
from lazysmc.compiler.table import ENTRIES, STAND_INS
from lazysmc.compiler.writer import Value, Writer


def find(w: Writer, cls: type, name: str, after: type | None = None) -> tuple[Any, Any]:
    """The member, or MISSING, and the class that has it."""
    bases = cls.__mro__
    for base in bases[bases.index(after) + 1 :] if after in bases else bases:
        for stand_in in STAND_INS[base].__mro__[:-1] if base in STAND_INS else ():
            if name in vars(stand_in):
                return vars(stand_in)[name], base
        changeable = w.catalogue.is_users(base.__module__)
        found = w.unit.outside.member(base, name) if changeable else vars(base).get(name, MISSING)
        if found is not MISSING:
            return found, base
    return MISSING, None


def special(w: Writer, value: Value, name: str) -> Any:
    """The method that an operator or a built-in would call, if the class has one of its own."""
    found, owner = find(w, w.catalogue.class_of(value.tag), name)
    if found is MISSING or found is None or owner is object:
        return None
    if is_generated(found) and name in GENERATED:
        return Partial(GENERATED[name], owner)
    if not isinstance(found, FunctionType) and ENTRIES.find(found) is None:
        w.refuse(f"it needs {name} of {w.name_of(value)}", "Write it another way.")
    return found


def overrides(w: Writer, value: Value, name: str) -> bool:
    """Whether the class's author wrote this method."""
    owner = find(w, w.catalogue.class_of(value.tag), name)[1]
    return owner is not None and w.catalogue.is_users(owner.__module__)


def plain(w: Writer, value: Value) -> Value:
    """The integer or the text that an enum's member is."""
    return w.load(w.inside(value), w.contents(value, "_value_")) if value.kind == kinds.MEMBER else value


def converted(w: Writer, value: Value, name: str, *arguments: Value) -> Value:
    """What a method such as `__float__` gives. Without it, Python raises."""
    method = special(w, value, name) if value.kind >= kinds.MODEL else None
    return w.leave() if method is None else invoke(w, method, value, *arguments)
