import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.basin.wording import money, percent
from wrtoolkit.views.tables import text_summary
from wrtoolkit.views.wording import significant


@pytest.fixture(scope="module")
def node5():
    return wr.solve(wr.example("carrenleufu_node5"), head_at="start")


def test_table_3_is_the_papers(node5):
    table = node5.wr.physical_table(5)
    assert table["Outflow (m3/s)"].tolist() == pytest.approx([58.03, 85.07], rel=1e-3)
    assert table["Tailwater (m)"].tolist() == pytest.approx([284.10, 281.75], rel=1e-3)
    assert table["Net head (m)"].tolist() == pytest.approx([65.90, 68.25], rel=1e-3)
    assert table["Energy (GWh)"].tolist() == pytest.approx([97.15, 301.13], rel=1e-3)
    assert node5.wr.design_table("5").iloc[:, 0].tolist() == pytest.approx(
        [87, 51.77, 20.92, 398.28, 0.878], rel=1e-3
    )


def test_table_4_is_the_papers(node5):
    table = node5.wr.economic_table(5) / 1000
    published = {"Reservoir": [-14_057, -627, -14_684, 3_022], "Plant": [-5_961, -533, -6_494, 1_282]}
    for work, figures in published.items():
        accounts = ["Construction", "Maintenance", "Total cost", "Residual value"]
        assert table.loc[accounts, work].tolist() == pytest.approx(figures, rel=1e-3)
    assert table.loc[["Firm power", "Energy"], "Plant"].tolist() == pytest.approx([6_720, 49_210], rel=1e-3)


@pytest.mark.parametrize("name", ["result", "stochastic", "multipurpose", "bare"])
def test_tables_add_up_to_the_npv(name, request):
    solved = request.getfixturevalue(name)
    summary = solved.wr.summary()
    assert summary.index.tolist() == solved.node.values.tolist()
    by_node = [solved.wr.economic_table(node).loc["Net", "Total"] for node in summary.index]
    assert summary.iloc[:, -1].tolist() == pytest.approx(by_node)
    assert sum(by_node) == pytest.approx(float(solved.npv))


def test_a_narrow_terminal_hides_no_column(result, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    table = result.wr.summary()
    with pd.option_context("display.max_columns", 0):  # as in a terminal: fit its width
        assert all(column in repr(table) for column in table)


def test_least_cost_counts_thermal_supply(basin):
    demand = {"energy_demand": 400.0, "thermal_energy_cost": 60.0}
    solved = wr.solve(basin.assign(demand), objective="least_cost")
    table = solved.wr.economic_table()
    assert table.loc["Thermal supply", "Total"] < 0
    assert table.loc["Net", "Total"] == pytest.approx(float(solved.npv))
    assert f"Total cost          {money(-float(solved.npv), 'EUR')}" in text_summary(solved)


def test_traces_are_weighted_and_years_run_in_order(stochastic):
    dam = stochastic.isel(node=0)
    expected = (dam.energy * dam.trace_probability).sum("trace").sortby("year")
    table = stochastic.wr.physical_table(dam.node)
    assert table.index[:3].tolist() == [(2000, "dry"), (2000, "wet"), (2001, "dry")]
    assert table["Energy (GWh)"].values == pytest.approx(expected.transpose("year", "period").values.ravel())
    summary = stochastic.wr.summary().iloc[0]
    assert summary["Energy (GWh/year)"] == pytest.approx(float(expected.sum()) / 3)
    volume = (dam.outflow * dam.period_days * dam.trace_probability).sum()
    assert summary["Outflow (m3/s)"] == pytest.approx(float(volume) / (3 * 365))


def test_the_order_of_dimensions_and_labels_changes_nothing(stochastic):
    turned = stochastic.transpose(*reversed(list(stochastic.dims)))
    shuffled = turned.isel(work=[2, 0, 1], account=slice(None, None, -1), year=[1, 2, 0], trace=[2, 0, 1])
    for table in ("summary", "economic_table", "reliability_table"):
        ours, theirs = (getattr(solved.wr, table)() for solved in (stochastic, shuffled))
        np.testing.assert_allclose(ours, theirs)


def test_a_sweep_has_a_row_for_each_point(runs, result):
    table = runs.wr.summary()
    assert len(table) == 12
    assert table.loc[(0.08, 40, 1), "NPV (EUR)"] == pytest.approx(float(result.npv), rel=1e-3)
    assert table.loc[(0.08, 40, 1), "Energy (GWh/year)"] == pytest.approx(
        float(result.energy.sum()), rel=1e-3
    )
    failed = table.loc[(0.08, 40, 0.01)]
    assert failed["Status"] == "infeasible" and failed["Reason"] and np.isnan(failed["Plant (MW)"])
    assert text_summary(runs).count("\n0.") == 12


def test_a_simulation_stands_beside_its_plan(simulation):
    row = simulation.wr.summary().loc[("Net present value (EUR)", "Whole basin")]
    npv = float(simulation.npv)
    assert row.tolist() == pytest.approx([1.25 * npv, npv, -0.25 * npv])
    assert "Planned" in text_summary(simulation)


def test_a_basin_lists_its_candidates(basin):
    table = basin.wr.summary()
    assert table["Plant (MW)"].tolist() == [200, 100, 0]
    assert table["Natural flow (m3/s)"].iloc[-1] == pytest.approx((13 * 120 + 67.5 * 245) / 365)


def test_text_gives_the_figures_and_what_is_assumed(result):
    text = text_summary(result)
    assert text.isascii()
    for words in (money(float(result.npv), "EUR"), result.status.item(), result.source, *result.node.values):
        assert words in text


def test_what_cannot_be_shown_says_why(result, basin, runs):
    with pytest.raises(ValueError, match=r"no node 'Z'.*</script>"):
        result.wr.physical_table("Z")
    with pytest.raises(ValueError, match=r"Solve it first"):
        basin.wr.economic_table()
    with pytest.raises(ValueError, match=r"\.sel\(discount_rate=0.06, energy_price=20"):
        runs.wr.economic_table()
    with pytest.raises(ValueError, match="no design to show: infeasible"):
        runs.isel(discount_rate=0, energy_price=0, inflow_scale=0).wr.summary()
    for part in ({"work": 0}, {"period": 0}, {"account": [0, 1]}):
        with pytest.raises(ValueError, match="without selecting"):
            result.isel(part).wr.summary()
    with pytest.raises(ValueError, match="not a result"):
        xr.Dataset({"x": 1}).wr.summary()


def test_money_shows_in_full_figures(result):
    table = result.wr.summary()
    shown = f"{table['NPV (EUR)'].iloc[0]:,.0f}"
    assert shown in table._repr_html_() and shown in repr(table) and "<b>" not in table._repr_html_()
    assert type(table * 2) is pd.DataFrame and pd.get_option("display.float_format") is None


def test_the_mean_years_design_stands_beside_the_best(basin):
    wetness = xr.DataArray([0.5, 1.5], {"year": [1, 2]})
    study = wr.mean_year_loss(basin.assign(inflow=basin.inflow * wetness, shortage_cost=2e4))
    reached = study.wr.summary()["NPV reached (EUR)"]
    assert reached["best"] - reached["mean_year"] == pytest.approx(float(study.loss))


def test_a_real_simulation_shows_its_caveats(basin, result):
    with pytest.warns(UserWarning):
        run = wr.simulate(basin.assign(inflow=basin.inflow * 0.01), result)
    assert run.attrs["caveats"] and " ".join(run.attrs["caveats"].split()[:6]) in " ".join(
        text_summary(run).split()
    )
    assert run.attrs["caveats"][:40] in " ".join(run.wr.plot.against_plan().title.subtitle)
    assert run.wr.summary()["Difference"].iloc[0] < 0


def test_wording():
    assert [significant(x) for x in (0.01234, 9.996, 1234.5, -1e-9, np.nan)] == [
        "0.0123",
        "10.0",
        "1,234",
        "0",
        "–",
    ]
    assert [money(x, "A") for x in (84_971_000, -1.5e9, 950.4)] == [
        "84.97 million A",
        "-1.500 billion A",
        "950 A",
    ]
    assert [percent(x) for x in (1, 0.99999, 2 / 3)] == ["100 %", "99.9 %", "66.7 %"]


def test_a_table_that_is_rounded_or_cut_still_reads_well(result):
    table = result.wr.summary()
    npv, energy = table["NPV (EUR)"].iloc[0], table["Energy (GWh/year)"].iloc[0]
    for derived in (table.round(1), table.head(2), table.T, table.sort_index(), table.iloc[:, -4:].fillna(0)):
        assert f"{npv:,.0f}" in derived._repr_html_() and "e+0" not in repr(derived)
    for decimals in (0, 1, 4):
        assert f"<td>{energy:,.{decimals}f}</td>" in table.round(decimals)._repr_html_()


def test_the_data_sheet_by_hand(basin):
    sizes = basin.max_capacity.copy(data=[[200.0, 30.0, 0.0], [0.0, 10.0, 0.0], [0.0, 0.0, 0.0]])
    areas = (("node", "point"), [[1.0, 6.0, 14.0], [np.nan] * 3, [np.nan] * 3])
    given = basin.assign(max_capacity=sizes, min_capacity=sizes, curve_area=areas)
    solved = wr.solve(given)
    dam, weir = (row for _, row in solved.wr.data_sheet(given.isel(node=[2, 1, 0])).iterrows())
    assert dam.iloc[:6].tolist() == pytest.approx([560, 520, 200, 190, 10, 30])
    assert dam["Plant factor"] == pytest.approx(float(solved.energy[0].sum()) / (30 * 8.76))
    assert 40 < dam["Mean net head (m)"] < 80
    assert weir["Full-supply level (m)"] == 400 and np.isnan(weir["Live storage (hm3)"])
    assert weir["Design flow (m3/s)"] == pytest.approx(10_000 / (9.81 * 0.9 * 40))
    raised = solved.wr.data_sheet(given.assign(min_storage=("node", [55.0, 0, 0]))).iloc[0]
    assert raised[["Minimum operating level (m)", "Live storage (hm3)"]].tolist() == pytest.approx([535, 145])
    with pytest.raises(wr.BasinError, match="does not match the result"):
        solved.wr.data_sheet(wr.example("carrenleufu"))
