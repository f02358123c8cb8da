"""Reads the optimised `lane` back from LLVM's text. A block with anything that is not known here gives up."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

_TYPE = r"(?:i\d+|double|ptr)"
_OPERAND = r"[^\s,()\[\]]+"
# What LLVM has proved for one particle need not hold for those that only come along.
_PROOFS = re.compile(
    r"(?<= )(?:nsw|nuw|nusw|exact|disjoint|nneg|samesign|inbounds|tail|noundef|nonnull|zeroext|signext"
    r"|(?:range|nofpclass|dereferenceable)\([^)]*\)) |, (?:align |!).*| #\d+|\s*;.*"
)
_HINT = re.compile(r"call void @llvm\.(assume|lifetime|experimental\.noalias)")
_INTRINSICS = (
    "fabs sqrt floor ceil trunc roundeven copysign is.fpclass abs smin smax umin umax ctpop fshl fshr"
)
_CHECKED = re.compile(
    r"^  (%\S+) = call \{ i64, i1 \} @llvm\.(\w+)\.with\.overflow\.i64\((.*)\)\n", re.MULTILINE
)
_ARITHMETIC = "f?add|f?sub|f?mul|[fsu]div|[su]rem|and|or|xor|shl|[al]shr"
_CASTS = "bitcast|[sz]ext|trunc|[su]itofp|fpto[su]i|inttoptr|ptrtoint"


class Operand(NamedTuple):
    type: str
    text: str


class Instruction(NamedTuple):
    name: str  # empty if it has no result
    type: str
    operation: str
    detail: str  # a comparison, a callee, the type of an array's items, or what may overflow
    operands: list[Operand]


@dataclass(eq=False)
class Block:
    label: str
    body: list[Instruction] = field(default_factory=list)
    phis: list[tuple[Operand, dict[str, str]]] = field(default_factory=list)  # with the value from each label
    tested: Operand | None = None
    cases: list[tuple[str, str]] = field(default_factory=list)  # a value of that, and where it leads
    otherwise: str | None = None  # None if it returns

    @property
    def targets(self) -> list[str]:
        return list(dict.fromkeys([*(label for _, label in self.cases), *filter(None, [self.otherwise])]))


class _Unknown(Exception):
    pass


def parse(module: str) -> list[Block]:
    """The blocks on the ways from the first to a return, each before those that it leads to, but for loops."""
    body = module.split(" @lane(", 1)[1].split("\n", 1)[1].split("\n}\n", 1)[0]
    body = re.sub(r"\n(    i|  \])", r" \1", _PROOFS.sub("", body))  # a switch has several lines
    body = _plainly_named(body)
    unnamed, *parts = re.split(r"^(\S+):$", _without_pairs(body), flags=re.MULTILINE)
    if unnamed:
        raise ValueError("the first block has no label")
    blocks = {}
    for label, lines in zip(parts[::2], parts[1::2], strict=True):
        try:
            blocks[label] = _block(label, [line.strip() for line in lines.strip().splitlines()])
        except _Unknown:
            continue
    useful = {label for label, block in blocks.items() if block.otherwise is None}
    while more := {label for label, each in blocks.items() if useful.intersection(each.targets)} - useful:
        useful |= more
    return _ordered({label: each for label, each in blocks.items() if label in useful}, parts[0])


def _plainly_named(body: str) -> str:
    """LLVM's names may be numbers, or in quotes, or the same as those that we will make."""
    names: dict[str, int] = {}

    def rename(found: re.Match[str]) -> str:
        if found[0] in ("%context", "%arguments", "%group", "%cell"):
            return found[0]
        return f"{found[1] or ''}n{names.setdefault(found[2], len(names))}"

    return re.sub(r'(?:(%)|^)("[^"]*"|[\w.$-]+)', rename, body, flags=re.MULTILINE)


def _without_pairs(body: str) -> str:
    """Checked arithmetic gives its result with a flag. Each becomes an instruction of its own."""
    made = {name: rest for name, *rest in _CHECKED.findall(body)}

    def part(found: re.Match[str]) -> str:
        if found[1] not in made:
            return found[0]
        operation, operands = made[found[1]]
        if found[2] == "1":
            return f"overflows {operation} {operands}"
        return f"{operation[1:]} {operands.replace(', i64', ',')}"

    return re.sub(r"extractvalue \{ i64, i1 \} (%\S+), ([01])", part, _CHECKED.sub("", body))


def _ordered(blocks: dict[str, Block], first: str) -> list[Block]:
    places = {label: place for place, label in enumerate(blocks)}
    finished, seen, waiting = list[Block](), set[str](), [(first, False)] * (first in blocks)
    while waiting:
        label, is_finished = waiting.pop()
        if is_finished:
            finished.append(blocks[label])
        elif label not in seen:
            seen.add(label)
            following = sorted(filter(blocks.__contains__, blocks[label].targets), key=places.__getitem__)
            waiting += [(label, True), *((each, False) for each in following)]
    return finished[::-1]


def _block(label: str, lines: list[str]) -> Block:
    block, end = Block(label), lines.pop()
    for line in lines:
        if found := re.fullmatch(rf"(%\S+) = phi ({_TYPE}) ((?:\[ {_OPERAND}, %\S+ \](?:, )?)+)", line):
            sources = {source: value for value, source in re.findall(r"\[ (\S+), %(\S+) \]", found[3])}
            block.phis.append((Operand(found[2], found[1]), sources))
        elif not _HINT.match(line):
            block.body.append(_instruction(line))
    if found := re.fullmatch(r"br label %(\S+)", end):
        block.otherwise = found[1]
    elif found := re.fullmatch(rf"br i1 ({_OPERAND}), label %(\S+), label %(\S+)", end):
        block.tested, block.cases, block.otherwise = Operand("i1", found[1]), [("true", found[2])], found[3]
    elif found := re.fullmatch(rf"switch (i\d+) ({_OPERAND}), label %(\S+) \[(.*)\]", end):
        block.tested, block.otherwise = Operand(found[1], found[2]), found[3]
        block.cases = re.findall(r"(\S+), label %(\S+)", found[4])
    elif end != "ret void":
        raise _Unknown
    return block


def _operands(text: str) -> list[Operand]:
    operands = [Operand(*each) for each in re.findall(rf"({_TYPE}) ({_OPERAND})", text)]
    if ", ".join(map(" ".join, operands)) != text:
        raise _Unknown
    return operands


def _instruction(line: str) -> Instruction:
    name, _, text = line.rpartition(" = ")
    operation = text.split()[0]
    if found := re.fullmatch(rf"(?:{_ARITHMETIC}|[if]cmp (\w+)) ({_TYPE}) ({_OPERAND}), ({_OPERAND})", text):
        operands = [Operand(found[2], found[3]), Operand(found[2], found[4])]
        return Instruction(name, "i1" if found[1] else found[2], operation, found[1] or "", operands)
    if found := re.fullmatch(rf"(?:{_CASTS}) (.*) to ({_TYPE})", text):
        return Instruction(name, found[2], operation, "", _operands(found[1]))
    if found := re.fullmatch(r"(?:select|fneg|freeze) (.*)", text):
        return Instruction(name, _operands(found[1])[-1].type, operation, "", _operands(found[1]))
    if found := re.fullmatch(r"overflows (\w+) (.*)", text):
        return Instruction(name, "i1", operation, found[1], _operands(found[2]))
    if found := re.fullmatch(r"getelementptr (.*?), (ptr .*)", text):
        return Instruction(name, "ptr", operation, found[1], _operands(found[2]))
    if found := re.fullmatch(r"load (i\d\d?|double|ptr), (.*)", text):
        return Instruction(name, found[1], operation, "", _operands(found[2]))
    if found := re.fullmatch(rf"call (void|{_TYPE}) @([\w.]+)\((.*)\)", text):
        callee, operands = found[2], _operands(found[3])
        intrinsic = re.fullmatch(r"llvm\.(.*)\.[if]\d+", callee)
        known = callee == "recall" or callee.startswith(("c.", "math.", "take.", "give."))
        blind = not any(each.type == "ptr" and each.text.startswith("%") for each in operands)
        if intrinsic[1] in _INTRINSICS.split() if intrinsic else known and blind:
            return Instruction(name, found[1], operation, callee, operands)
    raise _Unknown
