import pytest
from hypothesis import given
from hypothesis import strategies as st

import decomp
from core_solvers.errors import Unsupported
from core_solvers.problem import Problem
from tests.models import oracle, random_block_model


@given(st.integers(0, 10**6))
def test_the_method_agrees_with_the_oracle(seed):
    problem, _ = random_block_model(seed, integer=0, unbounded=0.5, tight=seed % 2 == 0)
    result, (status, optimum) = decomp.solve(problem, method="simplex"), oracle(problem)
    assert (result.method, result.status) == ("simplex", status)
    assert optimum is None or result.objective == pytest.approx(optimum)


def test_integer_variables_are_refused_not_relaxed():
    with pytest.raises(Unsupported, match=r"integer variables \(1, such as x1\)"):
        decomp.solve(Problem.from_arrays([1, 1], integrality=[0, 1]), method="simplex")
