"""The views of a plan that adapts, and of a river that several regions share."""

import numpy as np
import pytest
import xarray as xr
from basins import river
from growing_basin import growing_basin
from plans import annuity, weir

import wrtoolkit as wr
from wrtoolkit.basin.wording import money
from wrtoolkit.views.charts import CHARTS
from wrtoolkit.views.tables import text_summary

HM3 = 365 * 0.0864


@pytest.fixture(scope="module")
def adapting():
    """Three plans that start alike. The weir grows in year 9 unless in a slump, and a boom adds a plant."""
    basin = growing_basin()
    largest = {"slump": [22.0, 0], "middling": [30.0, 0], "boom": [30.0, 8.0]}
    plans = []
    for sizes in largest.values():
        own = basin.copy(deep=True)
        own["max_capacity"][:2, 0] = sizes
        plans.append(wr.solve(own))
    whole = xr.concat(plans, "future", data_vars="all", join="exact").assign_coords(future=list(largest))
    chance = xr.DataArray([0.2, 0.5, 0.3], dims="future")
    single = {name: plans[0][name] for name in ("status", "caveats", "findings")}
    known = ("future", [4.0, 7.0, np.nan])
    return whole.assign(
        **single, future_npv=whole.npv, npv=chance @ whole.npv, future_probability=chance, known_year=known
    )


def test_the_table_tells_what_to_commit_to_from_what_can_wait(adapting):
    table = adapting.wr.decision_table()
    found = table[["Added", "Total", "Spending from (year)", "In service from (year)", "Construction (EUR)"]]
    expected = {
        ("Commit now", "Weir"): [12, 22, 2, 3, 12e6],
        ("If middling", "Weir"): [8, 30, 8, 9, 8e6],
        ("If boom", "Weir"): [8, 30, 8, 9, 8e6],
        ("If boom", "Falls"): [8, 8, 8, 9, 8e6],
    }
    assert [key[:2] for key in found.index] == list(expected)
    np.testing.assert_allclose(found, list(expected.values()), rtol=1e-5)
    assert table["Known from (year)"].tolist()[1:] == [7, 7, 7]
    assert "If slump, nothing more is built." in table.attrs["notes"]


def test_what_is_begun_while_two_futures_look_alike_is_listed_once(adapting):
    later = adapting.assign(known_year=("future", [4.0, 20.0, 20.0]), **_without_falls(adapting))
    assert later.wr.decision_table().index.unique("decision").tolist() == [
        "Commit now",
        "If middling or boom",
    ]


def _without_falls(result):
    names = ["capacity", "built", "added_capacity", "stage_capacity", "construction_cost"]
    return {name: result[name].where(result.node != "Falls", 0) for name in names}


def test_the_tree_forks_when_a_future_is_known(adapting, rows):
    chart = adapting.wr.plot.plan_tree()
    assert rows(chart, "fork")["start"].tolist() == [3.5, 3.5, 6.5, 6.5]
    names = [text.split(" · ")[0] for text in rows(chart, "name")["text"]]
    assert names == ["Commit now", "If slump", "If middling or boom", "If middling", "If boom"]


def test_every_view_shows_the_likeliest_future_or_the_one_that_is_picked(adapting, rows):
    for name in CHARTS.keys() - {"against_plan", "plan_tree"}:
        assert "Future middling" in " ".join(getattr(adapting.wr.plot, name)().title.subtitle), name
    assert "This is the future “middling”" in adapting.wr.schedule_table().attrs["notes"][0]
    for future in adapting.future.values:
        net = adapting.sel(future=future).wr.economic_table().loc["Net", "Total"]
        assert net == pytest.approx(float(adapting.future_npv.sel(future=future)))
    summary = adapting.wr.summary()
    assert summary["Plant (MW)"].groupby("future", sort=False).sum().tolist() == pytest.approx([22, 30, 38])


def test_each_market_has_its_own_panel(adapting, rows):
    chart = adapting.wr.plot.supply_demand()
    demand = rows(chart, "demand").groupby("panel")["value"].max()
    assert demand[["Sales to City (GWh/year)", "Sales to Export (GWh/year)"]].tolist() == [30, 50]


def test_each_region_s_water_balances_by_hand(reported):
    basin = river(
        {"hill": "border", "border": "town", "town": ""},
        {"hill": 10.0, "town": 1.0},
        region={"hill": "Upland", "border": "Upland", "town": "Lowland"},
        reach_loss={"border": 0.1},
        withdrawal={"town": 2.0},
        max_capacity={("hill", "irrigation"): 4000.0},
        unit_cost={("hill", "irrigation"): 100.0},
        return_to={"hill": "town"},
    ).assign(irrigation_duty=1.0, irrigation_benefit=500.0, return_fraction=0.25, discount_rate=0.1)
    result = wr.solve(basin)
    expected = {
        ("Upland", "Local inflow"): 10,
        ("Upland", "Return flow"): 1,
        ("Upland", "Irrigation"): -4,
        ("Upland", "Other losses"): -0.6,
        ("Upland", "To Lowland"): -6.4,
        ("Lowland", "Local inflow"): 1,
        ("Lowland", "From Upland"): 6.4,
        ("Lowland", "Supply"): -2,
        ("Lowland", "Out of the basin, by river"): -5.4,
    }
    assert (result.wr.water_balance_table().iloc[:, 0] / HM3).to_dict() == pytest.approx(expected)
    upland = reported(result, basin, risk=False).table("Without hm³/year")
    assert upland.loc["To Lowland"].tolist() == pytest.approx([-6.4 * HM3, -9 * HM3, 2.6 * HM3], abs=0.06)


@pytest.mark.parametrize("seed", range(2))
def test_no_water_is_unaccounted_for_however_the_regions_are_cut(multipurpose, seed):
    labels = np.random.default_rng(seed).choice(["A", "B", "C"], multipurpose.sizes["node"])
    table = multipurpose.assign(region=("node", labels)).wr.water_balance_table().iloc[:, 0]
    assert "Not accounted for" not in table.index.unique("term")
    for (region, term), volume in table.items():
        if term.startswith("To "):
            assert table[term.removeprefix("To "), f"From {region}"] == pytest.approx(-volume)


def test_the_verdict_leads_with_what_to_commit_to_now(adapting, reported):
    text = reported(adapting).text
    first = "Commit now to the plant at Weir (12.0 MW more, begun in year 2 to serve from year 3)."
    assert text.index(first) < text.index("If slump, as is known in year 4, build nothing more.")
    assert "and the plant at Falls (8.00 MW, begun in year 8 to serve from year 9)." in text
    assert "Installed power, in all, mean of the futures 30.8 MW" in text
    assert f"Expected net present value {adapting.npv.item() / 1e6:.2f} million" in text


def two_sites():
    """A plant upstream or a slightly dearer one downstream, and a small one that always pays."""
    works = {("up", "hydropower"): 4.0, ("down", "hydropower"): 4.0, ("mouth", "hydropower"): 1.0}
    return river(
        {"up": "down", "down": "mouth", "mouth": ""},
        {"up": 10.0},
        fixed_level={"up": 300.0, "down": 200.0, "mouth": 100.0},
        tailwater={"up": 250.0, "down": 150.0, "mouth": 50.0},
        max_capacity=works,
        min_capacity=works,
        unit_cost={("up", "hydropower"): 1e6, ("down", "hydropower"): 1.1e6, ("mouth", "hydropower"): 1e6},
        region={"up": "Hills", "down": "Coast", "mouth": "Coast"},
        reach_length={"up": 10.0, "down": 20.0, "mouth": 5.0},
    ).assign(energy_price=50.0, discount_rate=0.1, horizon=20, optional=True, capital_budget=5.5e6)


def test_the_alternatives_stand_side_by_side(reported, rows):
    basin, worth = two_sites(), 8760 * 50 * annuity(1, 20)
    plans = wr.alternatives(
        basin.assign(homes=(("node", "work"), 7.0 * (basin.max_capacity.values > 1))), progress=False
    )
    table = plans.wr.summary()
    expected = {
        "up: plant (MW)": [4, 0],
        "down: plant (MW)": [0, 4],
        "Gain (money)": [5 * worth - 5e6, 5 * worth - 5.4e6],
        "Construction (money)": [5e6, 5.4e6],
        "River open to an outlet (km)": [5, 5],
        "homes": [7, 7],
        "Gain of Hills (money)": [4 * worth - 4e6, 0],
    }
    np.testing.assert_allclose(table.loc[list(expected)], list(expected.values()), rtol=1e-6, atol=1e-3)
    assert "No plan within 5 % does without: mouth: plant." in table.attrs["notes"]
    assert set(rows(plans.wr.plot.designs(), "cell")["column"]) == {"Plan 1", "Plan 2"}
    text = reported(plans).text
    assert "It drops the plant at up, and builds the plant at down. That gives up 400,000." in text
    assert f"Against plan 1, Hills loses {money(4 * worth - 4e6)}, while Coast gains" in text
    second = reported(plans.sel(plan=2), basin, risk=False, added_value=False).text
    assert "The plan pays." in second and "among the plans that differ in their works" in second
    assert "Gain of Hills (money)" in text_summary(plans)


def test_to_leave_a_work_as_it_stands_is_not_to_drop_it(reported, rows):
    basin = two_sites()
    basin["existing_capacity"] = 0.5 * (basin.max_capacity > 0) * (basin.node != "down")
    basin["unit_cost"].loc["down", "hydropower"], basin["capital_budget"] = 1.4e6, 6.2e6
    plans = wr.alternatives(basin, within=0.1, count=2, progress=False)
    text = reported(plans).text
    assert "It drops the addition to the plant at up, and builds the plant at down." in text
    assert "does without the addition to the plant at mouth." in text
    assert "does without: mouth: addition to the plant." in text
    bars = rows(wr.appraise(basin, plans.sel(plan=1), workers=1).wr.plot.added_value(), "bar")
    assert bars["name"].tolist() == ["up: addition to the plant", "mouth: addition to the plant"]


def test_the_report_of_cooperation_says_who_loses_by_it(reported):
    basin, worth = two_sites(), 8760 * 50 * annuity(1, 20)
    basin["unit_cost"].loc["up", "hydropower"] = 1.3e6
    study = wr.cooperation(basin, progress=False)
    gains = study.wr.summary()["Gain from cooperation (money)"]
    assert gains["Hills"] == pytest.approx(5.2e6 - 4 * worth) and gains["All regions"] == pytest.approx(
        worth - 2e5
    )
    text = reported(study, basin).text
    assert f"Cooperation is worth {money(worth - 2e5)}." in text
    assert f"Not every region gains. By cooperating, Hills loses {money(4 * worth - 5.2e6)}" in text


def test_a_solved_plan_with_futures_is_appraised_and_reported(reported):
    """The price is 20 or 80 from year 4, and that is known in year 3. The plant pays only at 80."""
    price = xr.DataArray([[20.0, 20.0], [20.0, 80.0]], {"future": ["slump", "boom"], "stage": [1, 4]})
    plant = {"max_capacity": {"hydropower": 4.0}, "unit_cost": {"hydropower": 3e6}}
    basin = weir(**plant).assign(energy_price=price, earliest_year=1, known_year=3, optional=True)
    basin["future_probability"] = ("future", [0.75, 0.25])
    result = wr.solve(basin)
    gain = 4 * 8760 * 80 * annuity(4, 20) - 12e6 / 1.1**3
    measures = wr.appraise(basin, result, added_value=False).wr.summary()["Value"]
    assert measures[["Gain if slump", "Gain if boom"]].tolist() == pytest.approx([0, gain], abs=1)
    page = reported(result, basin, added_value=False)
    assert "Commit to nothing now. Wait until year 3, when more is known. The plan pays." in page.text
    assert f"Adapting adds {money(gain / 4)} to the best single plan" in page.text
    assert "Works, if boom" in page.text and "Nothing is built." not in page.text
    assert "Future boom" in " ".join(result.wr.plot.hydrograph().title.subtitle)
    runs = wr.sweep(basin, known_year=[3, 10], workers=1, progress=False)
    assert runs.wr.summary()["Plant (MW)"].tolist() == pytest.approx([1, 0])
    assert "means over the futures" in reported(runs).text


@pytest.fixture(scope="module")
def gamble():
    """A plant and the weir that it needs are built at a guess. They earn only in a boom, which is likelier.

    The town's supply fails only in a slump.
    """
    futures = {"future": ["slump", "boom"]}
    basin = weir(
        max_capacity={"hydropower": 2.0, "reservoir": 1.0},
        unit_cost={"hydropower": 1e6, "reservoir": 1e7},
        fixed_cost={"reservoir": 5e5},
        requires_work={"hydropower": "reservoir"},
    ).assign(
        inflow=xr.DataArray([10.0, 8.0], {"year": [1, 2]}),
        energy_price=xr.DataArray([0.0, 50.0], futures),
        withdrawal=xr.DataArray([9.0, 1.0], futures),
        shortage_cost=1e3,
        future_probability=xr.DataArray([0.25, 0.75], futures),
        optional=True,
    )
    return basin.assign_attrs(accepted_doubts="all"), wr.solve(basin)


def test_a_work_that_is_paid_for_at_no_size_is_part_of_the_plan(gamble, reported, rows):
    _, result = gamble
    for table in (result.wr.decision_table(), result.wr.schedule_table()):
        assert table[["Added", "Construction (money)"]].values.ravel() == pytest.approx([0, 5e5, 2, 2e6])
    assert "a: reservoir" in rows(result.wr.plot.timeline(), "building")["work"].values
    assert "Commit now to the reservoir at a (0 hm³, begun in year 0" in reported(result).text
    assert "Reservoir: 0 hm³ at a." in reported(result.sel(future="boom")).text
    assert text_summary(result).splitlines()[2].split()[-3:] == ["0", "1", "0.5000"]


def test_one_future_is_never_set_against_the_expectation(gamble, reported, rows):
    basin, result = gamble
    own = result.future_npv.sel(future="slump").item()
    run = wr.simulate(basin, result)
    assert run.sel(future="slump").wr.summary().iloc[0].tolist() == pytest.approx([own, own, 0], abs=1)
    whole = run.wr.summary().loc["slump", "Net present value (money)"]["Planned"]
    assert whole.to_dict() == pytest.approx({"All futures": result.npv.item(), "This future": own})

    runs = wr.sweep(basin, discount_rate=[0.1, 0.11], gain=True, workers=1, progress=False).sel(
        future="slump"
    )
    table = runs.wr.summary()
    assert table["NPV (money)"][0.1] == pytest.approx(own) and "Gain (money)" not in table
    assert rows(runs.wr.plot.lines(), "point")["value"][0] == pytest.approx(own)

    text = reported(result.sel(future="slump"), basin, risk=False).text
    assert "This is only the future “slump”." in text and "chosen for all its futures together" in text
    assert "The search missed" not in text and "Look again" not in text


def test_a_comparison_does_not_guess_the_probabilities(gamble):
    basin, result = gamble
    found = wr.compare(basin, {"plan": result}, workers=1, progress=False).drop_vars(
        "future_probability", errors="ignore"
    )
    found["construction_cost"] = found.construction_cost * xr.DataArray([1, 3], dims="future")
    table = found.wr.summary()
    assert table["Construction (money)"].item() == pytest.approx(7.5e6)
    assert "Sizes, costs and output are the largest in any future." in table.attrs["notes"]
    weighed = found.assign(future_probability=basin.future_probability).wr.summary()
    assert weighed["Construction (money)"].item() == pytest.approx(2.5e6 * (0.25 + 3 * 0.75))
    with pytest.raises(ValueError, match="without selecting by future"):
        found.sel(future="boom").wr.summary()


def test_a_supply_that_fails_in_any_future_is_reported(gamble, reported):
    basin, result = gamble
    page = reported(wr.simulate(basin, result))
    assert "Works, if boom" in page.text and "No supply fails" not in page.text
    assert page.table("Future", "Periods met").loc["a"].tolist()[:3] == ["supply", "slump", 50]
