"""A note or a refusal that knows the options which settle it, so that a page can offer them as buttons."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from lazysmc.data.reading import NO_TIME
from lazysmc.errors import DataError

MOST_ANSWERS = 8  # of one kind


class Answer(NamedTuple):
    label: str
    options: dict[str, Any]  # None takes one back. Those of `by`, `where` and `missing` add to what is given


UNTIMED = Answer("Use no time", {"time": [NO_TIME]})


class Remark(str):
    """The `finding` and then the `advice`, which names options. `plain` is what to show beside the answers."""

    plain: str
    answers: tuple[Answer, ...]

    def __new__(cls, finding: str, advice: str, answers: Iterable[Answer], plain: str = "") -> Self:
        remark = super().__new__(cls, f"{finding}{advice}")
        remark.plain, remark.answers = plain or finding, tuple(answers)
        return remark

    def __radd__(self, start: str) -> "Remark":
        return Remark(f"{start}{self}", "", self.answers, f"{start}{self.plain}")

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def as_remark(said: str | DataError) -> Remark:
    text = said.args[0] if isinstance(said, DataError) else said
    return text if isinstance(text, Remark) else Remark(text, "", ())


def timed_by(*names: str) -> Answer:
    return Answer(f"Use {' and '.join(names)} as the time", {"time": list(names)})
