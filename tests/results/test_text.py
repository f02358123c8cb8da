import numpy as np

import lazysmc as lz
from lazysmc.results.text import as_text


class Wide(lz.Model):
    def step(self, t, y):
        pass

    def report(self):
        return {"a": np.zeros(100), "b": np.ones(200), "x": 2.0}


def labels(text):
    return [line.split()[0] for line in text.split("\n\n")[1].splitlines()[1:]]


def test_the_long_form_names_every_value_and_the_short_one_puts_scalars_first():
    result = lz.run(Wide(), [None] * 3, particles=2, seed=1)
    a, b = ([f"{name}[{i}]" for i in range(12)] for name in "ab")
    assert labels(as_text(result.to_json(), most_rows=None)) == [*a, *b, "x", "(276"]
    assert labels(repr(result)) == ["x", *a[:11], "(289"]
    assert repr(result) == as_text(result.to_json())
