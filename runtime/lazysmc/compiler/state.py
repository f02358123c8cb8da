"""Which of the model's fields each particle needs for itself, and whether compiled code can keep them."""

from collections.abc import Mapping, Sequence
from typing import Any

from lazysmc.compiler import kinds
from lazysmc.compiler.catalogue import Catalogue
from lazysmc.compiler.instances import Instance, Unit
from lazysmc.compiler.kinds import OUTSIDE, TUPLE, WRITTEN
from lazysmc.compiler.refusals import Place, Refusal
from lazysmc.memory import is_immutable
from lazysmc.memory._object import read_fields
from lazysmc.modelling.model import Model

_DEEPEST = 50


def own_fields(unit: Unit) -> list[str]:
    """Those that are assigned, and those with something in them that is written or kept elsewhere."""
    own = dict.fromkeys(unit.assigned)
    while True:
        kept = {
            site
            for name in own
            for site in kinds.sites_of(frozenset(kinds.reach(unit.model.slots[name].type)))
        }
        found = [
            name
            for name, given in unit.initial.items()
            if name not in own
            for site in kinds.sites_of(frozenset(kinds.reach(given)))
            if site.origin not in (None, OUTSIDE) and (site.slots[WRITTEN].type or site in kept)
        ]
        found += [name for name, given in unit.initial.items() if name not in own and _leads_back(given)]
        if not found:
            return sorted(own, key=lambda name: name not in unit.given)
        own |= dict.fromkeys(found)


def _leads_back(given: kinds.Type) -> bool:
    """To what only one particle can have."""
    return any(atom.tag in (*kinds.VARIABLES, kinds.MODEL) for atom in kinds.reach(given))


def written_though_shared(unit: Unit) -> list[str]:
    return [
        name
        for name, given in unit.initial.items()
        if not unit.written_outside.isdisjoint(kinds.sites_of(frozenset(kinds.reach(given))))
    ]


def held_by_each(unit: Unit, fields: Mapping[str, Any] | None = None) -> bool:
    """Whether the fields that particles would have in common are apart from those that each has for itself."""
    fields, own = unit.given if fields is None else fields, unit.own
    mine = _mutable(unit, [fields[name] for name in own if name in fields])
    if not mine:
        return True
    rest = _mutable(unit, [value for name, value in fields.items() if name not in own])
    return None not in mine and None not in rest and mine.isdisjoint(rest)


def _mutable(unit: Unit, pending: list[Any]) -> set[int | None]:
    """The ids of what can change among these values, and None if there is any that cannot be looked into."""
    catalogue, found = unit.catalogue, dict[int | None, object]()
    while pending:
        value = pending.pop()
        if id(value) in found or is_immutable(value) or catalogue.is_common(value):
            continue
        tag = catalogue.tag_of(value)
        if tag == kinds.OPAQUE and type(value) is not catalogue.model:
            found[None] = None
        elif tag & 255 == kinds.ARRAY:
            found[id(value)] = value
        elif tag & 255 >= TUPLE:
            found |= {} if tag & 255 == TUPLE or tag == kinds.FROZEN_SET else {id(value): value}
            pending += catalogue.contents(value, tag)
    return set(found)


def have_in_common(catalogue: Catalogue, prototype: Model, particle: Model, own: Sequence[str]) -> bool:
    """Whether a particle that Python may have stepped still has the prototype's values in all other fields."""
    first, second = (
        {name: x for name, x in read_fields(each).items() if name not in own}
        for each in (prototype, particle)
    )
    met: dict[int, object] = {}
    return first.keys() == second.keys() and all(
        _alike(catalogue, first[name], second[name], 0, met) for name in first
    )


def _alike(catalogue: Catalogue, first: Any, second: Any, depth: int, met: dict[int, object]) -> bool:
    if first is second or met.get(id(first), met) is second:
        return True
    tag = catalogue.tag_of(first)
    if tag != catalogue.tag_of(second) or tag == kinds.OPAQUE or depth > _DEEPEST:
        return False
    if tag & 255 < TUPLE:
        return repr(first) == repr(second)
    if tag & 255 == kinds.ARRAY:
        return bool(first.shape == second.shape and first.tobytes() == second.tobytes())
    met[id(first)] = second
    parts, others = catalogue.parts_of(first, tag), catalogue.parts_of(second, tag)
    if parts is None or others is None or len(parts) != len(others):
        return False
    return all(
        _alike(catalogue, part, other, depth + 1, met) for part, other in zip(parts, others, strict=True)
    )


def refusals(unit: Unit, first_line: Place) -> list[Refusal]:
    found = []
    unit.own = own_fields(unit)
    for name in unit.own:
        instance, line = unit.assigned.get(name) or (None, 0)
        place, given = (
            first_line if instance is None else _users_place(instance, line, first_line),
            unit.model.slots[name].type,
        )
        if passing := [
            atom.tag for atom in kinds.reach(given) if atom.tag & 255 in (kinds.FRAME, kinds.BOUND)
        ]:
            what = unit.catalogue.class_of(min(passing)).__name__
            found.append(
                Refusal(place, f"self.{name} keeps a {what} for later steps", "Make it where it is used.")
            )
    kept = _private_sites(kinds.join_all(unit.model.slots[name].type for name in unit.own))
    for instance, line in {unit.identified[site] for site in kept & unit.identified.keys()}:
        reason = "it asks for the identity of a global, of which a particle that keeps it has a copy"
        found.append(Refusal(_users_place(instance, line, first_line), reason, "Mark it with lz.shared."))
    if not found and not held_by_each(unit):
        reason = "the model was given values that its code changes, and that are also part of another field"
        found.append(Refusal(first_line, reason, "Make them in start()."))
    return found


def _private_sites(given: kinds.Type) -> set[kinds.Site]:
    """Those that are reached, but not through what Python's engine shares."""
    found, pending = set[kinds.Site](), kinds.sites_of(given)
    while pending:
        if (site := pending.pop()) not in found and (site.origin != OUTSIDE or site.copied):
            found.add(site)
            pending += [each for fact in site.slots.values() for each in kinds.sites_of(fact.type)]
    return found


def _users_place(instance: Instance, line: int, default: Place) -> Place:
    while instance.is_library and instance.caller is not None:
        line = next((use.line for use in instance.caller.uses() if use.what is instance), line)
        instance = instance.caller
    return default if instance.is_library else instance.place(line)
