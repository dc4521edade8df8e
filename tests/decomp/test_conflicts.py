import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from decomp import Problem, Scenario, StochasticProblem, conflicts
from tests.models import oracle
from tests.stochastic import random_two_stage


def is_feasible(problem, names):
    rows = np.array([i for i in range(problem.num_rows) if problem.row_name(i) in names], dtype=int)
    return oracle(problem.restrict(rows, np.arange(problem.num_columns)).without_objective())[0] != "infeasible"


def test_a_mip_has_its_conflict_by_name():
    rows = [[2, 2, 0], [0, 1, 1], [1, 0, 1]], [3, 0, 0], [3, 9, 9]
    problem = Problem.from_arrays(
        [1, 1, 1], integrality=1, bounds=(0, 9), constraints=rows, row_names=["odd", "b", "c"]
    )
    result = decomp.solve(problem, workers=1)
    assert result.conflict == ["odd"] and result.find_conflict(seconds=0) is None
    assert decomp.solve(problem.relaxed(), workers=1).conflict is None


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["continuous", "mixed"]))
def test_a_stochastic_conflict_is_infeasible_and_irreducible(seed, second):
    model, _ = random_two_stage(seed, second=second, tight=True)
    whole, names = model.extensive_form(), conflicts.conflict(model, 600)
    assert (names is None) == (oracle(whole)[0] != "infeasible")
    if names is not None:
        assert not is_feasible(whole, names) and all(is_feasible(whole, set(names) - {name}) for name in names)


@pytest.mark.parametrize(
    ("demands", "expected"),
    [({170: 11}, ["room", "need@s171"]), ({3: 9, 190: 1}, ["need@s4", "waste@s191"])],
)
def test_the_scenarios_to_blame_are_found_among_many(monkeypatch, demands, expected):
    monkeypatch.setattr(conflicts, "_BUNDLE_NONZEROS", 100)
    rows = [[1, 0], [1, 1], [1, 0]], [-np.inf, 5, -np.inf], [10, np.inf, 20]
    core = Problem.from_arrays([1, 1], bounds=(0, [np.inf, 0]), constraints=rows, row_names=["room", "need", "waste"])
    sides = [{"need": demands.get(k, 5), "waste": 8 if k == 190 else 20} for k in range(200)]
    if 170 in demands:
        sides[190]["waste"] = 20
    model = StochasticProblem(core, [Scenario(1 / 200, rhs=each) for each in sides], first_stage=[0])
    assert decomp.solve(model, method="direct", workers=1).find_conflict(600) == expected
