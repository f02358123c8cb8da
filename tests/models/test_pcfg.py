from math import log, sqrt

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.models import PCFG

# By hand from the default grammar: the place belongs to the gate, or to the action.
AMBIGUOUS = "someone paints the gate behind someone ."
NOUN_PARSE, VERB_PARSE = (0.3 * 0.3 * 0.2 * 0.5 * 0.3 * ways for ways in (0.5 * 0.2, 0.2 * 0.5))


def assert_unbiased(log_estimates, exact):
    ratios = np.exp(np.array(log_estimates) - exact)
    error = ratios.std(ddof=1) / sqrt(len(ratios))
    print(f"evidence over exact: {ratios.mean():.3f} +- {error:.3f}")
    assert error < 0.1
    assert abs(ratios.mean() - 1) < 4 * error


@pytest.mark.slow
def test_twenty_sentences_match_the_inside_algorithm(data_dir, references):
    model = PCFG(grammar=(data_dir / "pcfg_grammar.txt").read_text())
    sentences = (data_dir / "pcfg_corpus.txt").read_text().splitlines()[:20]
    known = references["pcfg"]
    exact, spread = known["log_probability_first_20_sentences"], known["filter_spread"]["log_evidence"][1]
    estimates = [
        lz.run(model, sentences, particles=spread["N"], seed=seed).log_evidence for seed in range(10)
    ]
    # The variance of a log evidence grows with the number of steps, and its mean is low by half of that.
    variance = spread["sd"] ** 2 * exact["T"] / known["T"]
    assert np.mean(estimates) == pytest.approx(exact["value"] - variance / 2, abs=4 * sqrt(variance / 10))
    for sentence, value in zip(
        sentences, known["log_probability_of_each_of_first_5_sentences"]["value"], strict=False
    ):
        assert_unbiased(
            [lz.run(model, sentence, particles=1000, seed=n).log_evidence for n in range(12)], value
        )


@pytest.mark.parametrize("method", ["auxiliary", "bootstrap", "alive"])
def test_an_ambiguous_sentence_sums_its_parses(method):
    runs = [lz.run(PCFG(), AMBIGUOUS, particles=200, seed=seed, method=method) for seed in range(20)]
    assert_unbiased([run.log_evidence for run in runs], log(NOUN_PARSE + VERB_PARSE))


def test_the_structure_holds_the_parse_and_the_stack():
    result = lz.run(PCFG(keep_parses=True), AMBIGUOUS + " the", particles=200, seed=1)
    opening = "(Sentence (Thing 'someone') (Action (Verb 'paints') (Thing 'the' (Noun 'gate')"
    place = "(Place 'behind' (Thing 'someone'))"
    structures = [p.structure() for p, weight in zip(result.particles, result.weights, strict=True) if weight]
    assert {found["parses"][0] for found in structures} == {
        f"{opening} {place})) '.')",
        f"{opening}) {place}) '.')",
    }
    assert {" ".join(found["stack"]) for found in structures} == {"Noun Action '.'", "Noun Place Action '.'"}


def test_a_missing_token_is_summed_over():
    model = PCFG(grammar="S -> 'a' 'b' [0.3] | 'c' 'b' [0.7]")
    assert lz.run(model, [None, "b", "a", None], particles=10, seed=1).log_evidence == pytest.approx(log(0.3))


def test_errors_name_the_token_and_the_rule():
    with pytest.raises(lz.DataError, match=r"row 2: token 5, 'Heron', is not a word.*letter case"):
        lz.run(PCFG(), "someone paints .\nthe Heron leaves .")
    with pytest.raises(lz.SettingError, match=r"grammar.*left recursion.*S -> S 'a'"):
        PCFG(grammar="S -> S 'a' [0.5] | 'a' [0.5]")
    with pytest.raises(lz.ZeroEvidenceError) as caught:
        lz.run(PCFG(), "someone the .", particles=50, seed=1)
    assert caught.value.step == 1


def test_simulated_sentences_follow_the_grammar_and_can_be_fitted():
    simulation = lz.simulate(PCFG(), 3000, seed=1)
    text = simulation.to_text()
    sentences = text.splitlines()[:-1]
    assert all(line.endswith(" .") and line.count(".") == 1 for line in sentences)
    share = np.mean([line.startswith("someone") for line in sentences])
    assert abs(share - 0.3) < 4 * sqrt(0.3 * 0.7 / len(sentences))
    assert text.split() == list(simulation.data)
    other = PCFG(grammar=PCFG().grammar.replace("[0.4] | 'paints' [0.3]", "[0.65] | 'paints' [0.05]"))
    fits = [lz.run(model, simulation.data[:500], particles=300, seed=1) for model in (PCFG(), other)]
    assert fits[0].log_evidence > fits[1].log_evidence


def test_the_copy_modes_give_the_same_bits():
    model, text = PCFG(keep_parses=True), f"{AMBIGUOUS}\n" * 6
    runs = [lz.run(model, text, particles=50, seed=3, copy=copy) for copy in ("eager", "lazy", "lazy-sro")]
    outcomes = [(run.log_evidence, [particle.structure() for particle in run.particles]) for run in runs]
    assert outcomes[0] == outcomes[1] == outcomes[2]


def test_a_simulation_along_data_follows_the_prior():
    grammar = "S -> 'a' [0.5] | 'b' 'a' [0.3] | 'c' 'a' 'a' [0.2]"
    walk = lz.simulate(PCFG(grammar=grammar), data=["a", "b"], particles=2000, seed=1)
    # The depth is 0, 1 or 2 after one token. After two, a stack of 1 is empty and one of 2 holds 1.
    for step, exact in zip(walk.steps, (0.7, 0.5 * 0.7 + 0.2), strict=True):
        depth = step.summary["stack_depth"]
        assert depth.mean == pytest.approx(exact, abs=4 * depth.sd / sqrt(2000))
