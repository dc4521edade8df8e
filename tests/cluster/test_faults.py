"""Every method reaches the optimum although its workers die, dawdle and repeat themselves."""

from collections import Counter

import pytest

from tests.checks import assert_well_formed_tree
from tests.cluster import paced
from tests.cluster.cases import MODELS, case
from tests.cluster.faults import FaultyPool, solve_on
from tests.models import oracle

FAULTS = {"death": 0.1, "delay": 0.15, "duplicate": 0.3}


@pytest.mark.parametrize("method", MODELS)
def test_faults_cost_only_time(method):
    problem, optimum = case(method)
    struck = Counter()
    for seed in range(3):
        pool = FaultyPool(2 + seed, seed, **FAULTS)
        result = solve_on(pool, problem, method=method, gap=0)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
        assert_well_formed_tree(result)
        struck += pool.struck
    assert struck.keys() == FAULTS.keys()


def test_pricing_rounds_survive_them_too(tmp_path):
    pool = FaultyPool(3, 1, **FAULTS)
    result = solve_on(pool, paced.model(tmp_path), method="dantzig-wolfe")
    assert (result.status, result.objective) == ("optimal", pytest.approx(oracle(paced.written_out())[1]))
    assert all(pool.struck[fault] for fault in FAULTS)
