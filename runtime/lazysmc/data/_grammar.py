"""Probabilistic context-free grammars, written as `S -> NP 'sleeps' [0.4] | ...`."""

import math
import re
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from lazysmc.data._column import shown
from lazysmc.data._tokens import normalised
from lazysmc.errors import DataError

SUM_TOLERANCE = 1e-6
PIECE = re.compile(
    r"""(?P<comment>\#.*)|(?P<arrow>-+>|→|::=)|(?P<bar>\|)|\[(?P<probability>[^\[\]]*)\]"""
    r"""|(?P<word>'[^']*'|"[^"]*"|‘[^’]*’|“[^”]*”)|(?P<symbol>(?:(?!-+>|::=)[^\s'"‘“\[\]|→])+)|(?P<stray>\S)"""
)


class Rule(NamedTuple):
    """In `right`, a terminal stands between single quotes and a nonterminal does not."""

    left: str
    right: tuple[str, ...]
    probability: float
    row: int

    def __str__(self) -> str:
        return f"{self.left} -> {' '.join(self.right)}".strip()


class Grammar(NamedTuple):
    """`rules` lists each nonterminal after all those that its rules can begin with."""

    start: str
    rules: dict[str, tuple[Rule, ...]]


def parse_grammar(text: str) -> Grammar:
    """The grammar in `text`, whose first rule gives the start symbol. Errors name the rule and its line."""
    rules: dict[str, list[Rule]] = {}
    for rule in _rules(text):
        rules.setdefault(rule.left, []).append(rule)
    if not rules:
        raise DataError("the grammar has no rules")
    for left, own in rules.items():
        for rule in own:
            if unknown := [symbol for symbol in rule.right if symbol[0] != "'" and symbol not in rules]:
                message = f"the rule {rule} uses {unknown[0]}, which has no rules; a word needs quotes"
                raise DataError(message, row=rule.row)
        total = math.fsum(rule.probability for rule in own)
        if abs(total - 1) > SUM_TOLERANCE:
            message = f"the probabilities of the rules for {left} sum to {total:.9g}, not 1"
            raise DataError(message, row=own[0].row)
        own[:] = [rule._replace(probability=rule.probability / total) for rule in own]
    return Grammar(next(iter(rules)), {left: tuple(rules[left]) for left in _corners_first(rules)})


def _corners_first(rules: dict[str, list[Rule]]) -> list[str]:
    corners = {left: [rule.right[0] for rule in own if rule.right[0] in rules] for left, own in rules.items()}
    try:
        return list(TopologicalSorter(corners).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
    loop = [next(r for r in rules[left] if r.right[0] == cycle[at + 1]) for at, left in enumerate(cycle[:-1])]
    message = (
        f"left recursion: {cycle[0]} can begin with itself, by the rule {', then '.join(map(str, loop))}"
    )
    raise DataError(message, row=loop[0].row)


def _rules(text: str) -> Iterator[Rule]:
    left = None
    for row, line in enumerate(normalised(text).splitlines(), 1):
        found = PIECE.finditer(line.rstrip().removesuffix("\\"))
        pieces = [(str(piece.lastgroup), piece[str(piece.lastgroup)]) for piece in found]
        pieces = [piece for piece in pieces if piece[0] != "comment"]
        kinds = [kind for kind, _ in pieces]
        if kinds[:2] == ["symbol", "arrow"]:
            left, pieces = pieces[0][1], pieces[2:]
        elif left is not None and kinds[:1] == ["bar"]:
            pieces = pieces[1:]
        elif pieces:
            raise _malformed(line, row)
        else:
            continue
        alternative: list[tuple[str, str]] = []
        for piece in [*pieces, ("bar", "|")]:
            if piece[0] == "bar":
                yield _rule(left, alternative, line, row)
                alternative = []
            else:
                alternative.append(piece)


def _rule(left: str, pieces: list[tuple[str, str]], line: str, row: int) -> Rule:
    if not pieces or pieces[-1][0] != "probability" or {kind for kind, _ in pieces[:-1]} - {"word", "symbol"}:
        raise _malformed(line, row)
    right = tuple(f"'{text[1:-1]}'" if kind == "word" else text for kind, text in pieces[:-1])
    try:
        probability = float(pieces[-1][1].replace(",", "."))
    except ValueError:
        probability = math.nan
    rule = Rule(left, right, probability, row)
    if not right or "''" in right:
        raise DataError(f"the rule {rule} has an empty right side or an empty word", row=row)
    if any(len(symbol.split()) > 1 for symbol in right):
        raise DataError(f"the rule {rule} has a space inside a word; quote each token alone", row=row)
    if not 0 <= probability <= 1:
        raise DataError(
            f"the rule {rule} needs a probability from 0 to 1, not {shown(pieces[-1][1])}", row=row
        )
    return rule


def _malformed(line: str, row: int) -> DataError:
    return DataError(f"{shown(line.strip())} is not a rule such as NP -> 'the' Noun [0.4]", row=row)
