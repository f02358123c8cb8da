"""The grammar of code on numpy's arrays, where engines must agree to rounding.

Rounding touches the kinds `rough` (a number), `vec` (3) and `mat` (3 by 3). No other kind is made from these,
so it cannot reach a branch, an index or a discrete draw. They are used only in functions of modest slope and
are stored only within bounds, so a difference stays small. `ivec`, `mask` and `sharp` (3 floats) are exact.
"""

from tests.compiler.fuzz.grammar import expressions, statements

LOCALS = {"r": "rough", "vec": "vec", "mat": "mat", "mask": "mask"}

FIELDS = expressions(
    r="$rough",
    pos="np.zeros(3); np.tanh($vec)",
    vel="np.ones(3); np.sin($vec); ~self.pos",
    cov="np.eye(3); np.tanh($mat)",
    tally="np.zeros(3, dtype=int); $ivec % 5",
)

LEAVES = expressions(
    rough="self.r; self.pos[$index]; 0.5; $modest",
    modest="min(2.0, max(-2.0, $float)); $int % 5 - 2; lz.sample(lz.Uniform(-2, 2))",
    vec="self.pos; self.pos; self.vel; WEIGHTS; $sharp; ~np.ones(3); ~np.linspace(-1, 1, 3)",
    mat="self.cov; self.cov; MATRIX; np.eye(3); ~np.full((3, 3), 0.25)",
    sharp="np.array([$modest, 0.0, $modest]); ~np.arange(3.0)",
    ivec="self.tally; np.arange(3); np.array([$int % 5, -2, 1]); ~lz.sample(lz.Multinomial(4, SHARES))",
    mask="$ivec > 0; $sharp < $modest; ~np.array([True, $bool, False])",
    axis="0; 1; -1; !2",
)

BRANCHES = expressions(
    rough="""
        $vec[$index]; $mat[$index, $index]; ~$mat[$index][$index]; $vec.sum(); np.mean($vec); $vec @ $vec
        np.dot($vec, $vec); $vec.max(); np.min($mat); ~$vec.std(); ~np.var($vec); ~np.prod($vec); ~sum($vec)
        np.linalg.norm($vec); np.trace($mat); ~np.linalg.det($mat); ~np.linalg.slogdet($definite)[1]
        $vec[$mask].sum(); $vec[$bound:$bound:$stride].sum(); $rough + $rough; $rough * $rough; float($rough)
        np.exp(-abs($rough)); ~math.sin($rough); ~np.logaddexp($rough, $rough); $rough if $bool else $rough
        lz.sample(lz.Normal($rough, 1)); ~$vec[$index].item(); !$vec[$int]; !$mat[$index, $int]
        !$vec[$mask].max(); !$vec[$bound:] @ $vec; !float($vec)
    """,
    vec="""
        $vec + $vec; $vec - $rough; $vec * $vec; $rough * $vec; $vec / (1 + $vec ** 2); -$vec; $vec + $ivec
        $mat @ $vec; $vec @ $mat; ~$mat.dot($vec); $mat[$index]; $mat[:, $index]; $mat.sum(axis=$axis)
        ~$mat.mean($axis); ~$mat.max(axis=$axis); ~np.diag($mat); $vec[::-1]; $vec[$ivec % 3]; ~$vec[[2, 0, -1]]
        np.exp(-np.abs($vec)); np.log1p($vec ** 2); np.sqrt(1 + np.square($vec)); np.cos($vec); np.cumsum($vec)
        np.where($mask, $vec, $rough); np.maximum($vec, $rough); ~np.minimum($vec, $vec); $vec * $mask
        ~np.sort($vec); ~np.roll($vec, $int % 7 - 3); np.array([$rough, $rough, 1]); ~np.full(3, $rough + 0.0)
        np.concatenate([$vec[1:], $vec[:1]]); ~np.append(np.diff($vec), $rough); $vec.copy(); $ivec / 2
        ~$ivec.astype(float); ~np.zeros_like($vec); ~$mat.ravel()[2::3]; ~$vec + [1, 2.0, $rough]
        np.linalg.solve($definite, $vec); lz.sample(lz.MultivariateNormal($vec, MATRIX))
        ~lz.sample(lz.Dirichlet([1, 2, $positive])); ~np.array([np.tanh(r) for r in $vec])
        !$vec + $vec[$bound:$bound]; !$vec[$ivec]; !$mat[:2, :2] @ $vec; !$vec.reshape($int % 4)
        !np.linalg.solve(np.diag($ivec), $vec)
    """,
    mat="""
        $mat + $mat; $mat * $rough; $mat @ $mat; $mat.T; $mat - $vec; $mat * $vec[:, None]; np.outer($vec, $vec)
        np.diag($vec); np.linalg.inv($definite); np.linalg.cholesky($definite); $mat[::-1, :]; np.tanh($mat)
        ~np.stack([$vec, $vec, $vec]); ~np.array([$vec, [0, 1, $rough], $vec]); ~$vec.reshape(3, 1) + $vec
        ~$mat.reshape(-1).reshape(3, 3); ~np.where($mask, $mat, 0.0); !$mat + $mat[:$int % 4]
        !np.linalg.cholesky(np.diag($ivec))
    """,
    definite="MATRIX + np.diag($vec ** 2); gram(np.tanh($mat))",
    ivec="""
        $ivec + $ivec; $ivec * $nonzero; $ivec // $nonzero; $ivec % $nonzero; np.abs($ivec); $ivec[::-1]
        $mask.astype(int); np.cumsum($ivec); np.where($mask, $ivec, -1); ~np.argsort($ivec, kind='stable')
    """,
    mask="$mask & $mask; $mask | $mask; ~np.logical_not($mask); $ivec == $ivec; $sharp >= $sharp; (~$mask)",
    whole="$ivec.sum(); $ivec[$index]; $sharp.argmax(); np.argmin($ivec); $mask.sum(); len($vec[$mask])",
)

SIMPLE = statements("""
    self.r = np.tanh($rough)

    r = float(np.clip($rough, -2, 2))

    self.pos = np.clip($vec, -2, 2)

    self.vel = np.sin($vec)

    self.pos += 0.1 * np.tanh($vec)

    ~self.vel *= 0.5

    ~self.vel = self.pos

    ~self.pos, self.vel = self.vel, self.pos.copy()

    self.pos[$index] = np.tanh($rough)

    self.pos[$mask] = np.cos($rough)

    self.vel[$bound:$bound] = $modest

    ~self.pos[1:] = self.pos[:-1]

    ~self.pos -= 0.5 * self.pos[::-1]

    self.cov = np.tanh($mat)

    self.cov[$index] = np.tanh($vec)

    ~self.cov[:, $index] *= 0.5

    ~self.cov[:] = self.cov.T

    ~self.cov[$index, $index] = $modest

    vec = np.tanh($vec)

    mat = np.sin($mat)

    mask = $mask

    vec = self.cov[:, $index]
    vec[$index] = $modest

    ~vec = self.pos[::-1]
    vec *= 0.75

    self.tally = $ivec % 7

    self.tally[$index] += 1

    ~self.tally[$ivec % 3] += 1

    ~self.tally[$index] = $modest

    self.n = int($whole)

    ~self.on = bool($mask.any())

    !self.pos[:2] = np.tanh($vec[$bound:])

    !self.pos[$int] = 0

    !self.tally += 0.5
""")

COMPOUND = statements("""
    for r in np.tanh($vec):
        $block+r

    if $mask.all() or $whole > 1:
        $block

    ~for j, vec in enumerate(np.cos($mat)):
        $block+j+vec
""")

# Only for runs that never resample, since a weight chooses ancestors.
WEIGHING = statements("""
    lz.observe(lz.Normal(np.tanh($rough), 2), $modest)

    lz.observe(lz.MultivariateNormal(np.tanh($vec), $definite), [$modest, None, 0.5])

    lz.observe(lz.MultivariateNormal(np.sin($vec), MATRIX), $sharp)

    lz.factor(-np.sum(np.tanh($vec) ** 2))
""")

DEFINITIONS = {
    "WEIGHTS": "WEIGHTS = np.array([0.3, -1.1, 0.7])",
    "MATRIX": "MATRIX = np.array([[1.0, 0.3, 0.0], [0.3, 1.5, -0.2], [0.0, -0.2, 0.8]])",
    "gram": """
        def gram(m):
            product = m @ m.T
            return (product + product.T) / 2 + np.eye(3)
    """,
}
