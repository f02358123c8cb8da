"""The `numpy.random.Generator` that a user's own distribution draws with, on numpy's own samplers."""

import ctypes
import math
from typing import Any

import numpy as np

from lazysmc.compiler.library.primitives import checked, index, leave, real, unsupported, zeros
from lazysmc.compiler.table import Foreign, methods_of

_NUMPY = ctypes.CDLL(np.random._generator.__file__)  # type: ignore[attr-defined,unused-ignore]


def _sampler(name: str, signature: str) -> Foreign:
    function = getattr(_NUMPY, f"random_{name}", None)
    return Foreign(f"random_{name}", ctypes.cast(function, ctypes.c_void_p).value or 0, signature)  # type: ignore[arg-type]


_random, _normal, _cauchy = (_sampler(f"standard_{name}", "d:g") for name in ("uniform", "normal", "cauchy"))
_exponential, _t, _chisquare, _weibull, _pareto, _rayleigh = (
    _sampler(name, "d:gd")
    for name in ("exponential", "standard_t", "chisquare", "weibull", "pareto", "rayleigh")
)
_gamma, _beta, _lognormal, _laplace, _logistic, _gumbel, _vonmises, _wald = (
    _sampler(name, "d:gdd")
    for name in ("gamma", "beta", "lognormal", "laplace", "logistic", "gumbel", "vonmises", "wald")
)
_poisson, _geometric = _sampler("poisson", "i:gd"), _sampler("geometric", "i:gd")
_binomial, _negative_binomial = _sampler("binomial", "i:gdip"), _sampler("negative_binomial", "i:gdd")
_bounded, _triangular = _sampler("bounded_uint64", "i:giiii"), _sampler("triangular", "d:gddd")


def _number(x: Any) -> Any:
    if isinstance(x, np.ndarray | list | tuple):
        unsupported("it gives the generator an array", "Draw one number at a time.")
    x = real(x)
    return x if math.isfinite(x) else leave()


def _positive(x: Any) -> Any:
    """At the edges numpy's rules vary, and are left to it."""
    x = _number(x)
    return x if 0.0 < x < 1e15 else leave()


def _scale(x: Any) -> Any:
    x = _number(x)
    return x if math.copysign(1.0, x) > 0.0 else leave()


def _each(size: Any, draw: Any) -> Any:
    if size is None:
        return draw()
    made = np.zeros(size)
    flat = made._flat()  # type: ignore[attr-defined]
    for place in range(len(flat)):
        flat[place] = draw()
    return made


def _affine(offset: Any, factor: Any, size: Any, draw: Any) -> Any:
    if not (isinstance(offset, np.ndarray | list | tuple) or isinstance(factor, np.ndarray | list | tuple)):
        return _number(offset) + _scale(factor) * _each(size, draw)
    offset, factor = np.float64(offset), np.float64(factor)
    if np.any(np.signbit(factor)) or not np.all(np.isfinite(offset + factor)):
        leave()
    draws = _each(np.shape(offset + factor) if size is None else size, draw)
    made = offset + factor * draws
    return made if made.shape == draws.shape else leave()


@methods_of(np.random.Generator)
class Generator:
    def __init__(self) -> None:
        pass

    def random(self, size: Any = None) -> Any:
        return _each(size, _random)

    def standard_normal(self, size: Any = None) -> Any:
        return _each(size, _normal)

    def standard_cauchy(self) -> Any:
        return _cauchy()

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return _affine(loc, scale, size, _normal)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        many = np.ndim(low) or np.ndim(high)
        return _affine(
            low, np.float64(high) - np.float64(low) if many else real(high) - real(low), size, _random
        )

    def exponential(self, scale: Any = 1.0) -> Any:
        return _exponential(_scale(scale))

    def standard_exponential(self) -> Any:
        return _exponential(1.0)

    def standard_gamma(self, shape: Any) -> Any:
        return _gamma(_scale(shape), 1.0)

    def gamma(self, shape: Any, scale: Any = 1.0) -> Any:
        return _gamma(_scale(shape), _scale(scale))

    def beta(self, a: Any, b: Any) -> Any:
        return _beta(_positive(a), _positive(b))

    def standard_t(self, df: Any) -> Any:
        return _t(_positive(df))

    def chisquare(self, df: Any) -> Any:
        return _chisquare(_positive(df))

    def weibull(self, a: Any) -> Any:
        return _weibull(_positive(a))

    def pareto(self, a: Any) -> Any:
        return _pareto(_positive(a))

    def rayleigh(self, scale: Any = 1.0) -> Any:
        return _rayleigh(_scale(scale))

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0) -> Any:
        return _lognormal(_number(mean), _scale(sigma))

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return _laplace(_number(loc), _scale(scale))

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return _logistic(_number(loc), _scale(scale))

    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return _gumbel(_number(loc), _scale(scale))

    def vonmises(self, mu: Any, kappa: Any) -> Any:
        return _vonmises(_number(mu), _scale(kappa))

    def wald(self, mean: Any, scale: Any) -> Any:
        return _wald(_positive(mean), _positive(scale))

    def triangular(self, left: Any, mode: Any, right: Any) -> Any:
        low, peak, high = _number(left), _number(mode), _number(right)
        return _triangular(low, peak, high) if low <= peak <= high and low < high else leave()

    def poisson(self, lam: Any = 1.0) -> Any:
        return _poisson(_scale(lam)) if lam < 1e15 else leave()

    def geometric(self, p: Any) -> Any:
        return _geometric(checked(_positive(p), "probability"))

    def binomial(self, n: Any, p: Any) -> Any:
        return _binomial(checked(_number(p), "probability"), checked(index(n), "count"), zeros((32,), 1))

    def negative_binomial(self, n: Any, p: Any) -> Any:
        return _negative_binomial(_positive(n), p) if 1e-3 < _number(p) <= 1 and n < 1e12 else leave()

    def integers(self, low: Any, high: Any = None) -> Any:
        first, end = (0, index(low)) if high is None else (index(low), index(high))
        return np.int64(_bounded(first, end - 1 - first, 0, 0) if first < end else leave())

    def choice(self, a: Any, *, p: Any = None) -> Any:
        count = len(a) if isinstance(a, np.ndarray | list | tuple) else index(a)
        if p is None:
            place = int(self.integers(count))
        else:
            shares = np.array(p, float)
            if shares.shape != (count,) or not count or shares.min() < 0 or not abs(shares.sum() - 1) < 1e-8:
                leave()
            below = shares.cumsum()
            place = int(np.searchsorted(below / below[-1], _random(), "right"))
        return np.asarray(a)[place] if isinstance(a, np.ndarray | list | tuple) else place
