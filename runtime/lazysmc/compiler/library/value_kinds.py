"""`random/_kinds.py`, decided while compiling."""

from typing import Any

from lazysmc.compiler.library.conjugates import Conjugate, UnknownMean
from lazysmc.compiler.library.primitives import unsupported
from lazysmc.compiler.table import standing_for
from lazysmc.random import Dirichlet, Distribution, EulerMultinomial, Multinomial, MultivariateNormal, _kinds
from lazysmc.random._distributions import Compiled, Independent
from lazysmc.random._kinds import REAL, VECTOR, WHOLE, Composite


def _kind_of_family(family: Any) -> Any:
    if family is Multinomial or family is EulerMultinomial:
        return WHOLE | VECTOR
    if family is Dirichlet or family is MultivariateNormal:
        return REAL | VECTOR
    return WHOLE if family.value_type is int else REAL


@standing_for(_kinds.kind_of)
def kind_of(distribution: Any) -> Any:
    if isinstance(distribution, Composite):
        return distribution._kind
    if isinstance(distribution, Independent):
        return _kind_of_family(distribution.family) | VECTOR
    if isinstance(distribution, Compiled):
        return _kind_of_family(type(distribution))
    if isinstance(distribution, Conjugate):
        return _kind_of_family(distribution._family)
    if isinstance(distribution, UnknownMean):
        return REAL | VECTOR if distribution._x.ndim else REAL
    if not isinstance(distribution, Distribution):
        unsupported(
            "it uses a distribution that is not lazysmc's", "Make its class a subclass of lz.Distribution."
        )
    return 0


@standing_for(_kinds.draws_numbers)
def draws_numbers(distribution: Any) -> Any:
    kind = kind_of(distribution)
    return kind > 0 and kind < VECTOR
