"""The paper's five models, with every past kept in objects.

The built-in VBD and MOT keep theirs in tuples of numbers, which even an eager copy shares. The paper's keep
an object for each state. These subclasses move the past into objects, and draw and give what the built-ins do.
"""

from typing import Any

import lazysmc as lz
from lazysmc.models import BUILT_IN
from lazysmc.models.mot import MOT
from lazysmc.models.vbd import VBD


class State(lz.Object):
    def __init__(self, values: tuple[float, ...]) -> None:
        self.values = values


class Day(lz.Object):
    def __init__(self, humans: State, mosquitoes: State, before: "Day | None") -> None:
        self.humans, self.mosquitoes, self.before = humans, mosquitoes, before


class Life(lz.Object):
    def __init__(self, born: int, states: list[State], before: "Life | None") -> None:
        self.born, self.states, self.before = born, states, before


class VBDInObjects(VBD):
    def start(self) -> None:
        super().start()
        self.past: Day | None = None

    def step(self, t: int, y: int | None) -> None:
        super().step(t, y)
        humans, mosquitoes = self.history.pop()
        self.past = Day(State(humans), State(mosquitoes), self.past)


class MOTInObjects(MOT):
    """A living track's states are delayed variables, and so objects already."""

    def start(self) -> None:
        super().start()
        self.past: Life | None = None

    def _move(self, t: int) -> None:
        super()._move(t)
        while self.finished:
            track = self.finished.pop(0)
            self.past = Life(track.born, [State(values) for values in track.states], self.past)


def evaluated(problem: str, **parameters: Any) -> lz.Model:
    cls = {"vbd": VBDInObjects, "mot": MOTInObjects}.get(problem) or BUILT_IN[problem]
    # The paper's runs do not write out every final particle.
    model: lz.Model = type(cls.__name__, (cls,), {"structure": lz.Model.structure})(**parameters)
    return model
