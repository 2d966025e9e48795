"""What the report of a plan says, against figures worked out by hand."""

import numpy as np
import pytest
import xarray as xr
from basins import river
from growing_basin import growing_basin
from plans import GWH, YEARLY, annuity, extension, town, weir
from scipy.optimize import brentq

import wrtoolkit as wr
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.optimize.errors import SolverError
from wrtoolkit.views.report.risk import exceeded

QUICK = {"risk": False, "added_value": False}


@pytest.fixture
def planned(reported):
    return lambda basin, solving=None, **options: reported(wr.solve(basin, **solving or {}), basin, **options)


def lacking(page, *phrases):
    return [phrase for phrase in phrases if phrase not in page.text]


def test_the_verdict_the_cash_flow_and_the_risk_of_an_extension(planned):
    page, years = planned(extension().assign_attrs(currency="EUR")), annuity(1, 20)
    gain, income = YEARLY * years - 4e6, 17520 * 50 * years
    rate = brentq(lambda rate: YEARLY * annuity(1, 20, rate) - 4e6, 0.01, 1)
    assert not lacking(
        page,
        f"The plan pays. Against building nothing it gains {gain / 1e6:.3f} million EUR",
        f"includes {YEARLY * years / 1e6:.3f} million EUR that it has with nothing built",
        f"The internal rate of return is {100 * rate:.1f} %, against a discount rate of 10 %",
        f"The benefit-cost ratio is {income / (4e6 + 4e4 * years):.2f}",
        f"pays back in year {next(k for k in range(20) if YEARLY * annuity(1, k) > 4e6)}",
        f"levelised cost of {(4e6 / years + 4e4) / 17520:.1f} EUR/MWh",
        "to serve from year 1. Plant: 2.00 MW more at a.",
        "As large as allowed, so that more may pay: the addition to the plant at a.",
        f"energy price down {100 * gain / income:.0f} %",
        "rests on a mean year, which has no droughts",
        "Only a record of flows can show",
        "Caveat. Firm power was not sought",
    )
    assert [words for words in ("P90", "doubt", "is the same", "assumed") if words in page.text] == []
    cash = page.table("Year", "Net")
    np.testing.assert_allclose(cash["Net"], [-4, *[YEARLY / 1e6] * 20], atol=1e-3)
    assert cash["Discounted, so far"].iloc[-1] == pytest.approx(gain / 1e6, abs=1e-3)
    setbacks = page.table("Case")["Gain million EUR"]
    assert setbacks["Construction 50 % dearer"] == pytest.approx(gain / 1e6 - 2, abs=1e-3)
    assert setbacks["2 years late"] == pytest.approx(YEARLY * annuity(3, 20) / 1e6 - 4, abs=1e-3)
    assert page.table("Switching value").loc["Construction cost", "Switching value"] == round(gain / 4e4)


def test_the_residual_value_is_explained_and_taken_out(planned):
    page = planned(extension(lifetime=40), **QUICK)
    left = 4e6 * (1 - (1.1**20 - 1) / (1.1**40 - 1))
    assert not lacking(
        page,
        f"credited there with {left / 1e6:.3f} million, which is {left / 4e4:.0f} % of their",
        f"Without it the gain is {YEARLY * annuity(1, 20) / 1e6 - 4:.3f} million",
        "were left out of this report",
    )


def test_what_is_dropped_and_what_is_built_at_a_loss(planned):
    basin = river(
        {"good": "dear", "dear": "forced", "forced": ""},
        {"good": 10.0},
        fixed_level={"good": 300.0, "dear": 200.0, "forced": 100.0},
        tailwater={"good": 250.0, "dear": 150.0, "forced": 50.0},
        max_capacity={"hydropower": 4.0},
        min_capacity={("forced", "hydropower"): 1.0},
        unit_cost={("good", "hydropower"): 1e6, ("dear", "hydropower"): 5e6, ("forced", "hydropower"): 5e6},
        region={"good": "<i>Hills</i>", "dear": "Coast", "forced": "Coast"},
    ).assign(energy_price=50.0, discount_rate=0.1, horizon=20)
    page, worth = planned(basin, risk=False), 8760 * 50 * annuity(1, 20) / 1e6
    assert not lacking(
        page, "Drop the plant at dear.", "Built at a loss. The plant at forced.", "As small as allowed"
    )
    assert page.table("Most that could be added").index.tolist() == ["dear"]
    expected = {"good": 4 * (worth - 1), "forced": worth - 5}
    assert page.table("Size added")["Added value millions"].to_dict() == pytest.approx(expected, abs=0.01)
    regions = page.table("Region", "Gain millions")["Gain millions"]
    assert regions[["<i>Hills</i>", "Coast"]].tolist() == pytest.approx(list(expected.values()), abs=0.01)


def test_a_work_that_a_required_one_needs_is_not_blamed_on_the_search(planned):
    basin = river(
        {"a": "b", "b": ""},
        {"a": 10.0},
        max_capacity={"hydropower": 4.0},
        min_capacity={("b", "hydropower"): 4.0},
        fixed_cost={"hydropower": 2e7},
        optional={("a", "hydropower"): 1, ("b", "hydropower"): 0},
        requires_node={("b", "hydropower"): "a"},
        fixed_level={"a": 200.0, "b": 100.0},
        tailwater={"a": 150.0, "b": 50.0},
    ).assign(energy_price=50.0, discount_rate=0.1)
    text = planned(basin.assign_attrs(accepted_doubts="all"), risk=False).text
    assert "The plan does not pay." in text and "Built at a loss. The plant at b." in text
    assert "Look again" not in text


def test_energy_in_dry_years_is_counted_from_the_record(planned):
    flows = xr.DataArray(np.random.default_rng(0).permutation(10) + 1.0, {"year": range(2001, 2011)})
    basin = weir(max_capacity={"hydropower": 5.0}, min_capacity={"hydropower": 5.0}).assign(
        inflow=flows, unit_cost=1e6
    )
    page = planned(basin)
    energy = page.table("Planned P90").loc["a"]
    np.testing.assert_allclose(energy, GWH * np.tile([5.5, 6, 2], 2), atol=0.01)
    assert not lacking(
        page,
        f"at least {2 * GWH:.2f} GWh in 90 % of years",
        f"The driest year, {flows.idxmin().item():.0f}, brings 18 % of that",
    )
    assert "no droughts" not in page.text


def test_exceedance_weighs_each_year_by_its_chance():
    values, chance = np.array([1.0, 5.0, 9.0]), np.array([0.05, 0.15, 0.8])
    assert [exceeded(values, chance, share) for share in (0.5, 0.8, 0.9, 0.96)] == [9, 9, 5, 1]


def test_traces_give_the_chance_of_a_loss(planned):
    flows = xr.DataArray([10.0, 5.0, 2.0], {"trace": [1, 2, 3]})
    basin = extension(inflow=flows, probability=("trace", [0.7, 0.2, 0.1]))
    assert not lacking(
        planned(basin, **QUICK), "it is expected to gain", "The chance of a loss over the traces is 30 %."
    )


def test_a_plan_in_stages_has_its_schedule_all_that_is_in_use_and_every_input(planned):
    page = planned(growing_basin(), **QUICK)
    assert not lacking(
        page,
        "Build from year 2, to serve from year 3. Plant: 12.0 MW more at Weir.",
        "Build from year 8, to serve from year 9. Plants: 8.00 MW more at Weir and 8.00 MW at Falls.",
        "The yearly budget is spent in full in years 2 and 8.",
        "17 % of the irrigated land is left fallow, at Town",
        "Firm power was not sought plant by plant",
        *(
            "Construction and service",
            "Spending on construction",
            "Supply against demand",
            "Map of the works",
        ),
        *("Energy by market", "Harvested and fallow land", "Deficits of water", "Energy for pumping"),
    )
    assert page.table("From year 9").loc["Plant, MW"].tolist() == [10, 22, 38]
    assert page.table("Export GWh/year").loc["All plants", "Export GWh/year"] == 50
    assert page.table("Years with a deficit")["Supply"].tolist() == ["homes", "mill", "minimum flow"]
    assumptions = page.text.partition("An input that is not listed")[2]
    assert [name for name in growing_basin().data_vars if INPUTS[name].long_name not in assumptions] == []
    assert "Probability" not in assumptions


def test_costs_are_listed_only_for_works_that_there_are(planned):
    spending = xr.DataArray([0.2, 0.4, 0.4], {"build_year": [1, 2, 3]})
    costs = planned(extension(lifetime=40, spending=spending), **QUICK).table("Unit cost money/unit")
    assert costs.to_numpy().tolist() == [["Plant, MW", 2e6, 2e4, "20 (1), 40 (each of 2–3)"]]


def test_a_doubt_comes_right_after_the_first_paragraph(planned, reported):
    basin = extension(energy_price=0.05)
    with pytest.warns(UserWarning, match="per MWh"):
        result = wr.solve(basin)
    text, doubt = reported(result, basin, **QUICK).text, wr.review(basin, result).iloc[0]
    assert (
        text.index("The plan builds nothing")
        < text.index(f"{doubt.problem} {doubt.cure}")
        < text.index("Drop")
    )
    assert "doubt" not in reported(result, basin.assign_attrs(accepted_doubts="all"), **QUICK).text


def test_harvests_before_the_scheme_serves_are_pointed_out(planned):
    basin = weir(max_capacity={"irrigation": 1000.0}, unit_cost={"irrigation": 4e3}).assign(
        irrigation_duty=0.5,
        irrigation_benefit=900.0,
        spending=xr.DataArray([0.5, 0.5], {"build_year": [1, 2]}),
    )
    paper = {"staging": False}
    assert f"The gain counts {450_000 / 1.1**2:,.0f} from land" in planned(basin, paper, **QUICK).text
    assert "Early harvests" not in planned(basin.assign(crop_delay=1), paper, **QUICK).text


def test_firm_power_carries_its_notes(planned):
    peaking = weir(max_capacity={"hydropower": 20.0}, unit_cost={"hydropower": 5e5})
    text = planned(peaking.assign(firm_power_price=1e5, load_factor=0.4), added_value=False).text
    for section in ("Caveat.", "Construction is undiscounted", "Here the same works follow"):
        assert "above the plant's greatest mean output" in text.partition(section)[2][:900]
    assert "Firm power here counts peak hours" in text


def test_a_requirement_with_no_price(planned):
    assert not lacking(
        planned(town()),
        "The plan does not pay for itself, but something must be built.",
        "cannot meet its requirements with inflow down 20 % or water demand up 20 %",
    )
    page = planned(extension(energy_demand=26.28), {"objective": "least_cost"})
    cost = 2 + 0.06 * annuity(1, 20)
    assert not lacking(page, "Building nothing is no alternative.", f"a total cost of {cost:.3f} million")
    assert page.table("NPV at +20 % millions").loc["Construction cost"].iloc[1] == round(-cost - 0.4, 3)


def test_a_search_that_was_cut_short_advises_no_dropping(reported):
    basin = extension(fixed_cost=9e6, optional=True)
    result = wr.solve(basin).assign(status="time_limit", caveats="The choice of works is not settled.")
    page = reported(result, basin, **QUICK)
    assert not lacking(
        page, "The search was not finished.", "It leaves out the", "Caveat. The choice of works"
    )
    assert "Drop" not in page.text


def test_a_report_is_written_without_its_basin_or_its_baseline(reported, monkeypatch):
    def fail(*_, **__):
        raise SolverError("HiGHS gave up.")

    result = wr.solve(extension())
    assert not lacking(reported(result), "Plant: 2.00 MW more at a.", "written without the basin")
    monkeypatch.setattr("wrtoolkit.optimize.session.Session.solve", fail)
    assert not lacking(reported(result, extension()), "Not appraised.", "HiGHS gave up", "Assumptions")


def test_another_basin_is_refused(reported):
    with pytest.raises(wr.BasinError, match="not one of this basin"):
        reported(wr.solve(extension()), extension(energy_price=60.0))
