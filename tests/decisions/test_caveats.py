"""Whatever is derived from a result carries its caveats."""

import warnings

import numpy as np
import pytest
import xarray as xr
from basins import river
from plans import annuity, extension, town

import wrtoolkit as wr
from wrtoolkit.results.findings import findings_of

DRY = "In years 1 to 4, before the system is finished, withdrawal falls short by up to 2 m3/s"


def late_dam(**inputs):
    """The town is short until its dam serves in year 5, and a plant makes the plan pay."""
    works = {
        "max_capacity": {"reservoir": 100.0, "hydropower": 2.0},
        "unit_cost": {"reservoir": 1e4, "hydropower": 1e6},
    }
    power = {"fixed_level": 50.0, "tailwater": 0.0, "energy_price": 50.0}
    return town(**works, **power, spending=xr.DataArray([1.0], {"build_year": [4]}), **inputs)


@pytest.mark.parametrize(
    "study",
    [
        lambda basin: wr.appraise(basin, wr.solve(basin), relax=True),
        lambda basin: wr.sweep(basin, energy_price=[40, 50], gain=True, workers=1).isel(energy_price=1),
        lambda basin: wr.tradeoff(basin, "construction_cost", 2, workers=1).isel(limit=1),
        lambda basin: wr.compare(basin, {"plan": wr.solve(basin)}, workers=1),
        lambda basin: wr.sensitivity(basin, energy_price=(40, 60), workers=1),
        lambda basin: wr.sensitivity_indices(basin, samples=2, energy_price=(40, 60), workers=1),
        lambda basin: wr.mean_year_loss(basin.assign(inflow=basin.inflow.expand_dims(year=[1, 2]))),
    ],
)
def test_a_study_says_that_the_town_is_dry_and_so_does_its_file(study, tmp_path):
    stored = wr.read_result(wr.write_result(study(late_dam()), tmp_path / "study.nc"))
    assert DRY in stored.caveats.item()
    (unmet,) = (finding for finding in findings_of(stored) if finding.kind == "unmet_requirement")
    assert (unmet.variable, unmet.years, unmet.amount) == ("withdrawal", (1, 4), 2)


def test_a_switching_value_says_so_too():
    assert DRY in wr.switching_value(late_dam(), "energy_price").caveats


def test_a_caveat_that_holds_only_at_one_end_of_a_range_names_it():
    found = wr.sensitivity(late_dam(withdrawal=3.0), withdrawal=(2, 6), workers=1)
    assert f"With withdrawal at 6: {DRY}" in found.caveats.item()


def test_compare_warns_of_a_lead_that_rests_on_a_dry_town():
    spending = xr.DataArray(
        [[1.0, 0], [0, 1], [1, 0]], {"node": ["soon", "late", "town"], "build_year": [1, 7]}
    )
    basin = river(
        {"soon": "town", "late": "town", "town": ""},
        {"soon": [9.0, 0.0], "late": [9.0, 0.0]},
        days=(182.5, 182.5),
        withdrawal={"town": 2.0},
        max_capacity={("soon", "reservoir"): 90.0, ("late", "reservoir"): 90.0},
        **{"unit_cost": 1e5, "optional": True, "spending": spending, "discount_rate": 0.1},
    )
    plans = {
        n: wr.solve(basin.assign(max_capacity=basin.max_capacity * (basin.node == n)))
        for n in ("soon", "late")
    }
    with pytest.warns(UserWarning, match="'late' has the highest NPV, but .* withdrawal .* for 7 years"):
        found = wr.compare(basin, plans, inflow_scale=[0.9, 1], workers=1)
    assert "Design 'late': In years 1 to 7" in found.attrs["caveats"]
    assert findings_of(found.sel(design="late", inflow_scale=1))[0].kind == "unfair_lead"
    assert "years 1 to 7" not in found.caveats.sel(design="soon", inflow_scale=1).item()


def test_the_loss_of_the_mean_year_warns_once():
    basin = extension(spending=xr.DataArray([1.0], {"build_year": [25]}), inflow=("year", [8.0, 12.0]))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        wr.mean_year_loss(basin.assign(min_capacity=basin.max_capacity))
    assert sum("Not in service" in str(warning.message) for warning in said) == 1


def test_a_large_plan_values_the_works_that_matter_most_and_says_so():
    names = [f"n{k}" for k in range(26)]
    sizes = {(node, "hydropower"): 1 + k / 10 for k, node in enumerate(names)}
    basin = river(
        dict(zip(names, [*names[1:], ""], strict=True)),
        {"n0": 10.0},
        max_capacity=sizes,
        **{"unit_cost": 1e6, "fixed_level": 50.0, "tailwater": 0.0, "energy_price": 50.0},
    ).assign_attrs(accepted_doubts="all")
    found = wr.appraise(basin, wr.solve(basin), workers=1).sel(work="hydropower")
    expected = np.array(list(sizes.values())) * (8760 * 50 * annuity(1, 10, 0) - 1e6)
    np.testing.assert_allclose(found.added_value, np.r_[[np.nan] * 3, expected[3:]])
    assert "Of the plan's 26 works, only the 23" in found.caveats.item()
