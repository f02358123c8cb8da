"""Each stand-in against the function that it stands for."""

import math
import random

import numpy as np
import pytest

from tests.compiler.both import agree
from tests.compiler.fuzz.compare import loaded

SOURCE = """
import bisect, collections, copy, dataclasses, enum, functools, itertools, math, operator, statistics
import types
import numpy as np
import scipy.special
import lazysmc as lz

Pair = collections.namedtuple("Pair", "a b", defaults=[2])
TABLE = {{(i, "k"): i / 2 for i in range(40)}}
HALVED, SETTINGS = functools.partial(operator.mul, 0.5), types.SimpleNamespace(rate=0.3)
FIXED = np.arange(6.0).reshape(2, 3)

class Colour(enum.IntEnum):
    RED = 1
    BLUE = 2

@dataclasses.dataclass(frozen=True, slots=True)
class Point:
    x: float
    y: float = 1.0

    def __add__(self, other):
        return Point(self.x + other.x, self.y + other.y)

@functools.total_ordering
@dataclasses.dataclass
class Rank:
    x: float

    def __lt__(self, other):
        return self.x < other.x

def doubled(function):
    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        return 2 * function(*arguments, **keywords)
    return wrapper

@doubled
def shifted(x, *, by=1):
    return x + by

class Drawn(lz.Distribution):
    def __init__(self, how):
        self.how = how

    def draw(self, rng):
        return self.how(rng)

class Made(lz.Model):
    def step(self, t, x):
        v, n = np.array([x, 2.5, -1.0, x * x]), np.array([3, 0, t])
        m = np.array([[2.0 + x * x, 0.5], [0.5, 1.0]])
{lines}
"""
PYTHON = """
math.gamma(x + 3); math.comb(t + 4, 2); math.dist((x, 1), (2, 3)); math.log(x + 3, 2); math.isclose(x, 0.5)
round(x, 1); divmod(x, 0.3); (t + 5).bit_length(); pow(t, 3, 5); x.is_integer(); math.degrees(x); math.prod([x, 2])
list(itertools.product(range(2), "ab")); list(itertools.product((0, 1), repeat=3)); list(itertools.pairwise([x, 1, 2]))
list(itertools.combinations([1, 2, t], 2)); list(itertools.accumulate([x, 2], max)); list(zip(*[[1, x], [2, 3]]))
list(itertools.islice(itertools.count(t), 2)); functools.reduce(operator.mul, [x, 3], 2); statistics.fmean([x, 1])
bisect.bisect([0, 1], x); next(filter(None, [0, x]), 7); list(map(max, [1, 2], [x, x])); [*reversed(range(t))]
TABLE[t, "k"]; TABLE.get((t + 0.5, "k")); {i: x for i in range(20)}[19]; dict(a=x) | {"b": t}; f"x{t:02d}".upper()
Pair(x)._replace(b=t); Pair(x)._asdict(); Colour(1 + t % 2).name; {Colour.RED: x}[1]; [c.value for c in Colour]
(Point(x) + Point(1, y=t)).y; dataclasses.replace(Point(x), y=3).y; shifted(x, by=t); copy.copy([x]); "-".join("ab")
lz.Gamma(2, 3 + x).mean; lz.Binomial(t, 0.5).variance; lz.Normal(sd=2, mean=x).sd; lz.StudentT(3).log_prob(x)
lz.Normal([x, 1], 2).sd; lz.Binomial(n, 0.5).n; lz.Gamma(2, (1, 2 + x)).variance; lz.Poisson([]).log_prob(())
lz.EulerMultinomial(t, [1, 2 + x], 0.5).variance; lz.EulerMultinomial(t, n, 1).rates; lz.TruncatedNormal(x, 1, 0).mean
lz.Mixture([0.5, 0.5], [lz.Laplace(x, 1), lz.Weibull(2, 1)]).variance; lz.Categorical([0.4, 0.6]).log_prob((0, None, 1))
10**12 + t in range(10**13); statistics.mean([x, 0.1]); HALVED(x); SETTINGS.rate
statistics.median([x, 1, 0]); statistics.median(range(t + 1)); dataclasses.asdict(Point(x, t))
list(itertools.chain.from_iterable([[x], (t, 1)])); list(itertools.takewhile(bool, [x, 0, 1])); list(map(float, []))
list(itertools.dropwhile(bool, [x, 0, 1])); list(itertools.zip_longest([x], range(t * 2), fillvalue=-1)); int(); bool()
sorted([(1, x), (0, 2)], key=operator.itemgetter(1)); operator.attrgetter("y", "x")(Point(x)); Rank(x) >= Rank(t)
(x, t); [x]; sum(getattr(self, k)[0] for k in ("v0", "v1"))
"""
NUMPY = """
v.sum(); v.mean(); v.std(ddof=1); m.var(axis=0); m.max(axis=1, keepdims=True); v.argmin(); np.median(v); n.cumsum()
np.average(v, weights=v * v); np.count_nonzero(n); np.sort(v); np.argsort(v); np.searchsorted([0.0, 1.0], x)
np.interp(x, [-1, 0, 2], [1.0, 5.0, 2.0]); np.polyval([1, 2, 3], x); np.clip(v, 0, 1); np.round(v, 1); np.isclose(v, x)
np.where(v > 0, v, 0); np.flatnonzero(n); np.arange(0, 1, 0.3); np.linspace(0, x, 4); np.eye(3, k=1); np.diag(v)
np.diag(m); np.trace(m); np.outer(v, n); np.cross(n, v[:3]); np.diff(m); np.concatenate([v, n, [x]]); np.append(v, x)
np.vstack([m, [1, 2]]); np.hstack([m, m]); np.column_stack([n, n]); np.stack([v, v], axis=1); np.roll(m, 1, axis=1)
np.flip(v); np.tile(n, (2, 2)); np.repeat(n, 2); np.bincount(n, minlength=6); np.logaddexp.reduce(v); n @ FIXED.T
np.linalg.inv(m); np.linalg.solve(m, v[:2]); np.linalg.cholesky(m); np.linalg.det(m); np.linalg.slogdet(m)[1]
np.linalg.norm(m, axis=1); v[[0, 2]]; m[:, [1, 0]]; m[[0, 1], [1, 0]]; m[m > 0.7]; FIXED[..., 1] * x
scipy.special.expit(v); scipy.special.gammaln(x + 3); n // 2; n**2; v.astype(int); m.tolist(); np.full((2, 2), t)
~(v > 0); v[::-2].reshape(-1, 1) + n; np.kron(m, FIXED); np.block([[m, m], [m, -m]]); np.convolve(v, n, "valid")
scipy.special.logsumexp([x, 1.0]); scipy.special.softmax(v); np.add.reduce(v > 0); np.add.accumulate(v > 0); v.squeeze()
m.T.ravel(); (m @ v[:2, None]).squeeze(1); np.ones((30, 30)) @ np.full((30, 30), x); np.ones(900) @ np.full(900, x)
np.triu(m); np.tril(FIXED, -1); np.triu(FIXED > x, t); np.digitize(x, [0, 0.5]); np.digitize(x, [0, 0.5], True)
"""
DRAWS = """
random(3); normal(x, 2); normal(size=2); uniform(x, 3); exponential(2); gamma(2, 3); beta(2, 3); standard_t(4)
chisquare(3); weibull(2); pareto(3); rayleigh(); lognormal(x); laplace(x, 2); logistic(); gumbel(); vonmises(x, 2)
wald(1, 2); triangular(-3, x, 3); poisson(30); geometric(0.2); binomial(100, 0.4); negative_binomial(3, 0.4); random()
integers(2, 9); choice(5); choice([1.0, 2.0], p=[0.3, 0.7]); standard_cauchy(); standard_gamma(0.5)
normal(v, 2); normal(x, [1, 2], size=(3, 2)); uniform(0, v * v + 1)
"""


def check(expressions, folder, data=(0.5, -0.75, 1.3), **options):
    lines = "\n".join(f"        self.v{i} = {each}" for i, each in enumerate(expressions))
    with loaded(SOURCE.format(lines=lines), folder) as module:
        agree(module.Made(), list(data), particles=2, **options)


@pytest.mark.parametrize("line", PYTHON.strip().splitlines())
def test_pythons_functions_give_its_bits(line, tmp_path):
    check(line.split("; "), tmp_path)


@pytest.mark.parametrize("line", NUMPY.strip().splitlines())
def test_numpys_functions_agree_to_rounding(line, tmp_path):
    check(line.split("; "), tmp_path, exact=False)


@pytest.mark.parametrize("line", DRAWS.strip().splitlines())
def test_the_generator_gives_numpys_draws(line, tmp_path):
    check([f"lz.sample(Drawn(lambda rng: rng.{each}))" for each in line.split("; ")], tmp_path)


def test_the_functions_that_are_pythons_own_give_its_bits_at_every_size(tmp_path):
    rng = random.Random(1)
    source = """
import math
import lazysmc as lz
class Made(lz.Model):
    def step(self, t, y):
        a, b, c = y
        self.all = math.lgamma(a), math.hypot(a, b), math.hypot(a, b, c), math.fsum(y), sum(y), b % a, c // a
        self.all += (round(b, t % 7), round(t / 1000 + 0.0005, 3))
    def report(self):
        return {"all": self.all}
"""
    scales = [math.exp(rng.uniform(-8, 8)) for _ in range(3000)]
    data = [(size, size * rng.gauss(0, 1), rng.choice([-size, 1e16, rng.gauss(0, 1)])) for size in scales]
    with loaded(source, tmp_path) as module:
        assert np.isfinite(agree(module.Made(), data, particles=1).summary["all"].mean).all()
