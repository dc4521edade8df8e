"""Against the real packages, with HiGHS through linopy as the oracle."""

import numpy as np
import pytest

linopy = pytest.importorskip("linopy")
pd = pytest.importorskip("pandas")

from core_solvers.errors import InputError  # noqa: E402
from decomp.interfaces.linopy import solve  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore")


def small(sense="min", integer=False):
    """With masked variables and rows, so that labels and positions differ."""
    model, index = linopy.Model(), pd.RangeIndex(4, name="i")
    used = pd.Series([True, False, True, True], index)
    unused = model.add_variables(0, 1, coords=[index], name="unused", mask=used)
    x = model.add_variables(0, 10, coords=[index], name="x", integer=integer)
    model.add_constraints(2 * x >= pd.Series([1.0, 3.0, 5.0, 7.0], index), name="least", mask=used)
    model.add_constraints(x.sum() == 11, name="total")
    cost = (pd.Series([2.0, 1.0, 3.0, 4.0], index) * x).sum() + unused.sum()
    model.add_objective(cost if sense == "min" else -cost, sense=sense)
    return model


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("integer", [False, True])
def test_solution_duals_and_status_are_those_of_highs(sense, integer):
    ours, theirs = small(sense, integer), small(sense, integer)
    assert ours.solve("decomp", threads=1, io_api="direct") == theirs.solve("highs", output_flag=False)
    assert ours.objective.value == pytest.approx(theirs.objective.value)
    for name in ours.variables:
        np.testing.assert_allclose(ours.solution[name], theirs.solution[name], atol=1e-7)
    for name in [] if integer else ours.constraints:
        np.testing.assert_allclose(ours.dual[name], theirs.dual[name], atol=1e-7)


def test_a_quadratic_objective():
    model = linopy.Model()
    x, y = model.add_variables(0, 10, name="x"), model.add_variables(0, 10, name="y")
    model.add_constraints(x + y >= 3)
    model.add_objective(x * x + 2 * y * y)
    assert solve(model).objective == pytest.approx(6, rel=1e-3) == model.objective.value


def test_no_solution_is_never_ok():
    model = small()
    assert model.solve("decomp", time_limit=0) == ("warning", "time_limit")
    model.add_constraints(model["x"].sum() <= 5)
    assert model.solve("decomp") == ("warning", "infeasible")
    with pytest.raises(InputError, match="no variable has"):
        solve(model, periods="hour")


def network():
    pypsa, random, hours = pytest.importorskip("pypsa"), np.random.default_rng(0), 120
    n = pypsa.Network()
    n.set_snapshots(range(hours))
    n.add("Carrier", ["gas", "wind", "AC"], co2_emissions=[0.4, 0, 0])
    n.add("Bus", "town")
    n.add("Load", "homes", bus="town", p_set=100 + 20 * random.random(hours))
    plant = {"bus": "town", "p_nom_extendable": True}
    n.add("Generator", "wind", carrier="wind", capital_cost=1500, p_max_pu=random.random(hours), **plant)
    n.add("Generator", "gas", carrier="gas", capital_cost=900, marginal_cost=70, **plant)
    n.add(
        "StorageUnit",
        "battery",
        capital_cost=900,
        max_hours=4,
        cyclic_state_of_charge=True,
        efficiency_store=0.9,
        **plant,
    )
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=60)
    return n


@pytest.mark.parametrize("options", [{"method": "temporal"}, {"periods": "snapshot"}])
def test_a_pypsa_network_gets_its_capacities_and_prices(options):
    ours, theirs = network(), network()
    assert ours.optimize(solver_name="decomp", gap=0, workers=1, **options) == theirs.optimize(output_flag=False)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    np.testing.assert_allclose(ours.generators.p_nom_opt, theirs.generators.p_nom_opt, rtol=1e-4)
    np.testing.assert_allclose(ours.buses_t.marginal_price, theirs.buses_t.marginal_price, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(ours.global_constraints.mu, theirs.global_constraints.mu, rtol=1e-4)
