"""What a reader is told beside the figures: how a result was made, what is assumed, and who loses."""

import warnings

import pytest
import xarray as xr
from basins import river
from plans import annuity, extension

import wrtoolkit as wr
from wrtoolkit.basin.wording import money

QUICK = {"risk": False, "added_value": False}


def subtitle(chart):
    return " ".join(chart.title.subtitle)


def test_a_held_design_is_not_called_the_best(reported):
    basin = extension()
    made = {"design": "held", "changes": "Inflow: 80 % of the basin as given", "design_changes": ""}
    result = wr.solve(basin).assign(status="locally_optimal").assign_attrs(made)
    text = reported(result, basin, **QUICK).text
    for said in (text, " ".join(result.wr.summary().attrs["notes"])):
        assert "The design was held." in said and "It was found for the basin as given." in said
        assert said.count("Inflow: 80 % of the basin as given") == 1
    assert "best that the search found" not in text and "As large as allowed" not in text


def test_assumed_inputs_have_a_star_and_no_others(reported):
    basin = wr.example("carrenleufu")
    page = reported(wr.solve(basin), basin, **QUICK)
    assert "Some inputs are assumed. In whole or in part:" in page.text
    inflow = page.table("Node", "1", "2").astype(str)
    assert {node for node, row in inflow.iterrows() if row.str.endswith("*").all()} >= {"1", "2"}
    assert not inflow.loc["5"].str.contains("*", regex=False).any()
    general = page.table("Throughout the basin").astype(str).set_index("Input")["Value"]
    assert general["firm_ratio"].endswith("*") and "*" not in general["discount_rate"]


def test_the_verdict_names_who_loses_and_why_a_losing_plan_is_built(reported):
    basin = river(
        {"good": "forced", "forced": ""},
        {"good": 10.0},
        fixed_level={"good": 300.0, "forced": 100.0},
        tailwater={"good": 250.0, "forced": 50.0},
        max_capacity={("good", "hydropower"): 1.0, ("forced", "hydropower"): 2.0},
        min_capacity={("forced", "hydropower"): 2.0},
        unit_cost={("good", "hydropower"): 2e6, ("forced", "hydropower"): 6e6},
        region={"good": "Hills", "forced": "Coast"},
    ).assign(energy_price=50.0, discount_rate=0.1, horizon=20)
    basin.attrs["accepted_doubts"] = "optional"
    text, worth = reported(wr.solve(basin), basin, **QUICK).text, 8760 * 50 * annuity(1, 20) / 1e6
    assert "Why it is built. optional is not set for the hydropower at node 'forced'" in text
    assert f"Coast loses {2 * (6 - worth):.3f} million, while Hills gains {worth - 2:.3f} million." in text


@pytest.fixture(scope="module")
def comparison():
    basin = extension()
    designs = {"large": wr.solve(basin), "small": wr.solve(basin.assign(capital_budget=2e6))}
    found = wr.compare(basin, designs, energy_price=[40, 50], workers=1, progress=False)
    return found.assign(
        caveats=xr.where(found.npv.notnull() & (found.design == "large"), "A town is dry.", "")
    )


def test_every_view_of_a_study_shows_its_caveats(comparison, reported):
    said = "Design “large”: A town is dry."
    assert said in comparison.wr.summary().attrs["notes"]
    assert said in comparison.wr.break_even_table().attrs["notes"]
    assert said in subtitle(comparison.wr.plot.regret()) and said in subtitle(comparison.wr.plot.lines())
    assert said in reported(comparison).text


def test_points_that_a_stopped_sweep_never_ran_are_not_said_to_fail(reported):
    runs = wr.sweep(extension(), energy_price=[40, 50], workers=1, progress=False)
    ran = runs.energy_price == 40
    stopped = runs.assign(npv=runs.npv.where(ran), status=runs.status.where(ran, "interrupted"))
    assert "Cross: not run" in subtitle(stopped.wr.plot.lines())
    text = reported(stopped).text
    assert "1 of 2 points was not run" in text and "no design." not in text


def test_the_verdict_gives_both_figures_and_says_which_to_believe(basin, reported, capsys):
    wetness = xr.DataArray([1.2, 0.3, 0.25, 1.4], {"year": range(2001, 2005)})
    basin = basin.assign(inflow=basin.inflow * wetness, shortage_cost=2e5, fallow_cost=0.0)
    result = wr.solve(basin)
    page = reported(result, basin, added_value=False, progress=True)
    text = page.text
    nothing = wr.solve(basin.assign(max_capacity=basin.max_capacity * 0))
    with warnings.catch_warnings(action="ignore"):
        run = wr.simulate(basin, result)
        reached = run.npv - wr.simulate(basin, nothing).npv
    assert run.npv < result.npv
    for column, each in (("Planned", result), ("Simulated", run)):
        firm = page.table("Simulated", "Of").loc["Firm power", column]
        assert [float(cell.removesuffix(" MW")) for cell in firm] == pytest.approx(
            each.firm_power.values[:2], abs=0.01
        )
    first, second = (money(float(gain), "EUR") for gain in (result.npv - nothing.npv, reached))
    assert f"With foresight, the gain is {first}. Simulated without it, it is {second}" in text
    assert "Believe the second figure" in text and "Rule curves and zones" in text
    assert "Report: simulating the plan" in capsys.readouterr().err


@pytest.mark.parametrize("unseen, safer", [(5e6, True), (9e6, False)])
def test_a_plan_that_was_sized_without_foresight_gives_its_three_figures(reported, unseen, safer):
    basin = extension(inflow=xr.DataArray([10.0, 5.0], {"year": [1, 2]}))
    result = wr.solve(basin).assign(npv=8e6, foresight_npv=12e6, unseen_npv=unseen)
    text = reported(result.assign_attrs(foresight="false")).text
    assert "The net present value is 8.000 million for an operator who follows the rules" in text
    assert "could reach 12.00 million, and nobody does. Believe the figure without foresight" in text
    assert f"never saw, it is {money(unseen)}." in text and ("the safer figure" in text) == safer
    assert "assumes that future inflows are known" not in text and "Foresight. false" not in text
