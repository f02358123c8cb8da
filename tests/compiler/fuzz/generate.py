"""Writes a program: a module with a model `Fuzzed`, and in `RUN` all that is needed to run it."""

import random
import re
from dataclasses import dataclass, replace
from textwrap import dedent, indent

from tests.compiler.fuzz import arrays, growing, plain
from tests.compiler.fuzz.grammar import HOLE

LOCALS = plain.LOCALS | arrays.LOCALS | growing.LOCALS
FIELDS = plain.FIELDS | arrays.FIELDS | growing.FIELDS
LEAVES = plain.LEAVES | arrays.LEAVES | growing.LEAVES
BRANCHES = plain.BRANCHES | arrays.BRANCHES | growing.BRANCHES
DEFINITIONS = plain.DEFINITIONS | arrays.DEFINITIONS | growing.DEFINITIONS
MODULES = (
    "bisect",
    "collections",
    "copy",
    "dataclasses",
    "enum",
    "functools",
    "heapq",
    "itertools",
    "math",
    "typing",
)
COMMON = {"n", "x", "v", "xs", "pos", "cov"}
METHODS = ["bootstrap"] * 5 + ["auxiliary", "alive", "particle-gibbs"]

# What a template may not hold, by where it stands. Generated functions never call each other, so they end.
CALLS = r"helper\(|descend\(|produce\(|self\.(method|derived|bump)"
IN_METHOD = re.compile(CALLS)
IN_FUNCTION = re.compile(CALLS + r"|self\.|clock")
IN_START = re.compile(r"self\.|clock")
IN_QUERY = re.compile(CALLS + r"|lz\.sample|clock")


class Stuck(Exception):
    """No template of some kind is allowed here."""


@dataclass(frozen=True)
class Scope:
    names: tuple[str, ...] = ()
    banned: re.Pattern | None = None
    nesting: int = 0

    def plus(self, names):
        return replace(self, names=(*self.names, *names)) if names else self


def program(seed, index, avoid=None, *, kind="fixed"):
    """The source of one program. It uses no template that the regular expression `avoid` matches."""
    rng = random.Random(f"{seed}/{index}")
    for _ in range(100):
        try:
            return f"# Program {index} of seed {seed}\n" + WRITERS[kind](rng, avoid).module()
        except Stuck:
            continue
    raise ValueError(f"no program can be written without {avoid!r}")


def fields_in(text):
    return set(re.findall(r"self\.(\w+)", text))


def function(head, body):
    return f"def {head}:\n" + indent("\n".join(body) or "pass", "    ")


class Writer:
    PARTICLES, STEPS = (4, 8), (3, 5)
    UNREPORTED = frozenset({"mode", "colour", "box", "table", "kept"})

    def __init__(self, rng, avoid):
        self.rng, self.avoid = rng, avoid and re.compile(avoid)
        self.numpy, self.risky = rng.random() < 0.25, rng.random() < 0.35
        self.method = rng.choice(METHODS)
        self.resamples = not (self.numpy and self.method == "bootstrap" and rng.random() < 0.6)
        # With few fields a program is small, and reads what it has written.
        self.absent = {name for name in FIELDS if name not in COMMON and rng.random() < 0.7}
        self.definitions = DEFINITIONS
        self.left = rng.randint(3, 9)

    def pick(self, table, scope):
        for _ in range(40):
            template = self.rng.choice(table)
            if template.risky and not self.risky:
                continue
            if any(pattern and pattern.search(template.text) for pattern in (scope.banned, self.avoid)):
                continue
            if self.absent.isdisjoint(fields_in(template.text)):
                return template
        raise Stuck

    def expression(self, kind, scope, depth):
        if kind not in LEAVES or (kind in BRANCHES and depth > 0 and self.rng.random() < 0.75):
            template = self.pick(BRANCHES[kind], scope)
            depth -= kind in LEAVES
        elif (names := [name for name in scope.names if LOCALS[name] == kind]) and self.rng.random() < 0.55:
            return self.rng.choice(names)
        else:
            template, depth = self.pick(LEAVES[kind], scope), 0
        text = self.fill(template.text, scope, depth)
        if template.loose and self.risky and self.rng.random() < 0.05:
            return f"(\n    {text})"  # an error must name the right line of a long statement
        return f"({text})" if template.loose else text

    def fill(self, text, scope, depth):
        def hole(match):
            if match[1] == "depth":
                return str(scope.nesting)
            return self.expression(match[1], scope.plus(match[2].split("+")[1:]), depth)

        return HOLE.sub(hole, text)

    def grammar(self):
        return arrays if self.numpy and self.rng.random() < 0.7 else plain

    def statement(self, scope):
        """Return its text, and the scope after it."""
        grammar = self.grammar()
        if self.left > 1 and scope.nesting < 2 and self.rng.random() < 0.3:
            table = grammar.COMPOUND
        else:
            table = arrays.WEIGHING if not self.resamples and self.rng.random() < 0.15 else grammar.SIMPLE
        template = self.pick(table, scope).text
        self.left -= 1 + template.count("\n") // 2
        lines = []
        for line in template.splitlines():
            if line.lstrip().startswith("$block"):
                inner = replace(scope.plus(line.split("+")[1:]), nesting=scope.nesting + 1)
                body, _ = self.block(inner, self.rng.choice((1, 1, 2)))
                lines.append(indent("\n".join(body), line[: line.index("$")]))
            else:
                lines.append(self.fill(line, scope, self.rng.choice((1, 1, 2, 2, 3))))
        targets = " ".join(re.findall(r"^(?!def |if )(\S.*) = ", template, re.MULTILINE))
        assigned = re.findall(r"(?<![\w.$])\w+", targets)
        return "\n".join(lines), scope.plus([name for name in assigned if name in LOCALS])

    def block(self, scope, most):
        body = []
        for _ in range(30):
            if body and (len(body) >= most or self.left <= 0):
                return body, scope
            try:
                text, scope = self.statement(scope)
            except Stuck:
                continue
            body.append(text)
        raise Stuck

    def step(self, columns):
        body, scope = self.block(Scope(("t", "y")), 9)
        if columns == 2:
            body.insert(0, "y, other = y or (None, None)")
            body.append("lz.observe(lz.Poisson(2.5), other)")
        # A local that reaches no field would go unchecked.
        for name in sorted(set(scope.names) - {"t", "y"}):
            body.append(f"self.last_{name} = {'sum(s) + len(s)' if name == 's' else name}")
        if "self.last_vec = vec" in body:  # a view would come apart from its base in a copy
            body[body.index("self.last_vec = vec")] += ".copy()"
        if self.method == "alive" and self.rng.random() < 0.4:  # so that some batches have no survivor
            body.insert(0, "lz.factor(0.0 if lz.sample(lz.Bernoulli(0.1)) else -math.inf)")
        return [*body, self.fill("lz.observe(lz.Normal($tame, self.noise), y)", scope, 1)]

    def start(self, used):
        scope = Scope(banned=IN_START)
        lines = {}
        for name in reversed(FIELDS):  # backwards, since a field may be another name for an earlier one
            if name in used:
                lines[name] = self.fill(self.pick(FIELDS[name], Scope()).text, scope, self.rng.randint(0, 1))
                used = used | fields_in(lines[name])
        for name in sorted(used):
            if name.startswith("last_") and self.rng.random() < 0.95:  # or it first appears in a step
                kind = "num" if name == "last_s" else LOCALS[name.removeprefix("last_")]
                lines[name] = "None" if name[5:] in growing.LOCALS else self.expression(kind, scope, 0)
        return [f"self.{name} = {value}" for name, value in reversed(lines.items())]

    def report(self, used):
        numeric = [*FIELDS, *(f"last_{name}" for name in LOCALS)]
        chosen = [name for name in numeric if name in used - self.UNREPORTED and self.rng.random() < 0.7]
        items = [f"'{name}': self.{name}" for name in chosen]
        if "xs" in used and self.rng.random() < 0.15:
            items.append("**{f'x{i}': u for i, u in enumerate(self.xs)}")
        return ["return {" + ", ".join(items) + "}"]

    def classes(self, columns):
        step = self.step(columns)
        members = []
        if self.method == "auxiliary":
            guess = self.fill("return -abs($tame) / 2", Scope(("t",), IN_QUERY), 2)
            members.append(function("look_ahead(self, t, y)", [guess]))
        if self.method == "particle-gibbs":
            draw = self.fill("self.noise = 1 + lz.sample(lz.Gamma(2, $positive))", Scope((), IN_QUERY), 1)
            members.append(function("update_parameters(self)", [draw]))
        inherits = self.rng.random() < 0.15
        before = [self.fill("self.n += $int", Scope(("t",)), 1), "super().step(t, y)"] * inherits
        for name, text in plain.METHODS.items():
            if name in fields_in("\n".join(step + before)):
                members.append(self.fill(dedent(text).strip(), Scope(banned=IN_METHOD), 2))
        used = fields_in("\n".join(step + before + members))
        members = [
            "drift: float = 0.25\nlag: int = 2\nnoise: float = 2.0"
            + "\ncolumns = ('a', 'b')" * (columns == 2),
            function("start(self)", self.start(used)),
            function("step(self, t, y)", step),
            function("report(self)", self.report(used)),
            *members,
        ]
        text = f"class {'Base' if inherits else 'Fuzzed'}(lz.Model):\n" + indent("\n\n".join(members), "    ")
        if inherits:
            text += "\n\nclass Fuzzed(Base):\n" + indent(function("step(self, t, y)", before), "    ")
        return text

    def run(self, columns):
        rng = self.rng
        steps, whole = rng.randint(*self.STEPS), rng.random() < 0.25

        def value(count):
            if rng.random() < 0.2:
                return None
            return rng.randint(0, 4) if count else rng.choice((0.0, round(rng.gauss(0, 2), 2), 1.5))

        options = {
            "method": self.method,
            "particles": rng.randint(*self.PARTICLES),
            "seed": rng.randrange(1000),
        }
        if self.method == "alive":
            options["max_attempts"] = 200
        elif self.method == "particle-gibbs":
            options["sweeps"] = 2
        else:
            options["resampling"] = rng.choice(("systematic", "stratified", "multinomial", "residual"))
            options["ess_threshold"] = rng.choice((0.7, 1.0, 1.0)) if self.resamples else 0.0
        if rng.random() < 0.05:
            options["delayed"] = False
        return {
            "data": [value(whole) if columns == 1 else (value(whole), value(True)) for _ in range(steps)],
            "times": [t * t / 2 for t in range(steps)] if rng.random() < 0.3 else None,
            "options": options,
            "exact": not self.numpy,
        }

    def module(self):
        columns = 2 if self.rng.random() < 0.15 else 1
        text = self.classes(columns)
        for name in reversed(self.definitions):
            if name in text:
                definition = self.fill(dedent(self.definitions[name]).strip(), Scope(banned=IN_FUNCTION), 1)
                text = f"{definition}\n\n{text}"
        imports = [f"import {name}" for name in MODULES if f"{name}." in text]
        imports += ["import numpy as np"] * self.numpy + ["import lazysmc as lz"]
        return "\n".join(imports) + f"\n\n{text}\n\nRUN = {self.run(columns)!r}\n"


class GroupWriter(Writer):
    """Programs on scalars, with particles enough for groups. A few have parts that make a group give up."""

    PARTICLES = 13, 50
    UNREPORTED = Writer.UNREPORTED | {"v", "on", "maybe", "level", "last_u", "last_w", "last_o", "last_flag"}
    SCALARS = frozenset({"n", "k", "x", "z", "v", "on", "maybe", "mode"})
    KEPT_BLOCKS = r"^(row|pair|p) = "
    KERNELS = (
        r"\$(three|ints|seq|items|colour|level)|\bs\b|scores|fs|Categorical|Dirichlet|Multinomial|descend|produce"
        r"|SIZES|gcd|isqrt|comb|factorial|fsum|hypot|gamma\(|variance|bisect|round\(.*,|pow\(\$int|\[\$(bool|tame)"
    )

    def __init__(self, rng, avoid):
        patterns = [avoid, self.KEPT_BLOCKS, self.KERNELS if rng.random() < 0.9 else None]
        super().__init__(rng, "|".join(filter(None, patterns)))
        self.numpy, self.resamples = False, rng.random() < 0.8
        self.method = rng.choice(["bootstrap"] * 8 + ["auxiliary", "alive"])
        self.absent = set(FIELDS) - self.SCALARS

    def statement(self, scope):
        resamples, self.resamples = self.resamples, True  # or it would weigh by arrays
        try:
            return super().statement(scope)
        finally:
            self.resamples = resamples

    def step(self, columns):
        return ["self.z += lz.sample(lz.Normal(0, 1))", *super().step(columns)]  # or groups would not be made


class GrowingWriter(Writer):
    """Programs that keep objects and containers, for steps enough that their past goes to pages."""

    PARTICLES, STEPS = (3, 6), (4, 24)
    UNREPORTED = (
        Writer.UNREPORTED | growing.FIELDS.keys() - {"chain", "where"} | {"last_m", "last_e", "last_g"}
    )

    def __init__(self, rng, avoid):
        node = rng.choice(growing.NODES)
        super().__init__(rng, "|".join(filter(None, [avoid, "lz.Object" not in node and growing.BY_ADDRESS])))
        self.numpy, self.resamples, self.risky = False, True, rng.random() < 0.15
        self.definitions = DEFINITIONS | {"Node": node}
        self.absent = (self.absent | (plain.FIELDS.keys() - COMMON)) - {"head", "ring"}

    def grammar(self):
        return growing if self.rng.random() < 0.9 else plain

    def run(self, columns):
        run = super().run(columns)
        run["options"] |= self.rng.choice([{}] * 8 + [{"copy": "eager"}, {"threads": 2}])
        return run


WRITERS = {"fixed": Writer, "grouped": GroupWriter, "growing": GrowingWriter}
