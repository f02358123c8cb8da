"""Lets all particles read one copy of a large object that the model was given, for as long as none writes to it.

Nothing tells us when a plain object is written, so its fingerprint is taken again now and then, and always before
a result goes out. A seed fixes the run, so after a write it starts again, with a copy for each particle.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from lazysmc.errors import CopyError
from lazysmc.memory import copy_mode, deep_copies, is_shared, shared
from lazysmc.memory._reach import survey
from lazysmc.memory._seals import loose_generators, seal, seal_of, seals_in
from lazysmc.memory._shared import Lease, is_shared_by_hand, leases_ignored
from lazysmc.memory.fingerprint import Fingerprint
from lazysmc.modelling.model import Model
from lazysmc.modelling.sharing import plain_objects

_T = TypeVar("_T")
_FIELD = "_lazysmc_loans"
_SMALL_BYTES = 2048  # a copy of this much for each particle costs less than watching it
_SHARE, _CREDIT_SECONDS = 0.05, 0.1  # audits may take this share of a run's time, and this much more


class Written(CopyError):
    """The model wrote to what these fields hold, while all particles shared it."""

    def __init__(self, fields: list[str]) -> None:
        super().__init__(
            f"the model writes to {', '.join(fields)}, which its particles have shared so far; "
            "give it as lz.foreign(value), and each will have its own"
        )
        self.fields = fields

    def __reduce__(self) -> tuple[Any, ...]:
        return Written, (self.fields,)


class Loans:
    """What one prototype's particles share, by field. It goes with them, and each process watches its own."""

    def __init__(self, lent: dict[str, list[object]], common: dict[str, list[object]]) -> None:
        self.common = common  # what must stay shared, written or not
        self._lent = lent
        self._fingerprints = {name: Fingerprint(roots) for name, roots in lent.items()}
        self.unwatchable = [name for name, each in self._fingerprints.items() if each.partial]
        self._parts = {name: survey(roots).values for name, roots in lent.items()}
        self._lease = Lease(part for parts in self._parts.values() for part in parts)
        self._written: list[str] = []
        self._due = time.perf_counter() - _CREDIT_SECONDS / _SHARE
        shared(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Loans, (self._lent, self.common)

    def __repr__(self) -> str:
        return f"<shared until written: {', '.join([*self._lent, *self.common])}>"

    @property
    def lends(self) -> bool:
        return bool(self._lent)

    @property
    def lent(self) -> list[str]:
        return list(self._lent)

    @property
    def roots(self) -> list[object]:
        return [root for roots in self._lent.values() for root in roots]

    def lent_among(self, fields: list[str]) -> list[str]:
        return [name for name in fields if name in self._lent]

    def is_due(self) -> bool:
        return bool(self._lent) and time.perf_counter() >= self._due

    def look(self) -> None:
        self._written = self._written or [name for name in self._lent if self._has_changed(name)]

    def audit(self) -> None:
        began = time.perf_counter()
        self.look()
        self._due = max(self._due, began - _CREDIT_SECONDS / _SHARE) + (time.perf_counter() - began) / _SHARE
        if self._written:
            raise Written(self._written)

    def _has_changed(self, name: str) -> bool:
        try:
            return any(map(seal_of, self._parts[name])) or not self._fingerprints[name].matches(
                self._lent[name]
            )
        except RuntimeError:  # it changed in size while it was read
            return True


def loans_of(prototype: Model) -> Loans | None:
    return getattr(prototype, _FIELD, None)


def unlent(particle: Model) -> Model:
    """A copy that has its own of all that was lent to it."""
    with leases_ignored():
        own: Model = deep_copies(particle, 1, finish=True)[0]
    if loans_of(own) is not None:
        delattr(own, _FIELD)
    return own


def audit(prototype: Model) -> None:
    """Raise Written if this process has written to what the prototype has lent."""
    if (loans := loans_of(prototype)) is not None:
        loans.audit()


@contextmanager
def audited(
    check: Callable[[], object], errors: tuple[type[Exception], ...] = (Exception,)
) -> Iterator[None]:
    """Check afterwards, and also after these errors, which a write may have caused."""
    try:
        yield
    except errors:
        check()
        raise
    check()


class Lender:
    """Makes the prototype that particles are copied from. `original` is never written."""

    def __init__(self, original: Model, private: frozenset[str] = frozenset()) -> None:
        self.original, self._private = original, private
        if loans_of(original) is not None:  # it is a copy of an earlier run's particle
            delattr(original, _FIELD)
        with copy_mode("lazy-sro"):
            while unwatchable := self._lend():
                self._private |= unwatchable

    def after(self, written: Written) -> "Lender":
        return Lender(self.original, self._private | set(written.fields))

    def run(
        self, work: Callable[[Model], _T], on_restart: Callable[[Written], object] | None = None
    ) -> tuple["Lender", _T]:
        """What `work` makes of a prototype whose particles share nothing that they write, after its lender."""
        lender = self
        while True:
            try:
                with audited(lambda: audit(lender.prototype)):  # noqa: B023
                    return lender, work(lender.prototype)
            except Written as written:
                if on_restart is not None:
                    on_restart(written)
                lender = lender.after(written)

    def _lend(self) -> set[str]:
        """Returns the fields that must be private after all."""
        self.prototype: Model = deep_copies(self.original, 1)[0]
        lent, common, own = {}, {}, list[object]()
        for name, value in vars(self.prototype).items():
            roots = list(plain_objects([value], entering=self.prototype))
            if unasked := [root for root in roots if is_shared(root) and not is_shared_by_hand(root)]:
                common[name] = unasked
            roots = [root for root in roots if not is_shared(root)]
            if roots and name not in self._private and _is_worth_lending(roots):
                lent[name] = roots
            else:
                own += roots
        self.lends = bool(lent)
        if not (lent or common or own):
            self.prototype = self.original
            return set()
        # A generator that is copied as it is would give every particle the same draws.
        generating = [root for root in own if seal_of(root) is None and loose_generators(root)]
        sealed = [(value, each.reseed) for value, each in seals_in(self.prototype)]
        for tag, (value, reseed) in enumerate(sealed + [(root, None) for root in generating], 1):
            seal(value, reseed, tag)
        if not (lent or common):
            return set()
        loans = Loans(lent, common)
        setattr(self.prototype, _FIELD, loans)
        return set(loans.unwatchable)


def _is_worth_lending(roots: list[object]) -> bool:
    values, objects, _ = survey(roots)
    return not objects and not any(map(seal_of, values)) and sum(map(_size, values)) > _SMALL_BYTES


def _size(value: Any) -> int:
    """A library's own `__sizeof__` may be slow, and may count its parts."""
    return sys.getsizeof(value) if type(value).__module__ in ("builtins", "numpy", "collections") else 64
