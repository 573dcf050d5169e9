import copy
import pickle

import numpy as np
import pytest
from control.iosys import NamedSignal

from control_smise.labels import named

VALUES = np.arange(9.0).reshape(3, 3)


@pytest.fixture
def x():
    return named(VALUES.copy(), ["a", "b", "c"])


def test_rows_by_name(x):
    assert isinstance(x, NamedSignal)
    assert x["b"].tolist() == [3, 4, 5]
    assert x["c", -1] == 8
    assert x[["c", "a"], 1:].tolist() == [[7, 8], [1, 2]]
    x["a", 0] = -1
    assert x[0, 0] == -1
    with pytest.raises(ValueError, match=r"unknown name 'z'.*'a', 'b', 'c'"):
        x["z"]


def test_one_instant():
    flags = named(np.array([False, True]), ["a", "b"])
    assert flags["b"] and not flags["a"]
    assert (~flags)["a"]
    assert flags[["b", "a"]].tolist() == [True, False]
    assert np.array([5, 6])[flags].tolist() == [6]


def test_names_follow_their_rows(x):
    assert x[:, -1]["b"] == 5
    assert x[::-1]["a"].tolist() == [0, 1, 2]
    assert x[["c", "a"]]["a"].tolist() == [0, 1, 2]
    assert x[[True, False, True]]["c"].tolist() == [6, 7, 8]
    assert (2 * x - x + 1)["b"].tolist() == [4, 5, 6]
    x += 1
    assert x["a"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.T,
        lambda x: np.roll(x, 1, axis=0),
        lambda x: VALUES @ x,
        lambda x: x.sum(axis=0),
        lambda x: x + x[::-1],
        lambda x: x[np.array([2, 1, 0])],
    ],
)
def test_a_name_never_finds_a_wrong_row(x, change):
    np.testing.assert_array_equal(change(x), change(VALUES))
    with pytest.raises((ValueError, IndexError)):
        change(x)["a"]


def test_reductions_give_plain_results(x):
    assert type(x.max()) is np.float64 and x.mean() == 4 and np.median(x) == 4
    assert type((x > 0).all()) is np.bool_
    assert type(x.sum(axis=1)) is np.ndarray
    assert [row.tolist() for row in x] == VALUES.tolist()


@pytest.mark.parametrize(
    "clone",
    [
        copy.copy,
        copy.deepcopy,
        lambda x: x.copy(),
        lambda x: pickle.loads(pickle.dumps(x)),
    ],
)
def test_copies_keep_their_names(x, clone):
    other = clone(x)
    other["a"] = 0
    assert other["b"].tolist() == [3, 4, 5] and x["a", 1] == 1
    assert "names=['a', 'b', 'c']" in repr(other)
