"""What a model has been seen to do with its randomness, and the warnings that follow from it."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

from lazysmc.random._trace import (
    ASKED,
    DELAYED,
    DREW,
    FORCED,
    INFORMED,
    PROPOSED,
    SCORED,
    SEEDED,
    TIMED,
    UNCHANGED,
)
from lazysmc.remedies import Advice, More

ASKED_IDLY = (
    "A step uses lz.mean, lz.variance or lz.predictive of an undrawn variable, but no proposal. The variable "
    "learns nothing from such a number, so if it reaches a weight or the state, the posterior is not that of "
    "delayed=False. Use the variable itself there, and put what is only for reading in report()."
)
SCORED_BESIDE_PROPOSAL = (
    "A step takes log_prob, mean or variance from a distribution with a delayed argument, which draws that "
    "argument. If the number is only for a proposal, take it from lz.predictive(distribution), which does not."
)
CHANGED_IN_PLACE = (
    "A step changes a vector in place, as in `x += v`, with a delayed variable on one side. That makes a new "
    "vector, and another name, field or list still has the old one, so the posterior may not be that of "
    "delayed=False. Write `x = x + v`, and store the result wherever it belongs."
)
READS_THE_CLOCK = "The model reads the clock, which may be wrong"
DREW_WITH_FEW = "The model drew"
FEW_PARTICLES = 10


class Habits(NamedTuple):
    flags: int = 0  # as in `Trace`
    first_draw: str = ""

    @property
    def drew(self) -> bool:
        return bool(self.flags & DREW)

    @property
    def delayed(self) -> bool:
        return bool(self.flags & DELAYED)

    @property
    def informed(self) -> bool:
        return bool(self.flags & INFORMED)

    @property
    def seeded(self) -> bool:
        return bool(self.flags & SEEDED)

    def then(self, later: "Habits") -> "Habits":
        outranked = not self.drew or later.flags & ~self.flags & FORCED
        return Habits(self.flags | later.flags, (later if outranked else self).first_draw)

    def warnings(self, doubt: str | None = None) -> list[str]:
        """`doubt` says why the data's times may be wrong."""
        habit, text = (SCORED, SCORED_BESIDE_PROPOSAL) if self.flags & PROPOSED else (ASKED, ASKED_IDLY)
        found = [text] * bool(self.flags & habit) + [CHANGED_IN_PLACE] * bool(self.flags & UNCHANGED)
        return found + [f"{READS_THE_CLOCK}: {doubt}."] * bool(doubt and self.flags & TIMED)

    def doubts(self, particles: int) -> list[str]:
        """For a filter of fewer than `FEW_PARTICLES`, whose effective sample size cannot show its error."""
        if not self.drew:
            return []
        what = "a delayed variable" if self.flags & FORCED else "a value"
        return [
            Advice(
                f"{DREW_WITH_FEW} {what}{self.first_draw and f' ({self.first_draw})'}, so with {particles} "
                f"particle{'s' * (particles > 1)} the evidence and the summaries are not exact, and may be far off. "
                "Try more particles.",
                More("particles", least=1000),
            )
        ]


def together(habits: Iterable[Habits]) -> Habits:
    return reduce(Habits.then, habits, Habits())
