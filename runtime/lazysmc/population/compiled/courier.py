"""Sends compiled particles between the shards of a population as they are, without making Python's objects."""

from collections.abc import Callable, Iterable
from typing import Any

from lazysmc.array_types import Indices
from lazysmc.compiler.native._values import Unfit
from lazysmc.errors import CopyError
from lazysmc.population.compiled._stepping import Ledger
from lazysmc.population.compiled.compilation import Setup
from lazysmc.population.compiled.legend import form_of
from lazysmc.population.compiled.native import NativeParticles
from lazysmc.population.protocol import Courier
from lazysmc.random._trace import DELAYED


class CompiledCourier(Courier):
    def __init__(self, party: int, particles: Callable[[], NativeParticles | None]) -> None:
        self._party, self._particles = party, particles
        self._setup: Setup | None = None  # that the ledger is for
        self._ledger: Ledger | None = None
        self._programs = 0

    def news(self) -> list[int]:
        particles = self._particles()
        setup = None if particles is None or particles.loaded is None else particles.setup
        dropped = [] if self._ledger is None else self._ledger.news(closing=setup is not self._setup)
        if setup is not self._setup:
            self._setup, self._programs = setup, self._programs + 1
            self.form = None if setup is None else form_of(setup)
            self._ledger = None if setup is None else Ledger(self._party << 6 | self._programs, setup.heap)
        return dropped

    def hear(self, party: int, dropped: Iterable[int]) -> None:
        if self._ledger is not None:
            self._ledger.hear(party, dropped)

    def pack(self, indices: Indices, receiver: int, form: int | None) -> tuple[object, int] | None:
        particles = self._particles()
        if particles is None or self._ledger is None or form != self.form:
            return None
        try:
            parcel = particles.write_parcel(self._ledger, self._party, receiver, indices)
        except Unfit:
            return None
        return parcel, parcel.objects

    def take_in(self, indices: Indices, parcel: Any, delayed: bool) -> None:
        particles = self._particles()
        assert particles is not None and self._ledger is not None  # as its latest form said
        try:
            particles.read_parcel(self._ledger, indices, parcel)
        except Unfit:
            raise CopyError(
                'another process cannot hold a compiled particle. Run with engine="python"'
            ) from None
        particles.habits = particles.habits._replace(flags=particles.habits.flags | DELAYED * delayed)
