"""The grammar of code on Python's own values, where engines must agree to the bit.

Every program ends soon: loops are counted, lists are capped, and no two unbounded integers are multiplied.

| Kind | Value |
|---|---|
| int, float, bool, text | of that type; a float may be infinite or NaN |
| num, opt | an int, float or bool, as it happens; the same or None |
| tame, positive, chance | a modest finite number, fit for a distribution |
| big | an integer near 2**53 or the ends of 64 bits |
| three, ints | a list of three numbers; a list of three integers |
| seq, items | a list of any length, even 0; any iterable of numbers |
"""

from tests.compiler.fuzz.grammar import expressions, statements

# A name always holds the same kind, so it is safe to shadow or assign it anywhere.
LOCALS = {
    **dict.fromkeys(["t", "i", "j"], "int"),
    **dict.fromkeys(["a", "b"], "float"),
    **dict.fromkeys(["u", "w"], "num"),
    **dict.fromkeys(["y", "o"], "opt"),
    "flag": "bool",
    "row": "three",
    "s": "seq",
    "pair": "pair",
    "p": "point",
}

# How `start` sets each field that a program mentions.
FIELDS = expressions(
    n="$int",
    k="$int",
    x="$float",
    z="$float",
    v="$num; 0",
    on="$bool",
    maybe="None; $opt",
    mode="$text",
    colour="$colour",
    level="$level",
    xs="$three",
    ys="$three; self.xs",
    counts="$ints",
    grid="[[0.0] * 3 for _ in range(2)]; [$three, $three]; ~[$three] * 2",
    pair="$pair",
    point="$point",
    box="Box($float); Box(mass=$float, count=$int)",
    table="{'a': $num, 'b': $float}",
    kept="$real_dist",
    bias="lz.delay(lz.Beta($positive, 2))",
    rate="lz.delay(lz.Gamma(2, $positive))",
    spread="lz.delay(lz.InverseGamma(3, $positive))",
    shares="lz.delay(lz.Dirichlet([1, $positive, 2]))",
    centre="lz.delay(lz.Normal($tame, 2))",
)

LEAVES = expressions(
    small="0; 1; 2; 3",
    nonzero="1; 2; 3; 7; -1; -2; -5",
    int="""
        $small; $nonzero; ~100; ~-17; self.n; self.n; self.k; self.lag; ~self.box.count
        lz.sample(lz.DiscreteUniform(-4, 6)); ~lz.sample($count_dist)
    """,
    float="""
        0.5; -1.25; 0.1; $edge; self.x; self.x; self.z; self.drift; ~self.box.mass; ~self.point.east
        lz.sample(lz.Normal(0, 2)); ~lz.sample($real_dist); ~lz.clock().gap; ~lz.clock().time; ~math.pi
    """,
    edge="""
        0.0; -0.0; 1.0; 2.5; -0.5; math.inf; -math.inf; math.nan; ~float('nan'); ~1e308; ~5e-324; ~1e16
        ~9007199254740992.0; ~9223372036854775808.0; EDGES[lz.sample(lz.DiscreteUniform(0, 7))]
    """,
    bool="~True; ~False; self.on; lz.sample(lz.Bernoulli(0.5)) == 1; lz.sample(lz.Uniform(0, 1)) < 0.6",
    num="$int; $float; ~$bool; self.v; self.v",
    opt="None; $num; self.maybe; self.maybe",
    tame="0; 1.5; -0.75; self.drift; lz.sample(lz.Uniform(-3, 3))",
    positive="1; 0.5; 2.5",
    chance="0.5; 0.2; 0.9; ~0; ~1.0",
    text="'low'; 'high'; ~''; self.mode; self.mode",
    colour="Colour.RED; Colour.BLUE; self.colour; self.colour",
    level="Level.LOW; Level.HIGH; self.level; self.level",
    three="self.xs; self.xs; self.ys; [$float, 0.0, -2.5]; ~[1, $float, True]; ~self.grid[-1]",
    ints="self.counts; self.counts; [2, $int, -1]",
    seq="~[]; [$num]; list($three); $ints[1:]",
    pair="self.pair; ($int, $float)",
    point="self.point; Point($float, 1.0)",
    bound="0; 1; 2; -1; -2; 5; -7; None; None",
    stride="1; 2; -1; -2; None; !0",
    int_place="self.n; self.k; self.counts[$index]; self.box.count",
    float_place="self.x; self.z; self.box.mass",
    num_place="self.v; self.xs[$index]; self.ys[$index]; self.table[$key]; self.grid[$int % 2][$index]",
    key="'a'; 'b'; !'c'",
)

BRANCHES = expressions(
    int="""
        $int + $int; $int - $int; $int * $nonzero; $int % 50 * $int; -$int; abs($int); +$bool; ~-(~$int)
        $int // $nonzero; $int % $nonzero; $int // ($int or 3); $int % ($int or -3); ~divmod($int, $nonzero)[1]
        ($int % 9 - 4) ** $small; ~pow($int, $small, 11); $int % 99 << $small; $int >> $int % 70
        $int & $int; $int | $int; $int ^ $int; $bool + $bool; int($bool); $int if $bool else $int
        min($int, $int); max($ints); sum($ints); $ints[$index]; len($seq); $pair[0]; ~len($text)
        int($tame); round($tame); math.floor($tame); math.ceil($tame); ~math.trunc($tame); ~round($int, -1)
        round($int % 9 / 2); $big % $nonzero; $big >> 40; $big // 1099511627776; ~$big & 255
        ~($int).bit_length(); ~math.gcd($int, 12); ~math.isqrt(abs($int)); ~math.comb($int % 9, $small)
        ~math.factorial($int % 8); ~$seq.count($num); ~$colour.value; $level + $int; ~int($level)
        sum($bool+u for u in $items); sum($int+i for i in $range); ~next((i for i in $range if $bool+i), -1)
        ~max(range(3), key=lambda i: $num+i); lz.sample($count_dist); descend($int % 4, $int); self.bump($int)
        SIZES[$text]; ~SIZES.get($text, -1); ~bisect.bisect(TABLE, $tame)
        !$big + $int; !$big * $nonzero; !-$big; !abs($big); !$big // $nonzero; !$nonzero << $int % 70
        !$int // $int; !$int % $int; !$int >> $int; !int($float); !round($float); !math.floor($float)
        !$nonzero ** ($int % 70); !$ints.index($int); !sum([$big, $big, -$big])
    """,
    big="""
        9007199254740992 + $int % 3; -9007199254740993 + $int % 3; 4611686018427387904 - $int % 2
        9223372036854775807 - $int % 2; -9223372036854775807 + $int % 2; !-9223372036854775807 - $bool
    """,
    float="""
        $float + $num; $num - $float; $float * $num; $float * $float + $float; -$float; abs($float)
        $num / $nonzero; $num / ($float or 2.0); $float // ($num or 0.3); $float % ($num or -0.7)
        $tame ** 2 + 0.0; $positive ** ($tame + 0.0); abs($float) ** 0.5; ~($int % 5 + 1) ** -(1 + $small)
        round($float, $small); ~round($float * 100, -1); float($num); float($big); $big / $nonzero
        ~$big / $big; ~$big + $float; min($float, $float); max($float, $float, $float)
        $float if $bool else $float; $pair[1]; $point.north; ~$point[-2]; ~$point.size(); TABLE[$index]
        math.exp($tame); math.log($positive); math.sqrt(abs($num)); math.sin($tame); math.cos($tame)
        math.tanh($num); ~math.atan2($num, $num); ~math.hypot($num, $num); ~math.copysign($num, $num)
        ~math.log1p($positive); ~math.expm1($tame); ~math.lgamma($positive); ~math.erf($num); ~math.fabs($num)
        ~math.log($positive, 3); ~math.log10($positive); ~math.pow($positive, $tame); ~math.fmod($tame, 0.7)
        ~math.fsum([$tame, 1e16, $tame, -1e16]); ~math.prod($three, start=1.0); sum($items, 0.0)
        lz.sample($real_dist); $real_dist.log_prob($tame); ~$count_dist.log_prob($int % 5)
        lz.sample(lz.Normal($tame, 1), proposal=lz.StudentT(4, $tame)); ~lz.Gamma($positive, 2).variance
        ~float(lz.sample(lz.Dirichlet([1, $positive]))[0]); ~float(lz.sample(lz.Multinomial(5, SHARES))[$index])
        helper($float); helper(i=$int, a=$float, flag=$bool); ~helper(*$pair[::-1]); self.method($num)
        self.derived; ~(lambda a, b=2.0: $float+a+b)($float); ~self.box.weight()
        !$num / $num; !$float // $num; !$float % $num; !math.log($num); !math.sqrt($num); !math.exp($num * 300)
        !math.sin($float); !$float ** $nonzero; !abs($float) ** $float; !math.pow($float, $float)
        !math.fsum($items); !$opt + 1.0; !math.acos($num); !math.gamma($tame); !abs($tame ** 0.5)
    """,
    num="""
        $int; $float; $int if $bool else $float; $num + $num; $num - $num; $num * $nonzero; -$num; abs($num)
        $num // $nonzero; $num % $nonzero; min($num, $num); max($num, $num); $num or $num; $num and $num
        $opt or $num; sum($items); min($three); max($items, default=$num); ~min($three, key=abs); ~$three[$bool]
        $three[$index]; sorted($three)[$index]; self.table[$key]; ~self.table.get('c', $num)
        ~sum(self.table.values()); ~divmod($num, $nonzero)[0]; ~min(3, max(-3, $num)) ** $small; ~round($num, 1)
        ~functools.reduce(lambda u, w: $num+u+w, $three); !$seq[$int]; !max($seq); !$opt; !$int ** -$small
    """,
    bool="""
        $num < $num; $float >= $float; $int == $int; $num != $num; $int <= $int; $num < $num <= $num
        $big > $float; $big == float($big); ~$big <= 9007199254740992.0; not $num; bool($opt); ~not $seq
        $bool and $bool; $bool or $bool; ~$bool ^ $bool; ~$bool & $bool; $opt is None; ~$opt == $opt
        $text == $text; $text in ('low', 'mid'); $colour is $colour; $colour != Colour.RED; $level > $int
        $int in $ints; ~$int not in $range; ~$tame in $three; math.isnan($num); math.isfinite($num)
        ~math.isinf($float); ~math.isclose($num, $num); ~float($num).is_integer(); ~isinstance($num, int)
        ~isinstance($opt, float); ~($int, $tame) < ($int, $tame); ~$ints == $ints; ~$three is $three
        any($bool+u for u in $items); all($bool+i for i in $range); ~all($seq); ~any([$bool, $bool])
        any(lz.sample(lz.Bernoulli($chance)) for _ in range(3)); all(lz.sample(lz.Normal(1, 1)) > u for u in $three)
        !$opt < $num; ~$edge in $three
    """,
    opt="$num if $bool else None; $opt if $bool else $opt; ~$opt and $num; ~self.table.get($text)",
    tame="min(4.0, max(-4.0, $float)); min(3, max(-3, $num)); $int % 7 - 3; $int % 11 / 4; !$num",
    positive="abs($tame) + 0.25; $int % 3 + 1; !$tame",
    chance="1 / (1 + math.exp($tame)); $int % 5 / 4; !$tame",
    index="0; 1; 2; -1; -3; $int % 3; $int % 6 - 3; !$bool; ~$level; !$int",
    text="""
        $text if $bool else $text; ('low', 'mid', 'high')[$index]; ~$text or 'mid'; ~($text + 'ish')[:-3]
        ~recalled(($int % 3, $text[$int % 3 :: $stride])); ~recalled(((), ($int % 2, None), '%s%d' % ($text, $bool)))
    """,
    colour="$colour if $bool else $colour; Colour($int % 3 + 1); ~list(Colour)[$index]; !Colour($int)",
    level="Level($int % 3); ~max($level, $level); $level if $bool else Level.MID",
    three="""
        [$float, $float, $float]; [$num, $num, $num]; [$float+i for i in range(3)]; [$num+u for u in $three]
        [$float] * 3; $three[::-1]; $three[:]; ~$three.copy(); $three[1:] + [$num]; [$num, *$three[:-1]]
        sorted($three); ~sorted($three, key=lambda u: $num+u, reverse=$bool); ~list(reversed($three))
        [$num+u+w for u, w in zip($three, $three)]; [$num+i+u for i, u in enumerate($three)]
        $three if $bool else $three; ~list(itertools.accumulate($three)); ~list(TABLE)
    """,
    ints="[$int, $int, $int]; [$int+j for j in $ints]; sorted($ints); ~[$int] * 3; ~list(range(1, 7, 2))",
    seq="""
        list($items); $three[$bound:$bound]; $seq[$bound:$bound:$stride]; $three[$int:]; $seq + $seq
        [u for u in $items if $bool+u]; [$num+i for i in $range]; [$num] * ($int % 4 - 1); sorted($items)
        ~[$num+i+j for i in range(3) for j in range(i)]; ~[*$pair, *$seq]
    """,
    items="""
        $three; $three; $ints; $seq; $seq; $range; $pair; ~$point; ~(); TABLE; ($num+u for u in $three)
        ~reversed($seq); ~map(abs, $three); ~filter(None, $three); ~itertools.chain($pair, $seq)
        ~itertools.islice($three, $small); ~produce($int % 4, $float); ~self.table.values()
        ~(u - w for u, w in itertools.pairwise($seq)); ~(u + w for u, w in itertools.product($pair, $pair))
    """,
    range="range(3); range($int % 4); range($int % 3, 3); range(2, $int % 3 - 2, -1); ~range(-1, 4, 2); ~range(0)",
    pair="($int, $float); ~($pair[0], $float); $pair if $bool else $pair; ~($int,) + $pair[1:]",
    point="Point($float, $float); Point(north=$float, east=$float); Point($float); $point._replace(east=$float)",
    real_dist="""
        lz.Normal($tame, $positive); lz.Normal(sd=$positive, mean=$tame); lz.LogNormal($tame, 0.5)
        lz.StudentT(2 + $positive, $tame); lz.Uniform(-5, $tame); lz.Gamma($positive, $positive)
        lz.InverseGamma(3, $positive); lz.Beta($positive, $positive); lz.Exponential($positive)
        Laplace($tame, $positive); self.kept; ~lz.Normal($tame, 0); !lz.Normal($num, $num)
    """,
    count_dist="""
        lz.Poisson($positive); lz.Bernoulli($chance); lz.Binomial($int % 40, $chance); ~lz.Poisson(40 * $positive)
        lz.NegativeBinomial($positive, 0.4); lz.DiscreteUniform(-3, $int % 4); lz.Categorical(SHARES)
        ~lz.Categorical([0.5, 0, 0.5]); !lz.Binomial($int % 9 - 1, $tame); !lz.Categorical($three)
    """,
    wide_dist="lz.Normal($tame, 1 + $positive); lz.StudentT(3, $tame, $positive); ~Laplace($tame, $positive)",
)

SIMPLE = statements("""
    $int_place = $int

    $int_place += $int

    $float_place = $float

    $float_place = $float * 0.5 + $tame

    $float_place -= $num

    ~$float_place *= $num

    ~$int_place //= $nonzero

    ~$int_place ^= $int

    $num_place = $num

    $num_place += $num

    ~$num_place %= $nonzero

    self.v = $int if $bool else $float

    self.on = $bool

    self.maybe = $opt

    self.mode = $text

    self.colour = $colour

    self.level = $level

    self.xs = $three

    self.ys = self.xs

    ~self.xs, self.ys = self.ys, self.xs

    ~self.xs = self.ys = $three

    ~self.grid[$int % 2] = $three

    self.counts = $ints

    self.pair = $pair

    self.point = $point

    ~self.box = Box($float, $int)

    ~self.kept = $real_dist

    i = $int

    a = $float

    b: float = $float

    u = $num

    o = $opt

    flag = $bool

    row = $three

    s = $seq[:5]

    ~pair = $pair

    ~p = $point

    j, b = $pair

    ~a, b = $point

    ~(i, a), w = $pair, $num

    self.x, self.z = $float, self.x

    ~i = self.n = $int

    u, *s = $three

    ~*s, u, w = $three

    ~u, *s, w = $pair

    !u, w = $seq

    row = $three
    row[$index] = $num+row

    ~self.xs[:2] = $num, $num

    ~self.xs[::-1] = $three

    ~self.xs.sort()

    ~self.xs.reverse()

    ~self.xs.append($num)
    self.xs.pop(0)

    ~self.xs.insert($int, $num)
    del self.xs[$index]

    ~s = $seq[:3]
    s += $three

    ~scores = {'a': $num, 'b': $num}
    scores[$text] = $num
    u = sum(scores.values()) + len(scores)

    ~scores = {i: $float+i for i in range(3)}
    a = scores[$int % 3]

    ~f = lambda b: $float+b
    a = f($float) - f($float)

    ~fs = [lambda: i for i in range(3)]
    j = fs[$index]()

    ~stream = ($num+u for u in $three)
    w = next(stream)
    s = list(stream)

    lz.observe($wide_dist, $tame)

    ~lz.observe(lz.Poisson($positive), $int % 5)

    lz.factor(-abs($tame))

    lz.observe(lz.Binomial(4, self.bias), $int % 5)

    i = lz.sample(lz.Bernoulli(self.bias))

    lz.observe(lz.Poisson($positive * self.rate), $int % 4)

    ~a = lz.sample(lz.Exponential(self.rate))

    lz.observe(lz.Normal($tame, self.spread ** 0.5), $tame)

    j = lz.sample(lz.Categorical(self.shares))

    lz.observe(lz.Normal(self.centre, $positive), $tame)

    ~a = lz.value(self.rate)

    ~flag = self.bias > 0.5

    !lz.factor($num)

    !lz.observe($real_dist, $opt)

    !lz.observe($count_dist, $num)

    !assert $bool, 'not so'

    !self.n = $big

    !self.k = $big + $int

    !self.v = $big * $nonzero // 4

    !self.v = $big
""")

# `$depth` keeps the counters of nested loops apart.
COMPOUND = statements("""
    if $bool:
        $block

    if $bool:
        $block
    else:
        $block

    if $num:
        $block
    elif $bool:
        $block
    else:
        $block

    if (o := $opt) is not None:
        self.v = o

    ~if $bool:
        return

    if lz.sample(lz.Bernoulli(0.15)):
        lz.factor(-math.inf)

    ~if lz.sample(lz.Bernoulli(0.15)):
        lz.factor(-math.inf)
        self.x = 1 / ($int * 0)

    !if $bool:
        raise ValueError('gave up')

    !if $bool:
        raise RuntimeError(f'at {t} with {self.x:.2f}')

    !if $bool:
        late = $float
    self.x = late

    for i in $range:
        $block+i

    for u in $items:
        $block+u

    for j, w in enumerate($items, $small):
        $block+j+w

    ~for u, w in zip($items, $items):
        $block+u+w

    !for u, w in zip($items, $three, strict=True):
        $block+u+w

    ~for name, w in self.table.items():
        self.table[name] = $num+w

    for j in $range:
        if $bool+j:
            continue
        $block+j

    i = -1
    for i in $range:
        if $bool+i:
            break
    else:
        $block

    turns$depth = 0
    while turns$depth < 3 and $bool:
        turns$depth += 1
        $block
        if $bool:
            break
    else:
        $block

    ~j = 0
    while True:
        j += 1
        if j > 4 or $bool+j:
            break

    s = []
    for i in $range:
        s.append($num+i)

    ~s = $seq[:3]
    for u in s:
        if len(s) < 5:
            s.append($num+u)

    ~s = $seq[:4]
    while s:
        self.v = s.pop() - $num

    a = $float
    def shifted(b, i=$int):
        return $float+a+b+i
    a = $float+a
    self.z = shifted($float)

    ~j = $int
    def tick():
        nonlocal j
        j += 1
        return j
    self.k = j + tick() * 2 - tick()

    ~match $int % 4:
        case 0:
            $block
        case 1 | 2 if $bool:
            $block
        case j:
            $block+j

    ~match $text, $opt:
        case 'low', None:
            $block
        case _, float(b):
            $block+b

    ~match $colour:
        case Colour.RED:
            $block
        case _:
            $block

    ~match $seq:
        case []:
            $block
        case [u, *_]:
            $block+u

    ~try:
        a = $num / ($int % 2)
        $block+a
    except ZeroDivisionError:
        $block

    ~try:
        self.x = math.log($num) + $seq[$index]
    except (ValueError, IndexError):
        $block
    else:
        $block
    finally:
        self.n += 1
""")

# What a program may mention by name. Each comes before those that use it.
DEFINITIONS = {
    "EDGES": "EDGES = (0.0, -0.0, math.inf, -math.inf, math.nan, 1.5, -2.5, 2.0**53)",
    "TABLE": "TABLE = (-1.5, 0.25, 3.0)",
    "SHARES": "SHARES = [0.2, 0.5, 0.3]",
    "SIZES": "SIZES = {'low': 1, 'mid': 4, 'high': 9, '': 0}",
    "Colour": """
        class Colour(enum.Enum):
            RED = 1
            GREEN = 2
            BLUE = 3
    """,
    "Level": """
        class Level(enum.IntEnum):
            LOW = 0
            MID = 1
            HIGH = 2
    """,
    "Point": """
        class Point(typing.NamedTuple):
            east: float
            north: float = -0.0
            def size(self):
                return abs(self.east) + abs(self.north)
    """,
    "Box": """
        @dataclasses.dataclass
        class Box:
            mass: float
            count: int = 1
            def weight(self):
                return self.mass * self.count
    """,
    "Laplace": """
        class Laplace(lz.Distribution):
            def __init__(self, location, scale):
                self.location, self.scale = location, scale
            def draw(self, rng):
                return rng.laplace(self.location, self.scale)
            def log_prob(self, value):
                return -abs(value - self.location) / self.scale - math.log(2 * self.scale)
    """,
    "recalled": """
        @functools.cache
        def recalled(parts):
            return ('low', 'mid', 'high')[sum(repr(parts).encode()) % 3]
    """,
    "helper": """
        def helper(a, i=2, *, flag=False):
            if flag or $bool+a+i:
                return $float+a+i
            return $float+a+i+flag
    """,
    "descend": """
        def descend(i, j):
            if i <= 0:
                return j
            return descend(i - 1, $int+i+j) + $int+i
    """,
    "produce": """
        def produce(j, a):
            for i in range(j):
                yield $num+i+a
            yield a
    """,
}

METHODS = {
    "method": """
        def method(self, u, b=0.5):
            return $float+u+b
    """,
    "derived": """
        @property
        def derived(self):
            return $float
    """,
    "bump": """
        def bump(self, i):
            self.n += 1
            return i - self.n
    """,
}
