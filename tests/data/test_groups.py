import numpy as np
import pandas as pd
import pytest

from lazysmc.data import DataError, as_series, read

POINTS = [((0.5, 1.5), (2.5, 3.5)), (), ((4.5, 5.5),)]
COLUMNS = {"t": [1, 1, 3], "x": [0.5, 2.5, 4.5], "y": [1.5, 3.5, 5.5]}


def groups(data):
    return as_series(data, wanted=("x", "y"), reads="groups")


@pytest.mark.parametrize(
    "data",
    [
        b"t,x,y\n1,0.5,1.5\n1,2.5,3.5\n3,4.5,5.5\n",
        b"time,x,y\n0.1,0.5,1.5\n0.1,2.5,3.5\n0.2,,\n0.3,4.5,5.5\n",
        b"Frame;Y;X\r\n7;1,5;0,5\r\n7;3,5;2,5\r\n\r\n9;5,5;4,5\r\n",
        b",t,x,y\n0,1,0.5,1.5\n1,1,2.5,3.5\n2,3,4.5,5.5\n",
        b"date,x,y\n2024-01-01,0.5,1.5\n2024-01-01,2.5,3.5\n2024-01-02,NA,NA\n2024-01-03,4.5,5.5\n",
        b"t,x,y\n1,0.5,1.5\n3,4.5,5.5\n1,2.5,3.5\n",
        COLUMNS,
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).to_dict("records"),
        [[[0.5, 1.5], [2.5, 3.5]], [], [[4.5, 5.5]]],
        [[{"y": 1.5, "x": 0.5}, {"x": 2.5, "y": 3.5}], [], [{"x": 4.5, "y": 5.5}]],
        [np.array(step).reshape(-1, 2) for step in POINTS],
    ],
)
def test_every_form_gives_the_same_steps(data):
    assert list(groups(data)) == POINTS


def test_times_that_do_not_count_steps_are_not_filled_in():
    series = groups(b"time,x,y\n0,1,2\n10,3,4\n10,5,6\n")
    assert (series.times, series.rows, list(series)) == ((0, 10), (2, 3), [((1, 2),), ((3, 4), (5, 6))])


def test_a_skipped_step_has_a_note():
    notes = read(b"t,x,y\n1,1,2\n1,1,2\n2,3,4\n5,5,6\n").describe()["notes"]
    assert "a step with no rows" in notes[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"t,x,y\n1,1,2\n,1,2\n", "row 3, column 't': the time is missing"),
        (b"t,x,y\n1,1,2\n1,one,2\n", "row 3, column 'x': 'one' is not a number"),
        (b"t,x,y\n1,1,2\n1700000000,1,2\n", "row 3, column 't': over 1,000,000 steps"),
        (b"x,y\n1,2\n5,2\n", "needs a column named t"),
        ([[1, 0.5, 1.5]], "step 1 holds '1'"),
        ([[[1, 2]], [[1, 2, 3]]], "step 2 holds"),
        ([[], 4], "step 2 must be a list of rows"),
    ],
)
def test_a_fault_is_named(data, message):
    with pytest.raises(DataError, match=message):
        groups(data)
