import pytest

from lazysmc.data import DataError, as_series, parse_grammar, read

WORDS = ["the", "café", "shuts", ".", "NA", "1", "."]
TEXT = "the café shuts .\nNA 1 .\n"


@pytest.mark.parametrize(
    "data",
    [
        TEXT,
        TEXT.replace("\n", " "),
        TEXT.replace("é", "e\u0301").replace(" ", "\xa0"),
        TEXT.replace("\n", "\r\n\r\n").encode("utf-16"),
        TEXT.encode("utf-8-sig"),
        '["the café shuts .", "NA 1 ."]'.encode(),
        WORDS,
        [WORDS[:4], WORDS[4:]],
        TEXT.splitlines(),
    ],
)
def test_every_form_gives_the_same_tokens(data):
    assert list(as_series(data, reads="tokens")) == WORDS


def test_text_is_told_from_a_table_and_either_can_be_read_as_the_other():
    facts = read(b"we saw it , twice .\n\nthey left .\n").describe()
    assert (facts["kind"], facts["tokens"], facts["lines"]) == ("tokens", 9, 2)
    table = read(b"1 2\n3 4\n")
    assert table.describe()["kind"] == "table"
    assert list(table.series(reads="tokens")) == ["1", "2", "3", "4"]


@pytest.mark.parametrize(
    ("data", "message"),
    [(["a", 3], "row 2: a token must be text"), (b" \n", "no tokens"), ("my corpus.txt", "cannot read")],
)
def test_bad_tokens_are_named(data, message):
    with pytest.raises(DataError, match=message):
        as_series(data, reads="tokens")


@pytest.mark.parametrize(
    "text",
    [
        "S -> A '#' [1.0]\nA -> 'a' [0.25]\nA -> 'b' A [0.75]",
        "\ufeff# title\r\n\r\nS->A \"#\" [1]  # note\r\nA -> 'a' [.25] | 'b' A [7.5e-1]\r\n",
        "S → A ‘#’ [1]\nA → ‘a’ [0,25]\n\t| ‘b’ A [0,75]\n",
    ],
)
def test_every_form_gives_the_same_grammar(text):
    grammar = parse_grammar(text)
    assert grammar.start == "S"
    assert [(str(rule), rule.probability) for rules in grammar.rules.values() for rule in rules] == [
        ("A -> 'a'", 0.25),
        ("A -> 'b' A", 0.75),
        ("S -> A '#'", 1.0),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S -> 'a' [0.5]\nS -> S 'a' [0.5]", "row 2: left recursion.*S -> S 'a'"),
        ("S -> A [1]\nA -> B 'a' [1]\nB -> S [0.5] | 'b' [0.5]", "S -> A, then A -> B 'a', then B -> S"),
        ("S -> A [1]\nA -> 'a' [0.5] | 'b' [0.4]", "row 2: .* for A sum to 0.9,"),
        ("S -> 'a' [0.5]\nS -> [0.5]", "row 2: the rule S -> has an empty right side"),
        ("S -> a [1]", "the rule S -> a uses a, which has no rules"),
        ("S -> 'a' [1.5] | 'b' [-0.5]", "the rule S -> 'a' needs a probability"),
        ("S -> 'new york' [1]", "a space inside a word"),
        ("S -> 'a' [1]\nS -> 'b'", "row 2: .* is not a rule"),
        ("S -> 'a [1]", "row 1: .* is not a rule"),
        ("# nothing", "no rules"),
    ],
)
def test_a_bad_rule_is_named(text, message):
    with pytest.raises(DataError, match=message):
        parse_grammar(text)
