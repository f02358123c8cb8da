"""The kernels of `native/delayed/`. To the library, the numbers that they take and give are addresses."""

from typing import Any

from lazysmc.compiler.library.primitives import as_variable, dimensions_of, zeros
from lazysmc.compiler.native._variables import KERNELS, KINDS
from lazysmc.compiler.table import Foreign


def _kernels(names: str) -> list[Foreign]:
    return [Foreign(f"delayed.{name}", *KERNELS[name], reads=True) for name in names.split()]


constant, point, rows, number, _export, copy_doubles = _kernels("constant point rows number export copy")
length, family, form, multiple, is_dirichlet, factor = _kernels(
    "length family form multiple is_dirichlet factor"
)
belief, revised, new_pair, new_vector, value, moments = _kernels(
    "belief revised new_pair new_vector value moments"
)
joins, add_variable, add_constant, scale = _kernels("joins add_variable add_constant scale")
transform, select, square_root, stack = _kernels("transform select square_root stack")
given_sd, given_covariance, twin, noise = _kernels("given_sd given_covariance twin noise")
predicted, draw, score, condition, child = _kernels("predicted draw score condition child")
AFFINE, SQUARE_ROOT, GAUSSIAN = KINDS["affine"], KINDS["square root"], KINDS["gaussian"]
BETA, GAMMA, INVERSE_GAMMA, DIRICHLET = (
    KINDS["beta"],
    KINDS["gamma"],
    KINDS["inverse gamma"],
    KINDS["dirichlet"],
)
MEAN, VARIANCE, COVARIANCE = range(3)


def exported(numbers: int, dimensions: Any, part: Any) -> Any:
    """A float or a new array."""
    if not dimensions:
        return number(numbers, part)
    count = rows(numbers)
    _export(numbers, made := zeros((count, count) if part == COVARIANCE else (count,), 2), part)
    return made


def variable(address: int, dimensions: Any) -> Any:
    return as_variable(address, dimensions) if address else None


def has_rule(x: Any) -> Any:
    return dimensions_of(x) >= 0
