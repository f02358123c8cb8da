from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from math import fsum, inf, log
from typing import Annotated, Any

from pydantic import AfterValidator, Field

import lazysmc as lz
from lazysmc.data import Rule, Series, parse_grammar

GRAMMAR = """\
Sentence -> Thing Action '.' [1.0]
Thing -> 'the' Noun [0.5] | 'the' Noun Place [0.2] | 'someone' [0.3]
Action -> Verb [0.3] | Verb Thing [0.5] | Verb Thing Place [0.2]
Place -> 'behind' Thing [0.5] | 'beside' Thing [0.5]
Noun -> 'heron' [0.3] | 'miller' [0.3] | 'gate' [0.2] | 'old' Noun [0.2]
Verb -> 'watches' [0.4] | 'paints' [0.3] | 'leaves' [0.3]
"""

Choice = tuple[tuple[Rule, ...], lz.Categorical, lz.Categorical]  # rules, their prior, their proposal


class Tables:
    """What is worked out once for a grammar, for all particles to share."""

    def __init__(self, text: str) -> None:
        grammar = parse_grammar(text)
        self.start = (grammar.start,)
        # The left-corner table: first[symbol][word] is the chance that the symbol begins with the word.
        first: dict[str, dict[str, float]] = {}
        # For each word, or None if it is not known, the choice that each nonterminal then has.
        self.choices: dict[str | None, dict[str, Choice]] = {None: {}}
        for left, rules in grammar.rules.items():
            prior = lz.Categorical([rule.probability for rule in rules])
            self.choices[None][left] = rules, prior, prior
            ways, possible = defaultdict(list), sum(rule.probability > 0 for rule in rules)
            for rule in rules:
                for symbol in rule.right:
                    if symbol not in grammar.rules:
                        first[symbol] = {symbol[1:-1]: 1.0}
                        self.choices.setdefault(symbol[1:-1], {})
                for word, chance in first[rule.right[0]].items():
                    if rule.probability * chance > 0:
                        ways[word].append((rule, rule.probability * chance))
            first[left] = {word: fsum(chance for _, chance in own) for word, own in ways.items()}
            for word, own in ways.items():
                # The last category stands for all the rules that cannot begin with this word.
                priors = [rule.probability for rule, _ in own]
                rest = max(0.0, 1 - fsum(priors)) if len(own) < possible else 0.0
                self.choices[word][left] = (
                    tuple(rule for rule, _ in own),
                    lz.Categorical([*priors, rest]),
                    lz.Categorical([*(chance / first[left][word] for _, chance in own), 0.0]),
                )
        self.log_first: dict[str | None, dict[str, float]] = {word: {} for word in self.choices}
        for symbol, chances in first.items():
            self.log_first[None][symbol] = 0.0
            for word, chance in chances.items():
                self.log_first[word][symbol] = log(chance)
        self.last_symbols: set[str] = set()  # those that can end a sentence
        pending = [grammar.start]
        while pending:
            if (symbol := pending.pop()) not in self.last_symbols:
                self.last_symbols.add(symbol)
                pending += [rule.right[-1] for rule in grammar.rules.get(symbol, ())]


@lru_cache(maxsize=8)
def tables_of(grammar: str) -> Tables:
    return lz.shared(Tables(grammar))


def _valid(grammar: str) -> str:
    try:
        tables_of(grammar)
    except lz.DataError as error:
        raise ValueError(str(error)) from None
    return grammar


class PCFG(lz.Model):
    """Sentences from a probabilistic context-free grammar, parsed from left to right, a token at each step.

    A particle holds the stack of symbols that a leftmost derivation has yet to expand.
    """

    reads = "tokens"
    default_method = "auxiliary"
    default_ess_threshold = 1.0  # nearly every token rules some stacks out
    default_steps = 200

    grammar: Annotated[str, AfterValidator(_valid)] = Field(
        default=GRAMMAR,
        description="Rules such as NP -> 'the' Noun [0.4], one to a line; the first gives the start symbol.",
    )
    keep_parses: bool = Field(
        default=False, description="Whether a particle also keeps its parse of each sentence."
    )

    @classmethod
    def suitability_for(cls, data: lz.Series) -> tuple[float, str, dict[str, Any]] | None:
        return (0.8, "Words, one after another.", {}) if all(isinstance(word, str) for word in data) else None

    def prepare(self, data: Series) -> Series:
        words = tables_of(self.grammar).choices
        for t, word in enumerate(data):
            if word not in words:
                hint = ""
                if isinstance(word, str) and word.lower() in words:
                    hint = f"; it has {word.lower()!r}, and letter case counts"
                elif isinstance(word, str) and not word[-1:].isalnum() and word[:-1] in words:
                    hint = f"; put a space before {word[-1]!r}"
                message = f"token {t + 1}, {word!r}, is not a word of the grammar{hint}"
                raise lz.DataError(message, row=data.rows[t] if data.rows else None)
        return data

    def prepare_lookback(self) -> int:
        return 0

    def titles_and_units(self, data: Series) -> dict[str | int, lz.Label]:
        return {"stack_depth": lz.Label("Depth of the stack", "symbols")}

    def start(self) -> None:
        self.tables = tables_of(self.grammar)
        self.stack: tuple[str, ...] = ()  # with its top first
        if self.keep_parses:
            self.derivation: list[Rule] = []

    def look_ahead(self, t: int, y: str | None) -> float:
        tables = self.tables
        return tables.log_first[y].get((self.stack or tables.start)[0], -inf)

    def step(self, t: int, y: str | None) -> None:
        self.emit(y)

    def emit(self, word: str | None) -> str:
        """Expand the top of the stack down to a terminal, steering towards `word`, and pop it."""
        tables = self.tables
        stack = self.stack or tables.start
        if stack[0] not in tables.log_first[word]:
            lz.factor(-inf)
            word = None  # a simulation ignores the weight, and goes on
        choices = tables.choices[word]
        while stack[0] in choices:
            rules, prior, proposal = choices[stack[0]]
            if (chosen := lz.sample(prior, proposal=proposal)) < len(rules):
                rule = rules[chosen]
            else:  # only in a simulation, which takes no proposal and so may miss the word
                choices = tables.choices[None]
                others = [other for other in choices[stack[0]][0] if other not in rules]
                total = fsum(other.probability for other in others)
                rule = others[lz.sample(lz.Categorical([other.probability / total for other in others]))]
            stack = rule.right + stack[1:]
            if self.keep_parses:
                self.derivation.append(rule)
        self.stack = stack[1:]
        return stack[0]

    def report(self) -> dict[str, int]:
        return {"stack_depth": len(self.stack)}

    def structure(self) -> dict[str, Any]:
        parses = {"parses": self.parses()} if self.keep_parses else {}
        return {"stack": list(self.stack), **parses}

    def parses(self) -> list[str]:
        """Each sentence in brackets. In one that is unfinished, a symbol yet to be expanded stands alone."""
        sentences = []
        rules = list(self.derivation)[::-1]
        while rules:
            pieces = []
            pending: list[str | None] = [rules[-1].left]
            while pending:
                symbol = pending.pop()
                if symbol is None:
                    pieces.append(")")
                elif symbol.startswith("'") or not rules:
                    pieces.append(f" {symbol}")
                else:
                    pieces.append(f" ({symbol}")
                    pending += [None, *reversed(rules.pop().right)]
            sentences.append("".join(pieces).strip())
        return sentences

    def simulate(self, t: int) -> str:
        return self.emit(None)[1:-1]

    def write_data(self, observations: Sequence[Any]) -> tuple[str, str]:
        last = tables_of(self.grammar).last_symbols
        text = "".join(word + ("\n" if f"'{word}'" in last else " ") for word in observations)
        return text.rstrip() + "\n", ".txt"
