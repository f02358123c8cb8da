"""What the compiler says of code that it does not take."""

import linecache
import os
from typing import NamedTuple

MAKE_ITS_OWN = "Make it in start(), and keep it in an attribute of self."
_DRAW = "Draw with lz.sample, such as lz.sample(lz.Normal(0, 1))."
_ADVICE = {
    "random.": _DRAW,
    "numpy.random.": _DRAW,
    "scipy.stats.": "Use lazysmc's, as in lz.Normal(mean, sd).log_prob(x), or an lz.Distribution of your own.",
    "scipy.linalg.": "Use np.linalg's solve, inv, cholesky or det, or work it out once in __init__.",
    "numpy.lib._index_tricks_impl.": "Use np.concatenate, or np.array of a list.",
    "numpy.einsum": "Use @, broadcasting and sum.",
    "numpy.vectorize": "Use a comprehension.",
    "numpy.finfo": "Keep the number in a global constant.",
    "numpy.": "Write it with loops or simpler functions of numpy's, or work it out once in __init__.",
    "datetime.": "Count days in a number, or put this in a function under functools.cache.",
    "logging.": "Return the value from report().",
    "builtins.complex": "Keep the real and the imaginary part as two floats.",
    "pandas.": "Take its columns as arrays beforehand, with .to_numpy().",
    "builtins.print": "Return the value from report().",
    "itertools.": "Write it as a loop, or as a generator of your own.",
    "operator.": "Write a lambda.",
    "builtins.id": "Use the object itself, with `is` or as a key.",
    "builtins.vars": "Name its attributes.",
    "dataclasses.": "Name its fields.",
    "heapq.merge": "Use sorted on the lists joined.",
    "copy.deepcopy": "Copy with copy.copy, x.copy() or a comprehension.",
}


def advice_on(name: str, otherwise: str) -> str:
    """What to write in place of the function or the class of this full name."""
    return next((text for start, text in _ADVICE.items() if name.startswith(start)), otherwise)


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    @property
    def brief(self) -> str:
        return f"{os.path.basename(self.file)}, line {self.line}"

    @property
    def source(self) -> str:
        return linecache.getline(self.file, self.line).strip()


class Refusal(NamedTuple):
    place: Place
    reason: str
    advice: str  # what to write instead

    def __str__(self) -> str:
        return f"{self.place}: {self.reason}. {self.advice}"


class Unsupported(Exception):
    """Carries a reason and an advice to where the place is known."""

    def __init__(self, reason: str, advice: str) -> None:
        super().__init__(reason, advice)


class TooLarge(Unsupported):
    """Ends the whole compilation."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason, "Use loops and tables in place of repeated code.")


class Fault(Unsupported):
    """The compiler's own. Python's engine can still run the model."""

    def __init__(self, cause: Exception) -> None:
        text = " ".join(str(cause).split())[:200]
        super().__init__(
            f"the compiler has failed ({type(cause).__name__}: {text})", 'Run it with engine="python".'
        )
