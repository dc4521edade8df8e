import dataclasses
import traceback

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from decomp import Cut, Hooks, InputError, Problem, Unsupported
from tests.mips import best_of, fixed_charge_flow, knapsacks, small_integer_model
from tests.models import feasible_points, oracle, random_block_model

seeds = st.integers(0, 10**6)
BARE = {"method": "branch-and-cut", "cuts": False, "heuristics": False}
PAIR = Problem.from_arrays([3, 2], integrality=1, bounds=(0, 4), maximize=True, column_names=["a", "b"])


def with_hidden_rows(problem, seed):
    """The problem with some of its rows taken out, and those rows as cuts."""
    hidden = np.random.default_rng(seed).random(problem.num_rows) < 0.5
    matrix, lower, upper = problem.matrix.toarray(), problem.row_lower, problem.row_upper
    cuts = [Cut(range(problem.num_columns), matrix[i], lower=lower[i], upper=upper[i]) for i in np.flatnonzero(hidden)]
    return problem.replace(matrix=matrix[~hidden], row_lower=lower[~hidden], row_upper=upper[~hidden]), cuts


@pytest.mark.parametrize(
    "make", [small_integer_model, fixed_charge_flow, lambda seed: random_block_model(seed, integer=seed % 3 / 2)[0]]
)
@settings(max_examples=15)
@given(seeds, st.booleans())
def test_rows_given_lazily_lead_to_the_same_optimum(make, seed, separate):
    whole = make(seed)
    part, cuts = with_hidden_rows(whole, seed)

    def lazy(x):
        assert part.violation(x) is None
        return cuts

    hooks = Hooks(lazy=lazy, separator=(lambda x: cuts) if separate else None)
    result, (status, optimum) = decomp.solve(part, hooks=hooks, workers=1, gap=0), oracle(whole)
    assert (result.status, result.method) == (status, "branch-and-cut")
    if status == "optimal":
        assert result.objective == pytest.approx(optimum, abs=1e-4)
        assert whole.violation(result.x) is None


@settings(max_examples=15)
@given(seeds)
def test_a_point_rejected_without_a_cut_is_branched_away(seed):
    problem = small_integer_model(seed)
    points = feasible_points(problem)
    result = decomp.solve(problem, hooks=Hooks(lazy=lambda x: x.sum() % 2 == 0), workers=1, gap=0)
    status, optimum = best_of(problem, points[points.sum(axis=1) % 2 == 0])
    assert (result.status, result.objective) == (status, pytest.approx(optimum))


def test_a_rejection_that_branching_cannot_act_on_is_an_error():
    with pytest.raises(InputError, match="without giving a violated cut"):
        decomp.solve(PAIR.replace(integer=[True, False]), hooks=Hooks(lazy=lambda x: False))


def test_lazy_constraints_may_be_all_that_bounds_the_model():
    problem = Problem.from_arrays([0, 1], integrality=[1, 0], bounds=([-9, -np.inf], [9, np.inf]))

    def tangent(x):  # to (x - 2.3)^2
        slope = 2 * (x[0] - 2.3)
        return Cut({1: 1, 0: -slope}, lower=(x[0] - 2.3) ** 2 - slope * x[0])

    assert decomp.solve(problem, hooks=Hooks(lazy=tangent)).x == pytest.approx([2, 0.09])
    with pytest.raises(Unsupported, match="seems unbounded"):
        decomp.solve(problem, hooks=Hooks(lazy=lambda x: None))


def test_lazy_constraints_guard_starts_and_heuristics():
    hooks = Hooks(lazy=lambda x: Cut({"a": 2, "b": 2}, upper=9), heuristic=lambda node: {"a": 4, "b": 3})
    result = decomp.solve(PAIR, start=[4, 4], hooks=hooks, **BARE)
    assert (result.values, [m.value for m in result.history if m.source][-1]) == ({"a": 4, "b": 0}, 12)


def test_a_model_can_bring_its_own_hooks():
    @dataclasses.dataclass(frozen=True, eq=False, repr=False)
    class Limited(Problem):
        hooks = Hooks(lazy=lambda x: Cut("a", upper=1))

    model = Limited(**{field.name: getattr(PAIR, field.name) for field in dataclasses.fields(PAIR)})
    assert decomp.solve(model).x.tolist() == [1, 4]
    assert decomp.solve(model, hooks=Hooks(lazy=lambda x: Cut("b", upper=2))).x.tolist() == [1, 2]
    with pytest.raises(Unsupported, match="lazy"):
        decomp.solve(model, method="direct")


def test_a_branching_rule_decides_every_split(backend):
    problem = knapsacks(size=12)

    def last_free(node):
        assert ((node.lower - 1e-6 <= node.x) & (node.x <= node.upper + 1e-6)).all()
        assert node.bound == pytest.approx(-problem.objective(node.x), rel=1e-5)
        return problem.column_name(np.flatnonzero(node.lower < node.upper)[-1])

    result = decomp.solve(problem, hooks=Hooks(branching=last_free), presolve=False, **BARE, **backend)
    assert result.objective == best_of(problem)[1]
    tree = result.tree
    assert all(column == 11 - tree.nodes[parent]["depth"] for parent, _, column in tree.edges(data="column"))


def test_a_heuristic_can_supply_the_optimum(backend):
    problem = knapsacks(size=12)
    best = decomp.solve(problem, method="direct", gap=0).x
    result = decomp.solve(problem, hooks=Hooks(heuristic=lambda node: best), **BARE, **backend)
    assert [moment.source for moment in result.history if moment.source] == ["heuristic hook"]


@pytest.mark.parametrize("method", ["branch-and-cut", "direct"])
def test_events_tell_the_story_of_the_result(method):
    found, nodes, ticks = [], [], []
    on_node = nodes.append if method == "branch-and-cut" else None
    hooks = Hooks(on_incumbent=found.append, on_node=on_node, on_progress=ticks.append)
    result = decomp.solve(knapsacks(size=14), method=method, hooks=hooks, backend="local", workers=2)
    assert [event.objective for event in found] == [moment.value for moment in result.history if moment.source]
    assert found[-1].x.tolist() == result.x.tolist()
    assert ticks
    assert all(tick.bound is None or tick.bound >= result.objective for tick in ticks)
    assert len(nodes) == (result.nodes if on_node else 0)
    assert all(result.tree.nodes[event.node]["status"] == event.status for event in nodes)


@pytest.mark.parametrize("name", ["on_incumbent", "on_node", "on_progress"])
def test_an_event_can_stop_the_solve(backend, name):
    result = decomp.solve(knapsacks(), hooks=Hooks(**{name: lambda event: True}), **BARE, **backend)
    assert result.status == "interrupted"


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(Hooks)])
def test_an_exception_in_a_hook_reaches_the_user_with_its_traceback(backend, name):
    def faulty_hook(argument):
        if getattr(argument, "depth", 1):  # where it can tell, it waits for a worker
            raise KeyError("no such depot")

    with pytest.raises(KeyError, match="no such depot") as caught:
        decomp.solve(knapsacks(size=12), hooks=Hooks(**{name: faulty_hook}), **BARE, **backend)
    assert "in faulty_hook" in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("method", ["direct", "dantzig-wolfe", "lagrangian", "benders", "simplex"])
def test_a_method_refuses_the_hooks_that_it_cannot_honour(method):
    names = ["lazy", "separator", "branching", "heuristic"] + ["on_node"] * (method in ("direct", "simplex"))
    for name in names:
        with pytest.raises(Unsupported, match=f"{method}.*{name} hook"):
            decomp.solve(PAIR, method=method, hooks=Hooks(**{name: print}))


@pytest.mark.parametrize(
    ("hooks", "cause"),
    [
        (lambda: {"lazy": print}, "must be a decomp.Hooks"),
        (lambda: Hooks(lazy=3), "must be callable"),
        (lambda: Hooks(lazy=lambda x: [(0, 1)]), "must return Cut objects, not tuple"),
        (lambda: Hooks(lazy=lambda x: Cut("y", upper=1)), "variable 'y'"),
        (lambda: Hooks(lazy=lambda x: Cut(np.array([-1]), upper=1)), "-1"),
        (lambda: Hooks(lazy=lambda x: Cut([0.5], upper=1)), "variable 0.5"),
        (lambda: Hooks(lazy=lambda x: Cut([0, 1])), "needs lower="),
        (lambda: Hooks(lazy=lambda x: Cut([0, 1], [1, 2, 3], upper=1)), "one for each"),
        (lambda: Hooks(lazy=lambda x: Cut({0: np.nan}, upper=1)), "NaN"),
        (lambda: Hooks(lazy=lambda x: Cut([0], lower=2, upper=1)), "lower side 2"),
        (lambda: Hooks(branching=lambda node: 0), "x0, which is fixed"),
        (lambda: Hooks(heuristic=lambda node: [1, 0]), "must return 12 numbers"),
    ],
)
def test_a_mistake_in_a_hook_is_named(hooks, cause):
    with pytest.raises(InputError, match=cause):
        decomp.solve(knapsacks(size=12), hooks=hooks(), workers=1, **BARE)
