import numpy as np
import pytest

from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.models.decomposition import Decomposition
from decomp.structure.given import given_blocks

MATRIX = [[1, 1, 1, 1], [1, 2, 0, 0], [0, 0, 1, 2], [0, 0, 3, 1]]
PROBLEM = Problem.from_arrays([1, 1, 1, 1], constraints=(MATRIX, 0, 4), row_names=["all", "a", "b", "c"])


@pytest.mark.parametrize(
    "blocks",
    [
        [-1, 0, 1, 1],
        np.array([-1.0, 5.0, 9.0, 9.0]),
        [["a"], ["b", "c"]],
        ([1], [], {2, "c"}),
        [np.array([1]), range(2, 4)],
        {"north": ["a"], "south": ["b", 3], "master": ["all"]},
        {"a": "north", "b": ("south"), 3: "south", "all": None},
        {0: -1, 1: 0, 2: 1, 3: 1},
        Decomposition(np.array([-1, 3, 4, 4]), np.array([3, 3, -1, 4])),
    ],
)
def test_every_form_gives_the_same_blocks(blocks):
    found = given_blocks(PROBLEM, blocks)
    assert found.row_block.tolist() == [-1, 0, 1, 1] and found.column_block.tolist() == [0, 0, 1, 1]


def test_shared_variables_become_linking():
    assert given_blocks(PROBLEM, [["a"], ["b"], ["c"]]).linking_columns.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (3, "not int"),
        ([0, 1], "each of the 4 rows"),
        ([-2, 0, 1, 1], "-1 for a master row"),
        ([0.5, 0, 1, 1], "blocks must be"),
        ([np.nan, 0, 1, 1], "blocks must be"),
        (["a", "b"], "blocks must be"),
        ([-1, -1, -1, -1], "every row in the master"),
        ([["a"], ["d"]], "row 'd' that the model does not have"),
        ([[1], [4]], "index below 4, not 4"),
        ([[-1]], "not -1"),
        ([[True, False]], "not True"),
        ([["a"], ["b", 1]], "row a is in two blocks, 0 and 1"),
        ({"a": 0, 1: ["b"]}, "not some of each"),
        (Decomposition(np.array([-1, 0, 1, 1]), np.array([1, 0, 1, 1])), "x0 is placed in one block"),
        (Decomposition(np.array([-1, 0, 1, 1]), np.array([0])), "each of the 4 variables"),
        (7, "not int"),
    ],
)
def test_bad_blocks_are_refused(blocks, message):
    with pytest.raises(InputError, match=message):
        given_blocks(PROBLEM, blocks)
