import pickle

import numpy as np
import pandas as pd
import pytest

from lazysmc.data import DataError, Series, as_series


@pytest.mark.parametrize(
    "data",
    [
        [1.5, None, 2],
        (1.5, float("nan"), 2),
        [1.5, "NaN", 2],
        np.array([1.5, np.nan, 2]),
        np.ma.array([1.5, 9, 2], mask=[0, 1, 0]),
        pd.Series([1.5, None, 2], dtype="Float64"),
        pd.DataFrame({"t": [0, 1, 2], "y": [1.5, None, 2]}),
        {"t": range(3), "y": np.array([1.5, np.nan, 2])},
    ],
)
def test_missing_values_become_none(data):
    assert list(as_series(data)) == [1.5, None, 2]


def test_observations_cannot_be_changed_even_after_pickling():
    array = np.ones(2)
    original = Series([[1, [2]], {"a": [1]}, array, np.full(2, np.nan)])
    array[0] = 7
    for series in (original, pickle.loads(pickle.dumps(original))):
        assert (series[0], series[1], series[2][0], series[3]) == ((1, (2,)), {"a": (1,)}, 1, None)
        with pytest.raises(TypeError):
            series[1]["a"] = 2
        with pytest.raises(ValueError, match="read-only"):
            series[2][0] = 2


def test_bad_series():
    with pytest.raises(DataError, match="row 3: time goes backwards"):
        Series([1, 2, 3], times=[0, 2, 1])
    with pytest.raises(DataError, match="2 times for 3"):
        Series([1, 2, 3], times=[0, 2])
    with pytest.raises(DataError, match="row 2: 'abc' is text"):
        as_series([1, "abc"])
    with pytest.raises(DataError, match="not set"):
        as_series({1, 2})


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (["NaN", None, "-Infinity"], [None, None, -np.inf]),
        ([[1, "NaN"], ["Infinity", 2], ["NaN", "NaN"]], [(1, None), (np.inf, 2), None]),
        ([{"y": "NaN"}, {"y": [1, "Infinity"]}], [{"y": None}, {"y": (1, np.inf)}]),
        ([["to", "Infinity"], ["NaN"]], [("to", "Infinity"), ("NaN",)]),
    ],
)
def test_json_spellings_are_numbers_at_any_depth_unless_the_data_hold_words(data, expected):
    assert list(as_series(data)) == expected
