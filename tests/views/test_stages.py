"""Tables and charts of a basin that is in use and grows. Its figures are worked out by hand."""

import json
from pathlib import Path

import numpy as np
import pytest
from growing_basin import PER_MW, growing_basin

import wrtoolkit as wr
from wrtoolkit.views.charts import CHARTS, Frame
from wrtoolkit.views.tables import headlines, text_summary

#: hm3 from 1 m3/s in one of the two periods.
HM3 = 182.5 * 0.0864
TABLES = (
    "summary",
    "reliability_table",
    "schedule_table",
    "stage_table",
    "deficit_table",
    "land_table",
    "market_table",
)


@pytest.fixture(scope="module")
def plan():
    return wr.solve(growing_basin())


@pytest.fixture(scope="module")
def futures():
    return wr.sweep(growing_basin(), energy_price_scale=[0.01, 1], workers=1, progress=False)


def said(chart):
    return " ".join(chart.title.subtitle)


def test_every_table_and_chart_takes_every_kind_of_result(plan, futures):
    stored = wr.read_result(Path(__file__).parents[1] / "basin_files/format_1/result.nc")
    shuffled = plan.isel(stage=[2, 0, 1]).transpose(*reversed(list(plan.dims)))
    for result in (shuffled, plan.sel(stage=3), futures.isel(energy_price_scale=0), stored):
        for name in TABLES:
            assert getattr(result.wr, name)()._repr_html_()
        for name in CHARTS.keys() - {"against_plan"}:
            json.dumps(getattr(result.wr.plot, name)().data, allow_nan=False)
    assert shuffled.wr.stage_table().equals(plan.wr.stage_table())


def test_the_last_stage_is_shown_unless_another_is_named(plan, rows):
    for stage, first, power in ((None, 9, [30, 8]), (3, 3, [22, 0]), (1, 1, [10, 0])):
        table, chart = plan.wr.summary(stage=stage), plan.wr.plot.energy(stage=stage)
        assert table["Plant (MW)"].tolist()[:2] == pytest.approx(power)
        assert rows(chart, "energy").energy.sum() == pytest.approx(4 * PER_MW * sum(power))
        assert f"stage from year {first}" in repr(table.round(1))
        for drawn in (chart, plan.wr.plot.hydrograph(stage=stage), growing_basin().wr.plot.map(stage=stage)):
            assert f"Stage from year {first}" in said(drawn)
    assert table["Region"].tolist() == ["Hills", "Hills", "Coast"]
    assert "Stage" not in said(plan.wr.plot.present_value())
    assert plan.sel(stage=3).wr.summary().equals(plan.wr.summary(stage=3))


def test_a_stage_that_is_not_there_is_refused(plan, result):
    with pytest.raises(ValueError, match="first year: 1, 3, 9"):
        plan.wr.plot.storage(stage=2)
    with pytest.raises(ValueError, match="no stages"):
        result.wr.summary(stage=1)


def test_the_timeline_and_the_spending(plan, rows):
    timeline = plan.wr.plot.timeline()
    assert rows(timeline, "service")[["work", "years", "size"]].values.tolist() == [
        ["Weir: plant", "1 to 2", "10.0 MW"],
        ["Weir: plant", "3 to 8", "22.0 MW"],
        ["Weir: plant", "9 to 30", "30.0 MW"],
        ["Falls: plant", "9 to 30", "8.00 MW"],
    ]
    assert rows(timeline, "building").years.tolist() == ["2 to 2", "8 to 8", "8 to 8"]
    spending = plan.wr.plot.spending()
    assert rows(spending, "spent").groupby("year").value.sum().to_dict() == pytest.approx({2: 12e6, 8: 16e6})
    assert rows(spending, "budget").set_index("year").value[[2, 3, 8]].tolist() == [12e6, 16e6, 16e6]
    weir = plan.wr.schedule_table().loc[("Weir", "hydropower")]
    assert weir.tolist() == pytest.approx(["MW", 10, 20, 30, 2, 3, "8.00 in year 9", 20e6])
    assert rows(plan.wr.plot.capacity(), "label").text.tolist() == ["10.0 + 20.0", "8.00", "1,000"]


def test_a_fixed_schedule_has_a_timeline_too(basin, rows):
    spread = basin.assign(spending=("build_year", [0.5, 0.5])).assign_coords(build_year=[2, 3])
    timeline = wr.solve(spread).wr.plot.timeline()
    assert set(rows(timeline, "building").years) == {"2 to 3"}
    assert set(rows(timeline, "service").years) == {"4 to 30"}


def test_deficits_fall_on_the_cheapest_first(plan, rows):
    early, late = (plan.wr.deficit_table(stage=stage).loc["Town"] for stage in (3, 9))
    assert early["Greatest deficit (m3/s)"].to_dict() == pytest.approx({"mill": 1, "minimum flow": 0.25})
    assert late["Mean deficit (hm3/year)"].values == pytest.approx(np.array([0.5, 2, 0.25]) * HM3 / 2)
    assert set(late["Years with a deficit (share)"]) == {0.5}
    drawn = rows(plan.wr.plot.deficits(), "amount").query("when == '2002 · dry'")
    assert drawn.set_index("source").amount.to_dict() == pytest.approx(
        {"Town: homes": 0.5, "Town: mill": 2, "Town: minimum flow": 0.25}
    )


def test_land_pumping_and_markets(plan, rows):
    assert plan.wr.land_table().loc["Town"].tolist() == pytest.approx([1000, 1250, 1000, 250, 0.5])
    dry_year = rows(plan.wr.plot.land(), "land").query("when == '2002'")
    assert dry_year.set_index("use").area.to_dict() == pytest.approx({"rice": 1000, "Fallow": 500})
    lifted = 9.81 * 20 / 0.8 / 1000 * PER_MW
    assert rows(plan.wr.plot.pumping(), "amount").amount.values == pytest.approx(
        lifted * np.array([1, 0.5, 1, 0]), abs=1e-6
    )
    sold = [30, 50, 38 * 2 * PER_MW - 80]
    assert plan.wr.market_table().sum().tolist() == pytest.approx(sold)
    by_market = rows(plan.wr.plot.market_sales(by="period"), "amount").groupby("key").amount.sum()
    assert by_market.tolist() == pytest.approx(sold)


def test_supply_against_demand(plan, rows):
    chart = plan.wr.plot.supply_demand()
    supply, demand = (rows(chart, part).groupby("panel").value.agg(list) for part in ("supply", "demand"))
    assert supply["System firm power (MW)"] == pytest.approx([10, 22, 38])
    assert demand["Water supply (hm³/year)"] == pytest.approx([6 * HM3] * 3)
    assert supply["Water supply (hm³/year)"] == pytest.approx([5.5 * HM3, 5.5 * HM3, 4.75 * HM3])
    assert demand["Sales to Export (GWh/year)"] == pytest.approx([50] * 3)
    assert demand["Harvested land (ha)"] == pytest.approx([1500] * 3)
    assert "Firm power (MW)" not in supply


def test_least_cost_shows_thermal_supply_filling_the_demand(rows):
    demand = {"energy_demand": ("stage", [60.0, 150.0, 250.0]), "thermal_energy_cost": 100.0}
    chart = wr.solve(growing_basin().assign(demand), objective="least_cost").wr.plot.supply_demand()
    supply, demand = (rows(chart, part).query("order == 0") for part in ("supply", "demand"))
    assert demand.value.tolist() == pytest.approx([120, 300, 500])
    assert supply.groupby("stage").value.sum().tolist() == pytest.approx([120, 300, 500])
    assert "Thermal" in supply.state.values


def test_the_design_flow_is_that_at_the_rated_head_in_the_stage(plan):
    flows = [plan.wr.data_sheet(growing_basin(), stage=k)["Design flow (m3/s)"]["Weir"] for k in (1, 9)]
    assert flows == pytest.approx([power / (9.81 * 0.9 * 80) for power in (10_000, 30_000)])


def test_a_sweep_of_stages(futures, plan, rows):
    assert futures.wr.summary()["Plant (MW)"].tolist() == pytest.approx([10, 38])
    early = futures.wr.summary(stage=3)
    assert early["Energy (GWh/year)"][1] == pytest.approx(22 * 2 * PER_MW)
    assert "stage from year 3" in repr(early) and "not sought" in repr(early)
    lines = rows(futures.wr.plot.lines("system_firm_power"), "point").query("number == 1")
    assert lines.set_index("line").value.to_dict() == pytest.approx(
        {"from year 1": 10, "from year 3": 22, "from year 9": 38}
    )
    assert futures.wr.plot.heatmap("added_capacity").title.text.startswith("Plant capacity added")


def test_firm_power_that_was_not_sought_is_no_headline(basin, result, plan):
    unpriced = wr.solve(basin.assign(firm_power_price=0))
    old = unpriced.drop_vars(["firm_power_sought", "system_firm_power_sought", "caveats"])

    def firm(solved):
        return [line.name for line in headlines(Frame(solved)) if "firm" in line.name.lower()]

    assert [firm(each) for each in (result, unpriced, old, plan)] == [
        ["Firm power"],
        [],
        [],
        ["System firm power"],
    ]
    node = basin.node.values[0]
    for shown in (
        text_summary,
        lambda r: repr(r.wr.design_table(node)),
        lambda r: said(r.wr.plot.firm_power()),
    ):
        assert shown(unpriced).count("was not sought") == 1 and "not sought" not in shown(result)


def test_firm_power_above_the_greatest_output_is_explained(result):
    peaking = wr.solve(growing_basin().assign(load_factor=0.4))
    assert float(peaking.firm_power.max()) > 2 * float(peaking.energy.max()) / PER_MW
    for shown in (
        peaking.wr.summary()._repr_html_(),
        peaking.wr.design_table("Weir")._repr_html_(),
        peaking.wr.stage_table()._repr_html_(),
        peaking.expand_dims(case=[1, 2]).wr.summary()._repr_html_(),
        said(peaking.wr.plot.firm_power()),
    ):
        assert "peak hours" in shown
    assert "peak hours" not in result.wr.summary()._repr_html_()


def test_caveats_stand_under_the_summary_as_text(result):
    table = result.assign(caveats="<b>One</b>.\nTwo.").wr.summary()
    assert repr(table).endswith("<b>One</b>.\nTwo.") and "&lt;b&gt;One" in table._repr_html_()


def test_the_solvers_rounding_is_no_deficit(plan):
    dusty = plan.assign(min_flow_deficit=plan.min_flow_deficit + 1e-5 * plan.outflow)
    assert dusty.wr.deficit_table().round(6).equals(plan.wr.deficit_table().round(6))


def test_a_simulation_shows_each_stage_and_its_own_deficits(plan, rows):
    run = wr.simulate(growing_basin(), plan)
    for name in CHARTS:
        json.dumps(getattr(run.wr.plot, name)().data, allow_nan=False)
    for stage, power in ((3, 22), (9, 38)):
        row = run.wr.summary(stage=stage).loc[("Firm power (MW)", "All plants together")]
        assert row["Planned"] == pytest.approx(power)
    lack = run.min_flow_deficit.sel(stage=9, node="Town").item()
    summed = run.drop_vars("step_min_flow_deficit").sel(stage=9)
    for each in (run, summed):
        assert 0 < lack == pytest.approx(each.wr.deficit_table().loc[("Town", "minimum flow")].iloc[0])
        assert each.wr.stage_table().loc["Minimum-flow deficit (hm3/year)", 9] == pytest.approx(lack)
    assert "Town: minimum flow" in rows(run.wr.plot.deficits(), "amount").source.values
