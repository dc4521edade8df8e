import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core_solvers.errors import InputError, Unsupported
from ip import groups
from ip.groups.group import Group
from ip.lattice import smith
from tests.ip.lattice.programs import E15, E19, E20, check, pure, random_program
from tests.models import feasible_points, oracle

seeds = st.integers(0, 10**6)
every_method = pytest.mark.parametrize("method", ["tree", "corner", "congruences", "bell", "dual"])


def test_rows_modulo_given_numbers():  # E19
    coarse, fine = (groups.relax(E19, moduli, [0, 0]) for moduli in ([4, 2], [4, 6]))
    assert (coarse.bound, coarse.x.tolist(), coarse.feasible, coarse.order) == (3, [0, 3, 0], False, 8)
    assert (fine.bound, fine.x.tolist(), fine.feasible) == (9, [2, 5, 0], True)


def test_negative_cycles_and_the_corner_problem():  # E20
    assert groups.relax(E20, [3, 5], [0, 0]).bound == math.inf  # a maximisation
    assert 3 - 1e-9 <= groups.relax(E20, [3, 5]).bound <= 71 / 22
    corner = groups.relax(E20)
    assert (corner.order, corner.x.tolist(), corner.feasible) == (44, [1, 2], True)
    assert corner.bound == pytest.approx(71 / 22 - 5 / 22)


@given(seeds)
def test_the_group_of_a_basis_is_that_of_its_smith_form(seed):
    rng = np.random.default_rng(seed)
    basis = rng.integers(-3, 4, (4, 4)) * rng.integers(1, 4, 4)
    basis[:, 0] = [0, 1, 0, 0] if seed % 2 else basis[:, 0]
    if (diagonal := smith(basis).form.diagonal())[-1]:
        group = Group.of_basis(basis, 10**6)
        assert [d for d in smith(np.diag(group.moduli)).form.diagonal() if d > 1] == [d for d in diagonal if d > 1]
        vectors = np.hstack([rng.integers(-9, 10, (4, 20)), basis])
        steps = np.linalg.solve(basis, vectors)
        assert np.array_equal(~group.elements(vectors).any(axis=1), (abs(steps - np.rint(steps)) < 1e-9).all(axis=0))


@every_method
def test_the_textbook_problems(method):
    assert [groups.solve(problem, method).objective for problem in (E15, E19, E20)] == [-54, 9, 3]


@every_method
@given(seeds)
def test_every_method_agrees_with_enumeration(method, seed):
    problem = random_program(seed)
    check(problem, groups.solve(problem, method))


@given(seeds)
def test_bounds_rise_from_the_lp_to_the_corner_to_the_dual(seed):
    problem = random_program(seed)
    best = (feasible_points(problem) @ problem.cost).min(initial=math.inf) + problem.offset
    lp = oracle(problem.relaxed())[1]
    corner, dual = (problem.user_value(groups.relax(problem, None, prices).bound) for prices in ("lp", "best"))
    assert (math.inf if lp is None else problem.user_value(lp)) - 2e-6 <= corner - 1e-6 <= dual <= best + 1e-6


@every_method
def test_unbounded_regions_and_free_variables(method):
    assert groups.solve(pure([-1, 0], [[2, -3]], 1, 1), method).status == "unbounded"
    assert groups.solve(pure([-1, 0], [[2, -2]], 1, 1), method).status == "infeasible"
    assert groups.solve(pure([1, 0], [[3, 5]], 1, 1, ([0, -np.inf], np.inf)), method).x.tolist() == [2, -1]


@pytest.mark.parametrize("workers", [1, 2])
def test_the_group_bound_shrinks_the_tree(workers):
    weights = np.array([1223, 1224, 3671, 6119, 8557])
    problem = pure([213, 192, 611, 1011, 1409], [weights], 2_000_003, 2_000_003)
    result = groups.solve(problem, workers=workers)
    assert result.objective == oracle(problem)[1]
    assert groups.solve(problem, most_order=1, most_steps=20 * result.steps).status == "step_limit"


def test_a_large_group_is_refused_before_any_work_on_it():
    rng = np.random.default_rng(0)
    problem = pure(-rng.integers(50, 99, 60), rng.integers(1, 999, (30, 60)), -np.inf, 9000)
    for method in "corner", "bell":
        with pytest.raises(Unsupported, match=r"order is about 10\^.*above most_order = 100000"):
            groups.solve(problem, method)
    with pytest.raises(Unsupported, match="above most_order = 5"):
        groups.solve(E15, "congruences", most_order=5)
    with pytest.raises(InputError, match="most_order must"):
        groups.solve(E15, most_order=10**9)


@every_method
def test_limits_prove_nothing(method):
    assert groups.solve(E15, method, most_steps=0).status == "step_limit"
    assert groups.solve(E15, method, time_limit=0).status == "time_limit"
