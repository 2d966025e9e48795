"""The Pyomo model, under the user's own labels."""

from contextlib import suppress

import pyomo.environ as pyo
import pytest
from model.checking import HALVES, MW, at, near, over, plant, size, solved, tank, two_nodes
from pyomo import dae, gdp, mpec, network

import wrtoolkit as wr


def adding(rule):
    def extend(model, basin):
        model.mine = pyo.Constraint(expr=rule(model))

    return extend


def test_components_take_the_contracts_names_and_the_users_labels():
    basin = plant(10, HALVES, max_capacity={"hydropower": 9.0, "reservoir": 9.0})
    model = wr.build_model(basin.assign_coords(node=[7], period=["wet", "dry"]))
    assert isinstance(model, pyo.ConcreteModel)
    assert set(model.capacity) == {(7, "reservoir"), (7, "hydropower")}
    for name in ("storage", "outflow", "turbine_flow", "net_head", "energy", "spill", "continuity"):
        assert set(model.component(name)) == {(7, "wet"), (7, "dry")}, name


def test_traces_and_years_join_the_index():
    basin = over(tank(0, [365]), "year", [1, 2])
    basin["inflow"] = basin.inflow.expand_dims(trace=["dry"])
    assert set(wr.build_model(basin).storage) == {("dry", "a", 1, 1), ("dry", "a", 2, 1)}


@pytest.mark.parametrize("method", ["slp", "paper", "global"])
def test_a_users_limit_on_a_size(method):
    if method == "global":
        pytest.importorskip("pyscipopt")
    result = solved(plant(), method=method, extend=adding(lambda m: m.capacity["a", "hydropower"] <= 3))
    assert float(result.npv) == near(3 * 86_600)


def test_a_users_limit_on_operation_shows_in_the_result():
    result = solved(plant(10, HALVES), extend=adding(lambda m: m.spill["a", 2] >= 4))
    assert at(result, "turbine_flow") == near([10, 6])
    assert at(result, "spill") == near([0, 4])


def test_a_constraint_that_the_result_would_break_is_refused():
    # The model can meet this floor with turbines that make nothing.
    with pytest.raises(ValueError, match="mine"):
        wr.solve(plant(10, HALVES, energy_price=0.0), extend=adding(lambda m: m.turbine_flow["a", 2] >= 4))


def test_a_users_ceiling_on_head_shows_in_the_result():
    basin = plant(
        max_capacity={"hydropower": 100.0, "reservoir": 100.0},
        curve_volume={"a": [0, 100]},
        curve_level={"a": [50, 150]},
    )
    result = solved(basin, extend=adding(lambda m: m.level["a", 1] <= 80))
    assert at(result, "net_head") == near([80])


def test_a_quadratic_constraint():
    result = solved(plant(), extend=adding(lambda m: m.capacity["a", "hydropower"] ** 2 <= 30))
    assert size(result, "hydropower") == near(30**0.5, 1e-5)


def test_extend_sees_the_validated_basin_with_the_users_own_variables():
    def extend(model, basin):
        limit = float(basin.grid_link * basin.efficiency.sel(node="a"))
        model.grid = pyo.Constraint(expr=model.capacity["a", "hydropower"] <= limit)

    assert size(solved(plant(grid_link=2.0), extend=extend), "hydropower") == near(1.8)


def test_a_fixed_variable_stays_fixed():
    result = solved(plant(), extend=lambda model, basin: model.capacity["a", "hydropower"].fix(20))
    assert float(result.npv) == near(1000 * MW * 87_600 - 20_000)


def test_an_impossible_constraint_is_named():
    with pytest.raises(wr.InfeasibleError, match=r"mine.*by 2"):
        wr.solve(plant(), extend=adding(lambda m: m.outflow["a", 1] >= 12))


@pytest.mark.parametrize(("name", "low", "high"), [("net_head", 0, 20), ("turbine_flow", 2, 10)])
def test_a_users_bounds_are_kept_or_refused(name, low, high):
    def extend(model, basin):
        model.component(name)["a", 1].bounds = low, high

    with suppress(ValueError, wr.InfeasibleError):
        assert low - 1e-6 <= wr.solve(plant(energy_price=0.0), extend=extend)[name] <= high + 1e-6


def test_whole_turbines():
    def extend(model, basin):
        model.units = pyo.Var(domain=pyo.NonNegativeIntegers)
        model.whole = pyo.Constraint(expr=model.capacity["a", "hydropower"] == 2.5 * model.units)

    assert size(solved(plant(), extend=extend), "hydropower") == near(10)


def test_a_user_may_ask_for_more_turbines_than_the_river_can_use():
    result = solved(plant(optional=True), extend=adding(lambda m: m.capacity["a", "hydropower"] >= 50))
    assert float(result.npv) == near(1000 * MW * 87_600 - 50_000)


def two_plants():
    """At most 4 and 6 MW, each of which earns 86,600."""
    sizes = {("a", "hydropower"): 4.0, ("b", "hydropower"): 6.0}
    heads = {"fixed_level": {"a": 300.0, "b": 150.0}, "tailwater": {"a": 150.0, "b": 0.0}}
    return two_nodes({"a": 10.0}, max_capacity=sizes, unit_cost=1e3, energy_price=1.0, optional=True, **heads)


def plants(model):
    return [model.capacity[node, "hydropower"] for node in "ab"]


def ordered_set(model, basin):
    model.one = pyo.SOSConstraint(var=model.capacity, index=[(n, "hydropower") for n in "ab"], sos=1)


def ordered_set_of_unbounded_variables(model, basin):
    model.one = pyo.SOSConstraint(var=model.energy, sos=1)
    model.used = pyo.Constraint(expr=plants(model)[0] <= model.energy["a", 1])


def piecewise(representation):
    def extend(model, basin):
        """The first 2 MW of the line cost 5, and the next 8 cost 2 more. So 6 buys 6 MW, and not 8.6."""
        model.mw, model.cost = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 6))
        model.tie = pyo.Constraint(expr=model.mw == sum(plants(model)))
        points = {"pw_pts": [0, 2, 10], "f_rule": [0, 5, 7], "pw_constr_type": "EQ"}
        model.line = pyo.Piecewise(model.cost, model.mw, pw_repn=representation, **points)

    return extend


def disjunction(model, basin):
    model.either = gdp.Disjunction(expr=[[plant <= 0] for plant in plants(model)])


def logic(model, basin):
    model.has = pyo.BooleanVar(["a", "b"])
    for node in "ab":
        model.has[node].associate_binary_var(model.built[node, "hydropower"])
    model.not_both = pyo.LogicalConstraint(expr=model.has["a"].implies(~model.has["b"]))


def counting_logic(model, basin):
    model.off = gdp.Disjunct(
        ["a", "b"], rule=lambda d, n: setattr(d, "c", pyo.Constraint(expr=model.energy[n, 1] <= 0))
    )
    model.on = gdp.Disjunct(["a", "b"])
    model.state = gdp.Disjunction(["a", "b"], rule=lambda m, n: [m.on[n], m.off[n]])
    model.few = pyo.LogicalConstraint(expr=pyo.atmost(1, *(model.on[n].indicator_var for n in "ab")))


@pytest.mark.parametrize(
    "extend",
    [
        *(ordered_set, ordered_set_of_unbounded_variables, disjunction, logic, counting_logic),
        *map(piecewise, ("SOS2", "INC", "DCC")),
    ],
)
def test_pyomos_other_ways_to_state_a_choice_are_honoured(extend):
    result = solved(two_plants(), extend=extend)
    assert float(result.capacity.sum()) == near(6)
    assert float(result.npv) == near(6 * 86_600)
    assert result.status == "optimal"


def free_variables(model):
    model.x = pyo.Var([1, 2])
    return model.x


REFUSED = {
    "Complementarity": lambda m: mpec.Complementarity(expr=mpec.complements(*(v >= 0 for v in plants(m)))),
    "ContinuousSet": lambda m: dae.ContinuousSet(bounds=(0, 1)),
    "Port": lambda m: network.Port(initialize={"mw": plants(m)[0]}),
    "Disjunct": lambda m: gdp.Disjunct(),
    "domain": lambda m: pyo.Var(domain=pyo.RangeSet(0, 30, 15)),
    "no lower bound": lambda m: pyo.SOSConstraint(var=free_variables(m), sos=1),
    "upper bound": lambda m: gdp.Disjunction(expr=[[var <= 0] for var in free_variables(m).values()]),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(words):
    with pytest.raises(ValueError, match=f"mine.*{words}"):
        wr.solve(two_plants(), extend=lambda model, basin: setattr(model, "mine", REFUSED[words](model)))


def test_a_suffix_is_said_to_stay_empty():
    with pytest.warns(UserWarning, match="neither reads nor fills the suffix dual"):
        wr.solve(plant(), extend=lambda model, basin: setattr(model, "dual", pyo.Suffix()))


def limit_by_row(model, basin):
    model.sent = pyo.Var()
    model.tie = pyo.Constraint(expr=model.sent == model.energy["a", 1])
    model.mine = pyo.Constraint(expr=model.sent <= 8.76)


@pytest.mark.parametrize("extend", [limit_by_row, lambda model, basin: model.energy["a", 1].setub(8.76)])
def test_a_limit_on_operation_holds_in_every_year_of_a_lake_that_silts_up(extend):
    basin = plant(existing_capacity={"reservoir": 100.0}, sediment_inflow=2.0)
    assert float(solved(basin, extend=extend).npv) == near(86_600)
