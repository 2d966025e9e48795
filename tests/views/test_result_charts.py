import json

import altair as alt
import numpy as np
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.optimize.session import Session
from wrtoolkit.views.charts import CHARTS, Frame, chart_data, chart_spec
from wrtoolkit.views.network import RiverTree

NAMES = [name for name in CHARTS if name != "against_plan"]


@pytest.mark.parametrize("name", NAMES)
def test_every_chart_draws_every_kind_of_result(name, result, stochastic, bare, runs, simulation):
    point = runs.sel(discount_rate=0.1, energy_price=20, inflow_scale=1)
    for solved in (result, stochastic, bare, point, simulation, stochastic.isel(trace=0, year=0)):
        chart = getattr(solved.wr.plot, name)()
        assert isinstance(chart, alt.LayerChart | alt.FacetChart)
        spec = json.loads(json.dumps(chart.to_dict(validate=solved is stochastic), allow_nan=False))
        assert all(spec["datasets"].values())


def test_an_empty_chart_says_why(bare, rows):
    assert rows(bare.wr.plot.energy(), "note").text.item() == "No plant is built"
    assert rows(bare.wr.plot.storage(), "note").text.item() == "No reservoir is built"


@pytest.mark.parametrize(
    ("name", "by"), [("multipurpose", "step"), ("stochastic", "year"), ("stochastic", "period")]
)
def test_the_water_balance_closes_at_every_node(name, by, request, rows):
    solved = request.getfixturevalue(name)
    for node in solved.node.values:
        flows = rows(solved.wr.plot.water_balance(node, by=by), "flow")
        assert flows.flow.abs().max() > 0.1
        assert flows.groupby("when").flow.sum().values == pytest.approx(0, abs=1e-4)


def test_energy_is_all_there_when_small_plants_are_grouped(result, rows):
    many = xr.concat([result.isel(node=[1])] * 30, "node", data_vars="minimal").assign_coords(node=range(30))
    many["energy"] = many.energy * (1 + many.node)
    drawn = rows(many.wr.plot.energy(), "energy")
    assert drawn.source.unique().tolist() == [*(f"Node {k}" for k in range(23, 30)), "Other plants"]
    assert drawn.colour.nunique() == 8
    assert drawn.energy.sum() == pytest.approx(float(many.energy.sum()))


def test_money_charts_reach_the_npv(stochastic, rows):
    npv, plot = float(stochastic.npv), stochastic.wr.plot
    steps = rows(plot.present_value(), "bar")
    assert "Shortage" in steps.account.values
    assert [steps.end.iloc[-2], steps.value.iloc[-1]] == pytest.approx([npv, npv])
    assert rows(plot.present_value(by="node"), "net").value.sum() == pytest.approx(npv)
    for part in ("cash", "net"):
        cash = rows(plot.cash_flow(), part)
        assert (cash.value / 1.08**cash.year).sum() == pytest.approx(npv)


def test_storage_runs_in_time_with_the_range_of_its_traces(stochastic, rows):
    drawn = rows(stochastic.wr.plot.storage(), "course")
    storage = stochastic.storage.isel(node=0).sortby("year").transpose("trace", "year", "period")
    assert drawn.time.tolist()[:3] == pytest.approx([0, 120 / 365, 1])
    assert drawn.when.iloc[[0, -1]].tolist() == ["Start of 2000 · dry", "End of 2002 · wet"]
    # No trace is less likely than 10 %, so the band reaches both extremes.
    assert drawn.low[:-1].values == pytest.approx(storage.min("trace").values.ravel())
    assert drawn.high[:-1].values == pytest.approx(storage.max("trace").values.ravel())


def test_a_run_that_ends_elsewhere_claims_no_closing_level(basin, rows):
    ends = {
        "initial_storage": ("node", [200, np.nan, np.nan]),
        "final_storage": ("node", [10, np.nan, np.nan]),
    }
    solved = wr.solve(basin.assign(ends))
    assert rows(solved.wr.plot.storage(), "course").value.iloc[-1] != pytest.approx(200)
    assert rows(solved.wr.plot.level(), "course").when.tolist() == ["Start of dry", "Start of wet"]


def test_spread_and_reliability(stochastic, simulation, rows):
    spread = stochastic.wr.plot.npv_spread()
    assert rows(spread, "trace")[["trace", "share"]].values.tolist() == [["3", 0.2], ["1", 0.7], ["2", 1.0]]
    assert rows(spread, "marked").npv[0] == pytest.approx(float(stochastic.npv))
    town = stochastic.reliability.isel(node=2).sel(supply="withdrawal").item()
    shares = rows(stochastic.wr.plot.reliability(), "share")
    assert 1 > shares[shares.supply.str.endswith(": supply")].share.iloc[0] == pytest.approx(town)
    planned, reached = rows(simulation.wr.plot.against_plan(), "bar").value[:2]
    assert planned == pytest.approx(1.25 * reached)
    with pytest.raises(ValueError, match=r"wr\.simulate"):
        stochastic.wr.plot.against_plan()


def test_a_picked_trace_is_named_only_where_it_applies(stochastic):
    plot = stochastic.sel(trace=2).wr.plot
    assert "Trace 2" in str(plot.energy().title.subtitle)
    assert "Trace 2" not in str(plot.present_value().title.subtitle)


def test_comparing_draws_the_other_result(result, runs, rows):
    other = runs.sel(discount_rate=0.1, energy_price=20, inflow_scale=1)
    plot = result.wr.plot
    assert rows(plot.energy(compare=other), "compared").energy.sum() == pytest.approx(
        float(other.energy.sum())
    )
    assert rows(plot.present_value(compare=other), "compared").value.item() == pytest.approx(float(other.npv))
    assert rows(plot.storage(compare=other), "compared").value[:2].values == pytest.approx(
        other.storage[0].values
    )


def test_the_schematic_of_a_basin_shows_its_candidates(basin, rows):
    names = rows(basin.wr.plot.schematic(), "name")
    assert names.works.tolist() == ["reservoir 300 hm³, plant 200 MW", "plant 100 MW", "irrigation 5,000 ha"]


@pytest.mark.parametrize("seed", range(20))
def test_no_reach_runs_uphill_or_through_another_node(seed):
    random = np.random.default_rng(seed)
    names = random.permutation(30)
    downstream = np.full(30, -1)
    for k in range(2, 30):
        downstream[names[k]] = names[random.integers(max(0, k - 2 - seed), k)]
    river = RiverTree(downstream.tolist())
    assert sorted(river.order) == list(range(30))
    for node, below in enumerate(downstream):
        if below >= 0:
            first, last = river.order.index(node), river.order.index(below)
            assert first < last
            assert all(river.lane[passed] != river.lane[node] for passed in river.order[first + 1 : last])


def test_a_spec_holds_no_figures_and_an_outcome_gives_the_same_rows(basin, result):
    session = Session(basin)
    outcome = session.solve({"energy_price": xr.Variable((), 90.0), "inflow": basin.inflow.variable * 0.7})
    quick, slow, first = Frame(outcome), Frame(outcome.to_dataset()), Frame(result)
    for name in NAMES:
        assert chart_spec(name, quick) == chart_spec(name, first)
        assert chart_data(name, quick) == chart_data(name, slow)
    assert chart_data("energy", quick) != chart_data("energy", first)


def test_charts_restyle_and_combine(result):
    plot = result.wr.plot
    styled = plot.energy().properties(title="Mine").configure_axis(labelColor="red").to_dict()
    assert styled["title"] == "Mine"
    assert styled["config"]["axis"]["labelColor"] == "red" and "gridColor" in styled["config"]["axis"]
    assert plot.energy().to_dict()["config"]["axis"]["labelColor"] != "red"
    shown = ((plot.energy() | plot.storage()) & plot.cash_flow())._repr_mimebundle_()
    assert len(shown["application/vnd.vegalite.v5+json"]["datasets"]) == 3
    with alt.renderers.enable("json"):
        assert "application/json" in plot.energy()._repr_mimebundle_()[0]


def test_more_than_5000_rows_with_altair_untouched(stochastic, tmp_path):
    long = stochastic.isel(year=np.arange(2600) % 3).assign_coords(year=range(2600))
    chart = long.wr.plot.storage()
    (shown,) = chart._repr_mimebundle_()["application/vnd.vegalite.v5+json"]["datasets"].values()
    chart.save(tmp_path / "storage.json")
    assert [shown] == list(json.loads((tmp_path / "storage.json").read_text())["datasets"].values())
    assert len(shown) > 5200
    assert (alt.data_transformers.active, alt.renderers.active, alt.theme.active) == ("default",) * 3
    assert not alt.data_transformers.options


def test_each_npv_has_its_own_label_when_compared(result, runs, rows):
    poorer = runs.sel(discount_rate=0.1, energy_price=20, inflow_scale=1)
    chart = poorer.wr.plot.present_value(compare=result)
    ours, theirs = rows(chart, "bar").iloc[-1], rows(chart, "compared").iloc[0]
    assert [ours.right, theirs.right] == pytest.approx([float(poorer.npv), float(result.npv)])
    assert ours.account != theirs.account and ours.text != theirs.text
