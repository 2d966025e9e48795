"""What goes in and what comes out."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from basins import random_basin, site

import wrtoolkit as wr
from wrtoolkit.basin.findings import Finding
from wrtoolkit.results.findings import with_findings

pytestmark = pytest.mark.filterwarnings("ignore:The NPV is not charged")


@pytest.fixture(scope="module")
def result():
    return wr.solve(wr.example("carrenleufu"))


@pytest.fixture(scope="module")
def basin():
    mean = wr.example("carrenleufu")
    wet = xr.DataArray([[1, 0.7, 1.2], [1.1, 1, 0.8]], {"trace": ["a", "b"], "year": [2001, 2002, 2003]})
    return mean.assign(inflow=mean.inflow * wet, probability=("trace", [0.25, 0.75]))


def test_a_simulation_is_a_labelled_result_that_saves(basin, result, tmp_path):
    before = basin.copy(deep=True), result.copy(deep=True)
    s = wr.simulate(basin, result)
    xr.testing.assert_identical(basin, before[0])
    xr.testing.assert_identical(result, before[1])
    assert s.attrs["kind"] == "simulation"
    assert set(result) - set(s) <= {"water_value", "step_water_value", "caveats"}
    assert all({"units", "long_name"} <= set(v.attrs) for v in s.values())
    assert s.npv < s.planned_npv == result.npv
    assert float(s.npv) == pytest.approx(float(s.trace_npv @ basin.probability))
    assert float(s.npv) == pytest.approx(float(s.present_value.sum()))
    assert list(s.wr.summary().columns) == ["Planned", "Reached", "Difference"]
    s.to_netcdf(tmp_path / "s.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "s.nc"), s)


def test_rules_save_and_come_back_in_any_order_units_and_spelling(basin, result, tmp_path):
    wr.rule_curves(result).to_netcdf(tmp_path / "rules.nc")
    rules = xr.load_dataset(tmp_path / "rules.nc").isel(node=[3, 4, 5, 0, 2, 1], period=[1, 0]).transpose()
    rules["target_storage"] = (rules.target_storage * 1e6).assign_attrs(units="m3")
    rules["node"] = rules.node.astype(int)
    xr.testing.assert_allclose(wr.simulate(basin, result, rules), wr.simulate(basin, result))


def test_a_rule_for_one_node_leaves_the_others_as_planned(basin, result):
    s = wr.simulate(basin, result, result.firm_power.sel(node="5") / 2)
    expected = result.firm_power / xr.where(result.node == "5", 2, 1)
    np.testing.assert_allclose(s.promised_firm_power, expected)
    np.testing.assert_allclose(s.planned_firm_power, result.firm_power)


def test_a_promise_that_differs_from_the_plan_is_shown_beside_it(basin, result):
    measure = "Firm power as the rules promise it (MW)"
    assert measure not in wr.simulate(basin, result).wr.summary().index
    promise = result.firm_power.sel(node="5") / 2
    s = wr.simulate(basin, result, promise)
    expected = pytest.approx([float(promise), float(s.firm_power.sel(node="5"))], rel=1e-4)
    assert s.wr.summary().loc[measure, ["Planned", "Reached"]].values.ravel().tolist() == expected
    (bars,) = s.wr.plot.against_plan().to_dict()["datasets"].values()
    assert [bar["value"] for bar in bars if bar["panel"] == measure] == expected


def test_a_simulation_exports_to_each_format(basin, result, tmp_path):
    s = wr.simulate(basin, result)
    xr.testing.assert_identical(wr.read_result(wr.write_result(s, tmp_path / "s.nc")), s)
    folder = wr.write_result(s, tmp_path / "tables")
    sheets = pd.read_excel(wr.write_result(s, tmp_path / "s.xlsx"), sheet_name=None)
    for tables in (sheets, {file.stem: pd.read_csv(file) for file in folder.glob("*.csv")}):
        summary = tables["summary"].set_index("name")["value"]
        assert float(summary["npv"]) == pytest.approx(float(s.npv))
        assert float(summary["planned_npv"]) == pytest.approx(float(result.npv))
        columns = {str(name).split(" (")[0]: table[name] for table in tables.values() for name in table}
        assert {*columns, *tables, *summary.index} >= set(s.data_vars)
        for name in ("storage", "unmet_loss", "promised_firm_power", "planned_reliability"):
            np.testing.assert_allclose(columns[name], s[name].values.ravel(), err_msg=name)


def test_editing_rules_leaves_the_result_and_other_rules_alone(result):
    rules, before = wr.rule_curves(result), result.copy(deep=True)
    rules.firm_power[:] = 1
    rules.firm_power_reserve[:] = 1
    assert not rules.irrigation_reserve.any()
    xr.testing.assert_identical(result, before)


def test_rules_from_traces_are_weighted(basin):
    result = wr.solve(basin)
    mean = (result.closing_storage * basin.probability).sum("trace").mean("year")
    np.testing.assert_allclose(wr.rule_curves(result).target_storage, mean)
    highest = result.closing_storage.max(["trace", "year"])
    np.testing.assert_allclose(wr.rule_curves(result, quantile=1).target_storage, highest)
    with pytest.raises(ValueError, match="quantile is 90"):
        wr.rule_curves(result, quantile=90)


def test_targets_by_year_replay_the_optimisers_record(basin):
    record = basin.sel(trace="a", drop=True).drop_vars("probability")
    record["initial_storage"] = record.curve_volume.min("point")
    result = wr.solve(record)
    s = wr.simulate(
        record, result, xr.Dataset({"target_storage": result.closing_storage, "allowed_spill": result.spill})
    )
    assert float(s.npv) == pytest.approx(float(result.npv), rel=1e-6)
    # Without that knowledge the operator can only do worse, unless it says what it left undone.
    blind = wr.simulate(record, result)
    assert blind.npv <= result.npv + 1e-6 * abs(result.npv)


def test_other_periods_need_targets_of_their_own():
    result, monthly = wr.solve(random_basin(2, 4, 2)), random_basin(2, 4, 2)
    monthly = monthly.assign_coords(period=["wet", "dry"])
    with pytest.raises(wr.BasinError, match="periods 1, 2, but the basin has wet, dry"):
        wr.simulate(monthly, result)
    s = wr.simulate(monthly, result, result.closing_storage.assign_coords(period=["wet", "dry"]))
    np.testing.assert_allclose(s.firm_power, result.firm_power, rtol=1e-6)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (xr.Dataset({"target_storge": 1.0}), "Did you mean target_storage"),
        (xr.DataArray([1.0], {"node": ["9"]}), "unknown '9'"),
        (xr.DataArray([1.0, -2], {"period": [1, 2]}), "target_storage is -2 at period 2"),
        (xr.DataArray([1.0], {"period": [1]}), "lacks '2'"),
        (xr.DataArray(1.0, attrs={"units": "m"}), "wrong units"),
        (xr.DataArray("full"), "not made of numbers"),
        (xr.DataArray(1.0, name="storage"), "Give closing_storage"),
        (xr.Dataset({"firm_power": ("period", [1, 2])}), "may have only node"),
        (xr.Dataset(attrs={"format_version": 99}), "newer"),
        ({"target_storage": 1}, "rules is a dict"),
    ],
)
def test_bad_rules_are_refused(basin, result, rules, message):
    with pytest.raises(wr.BasinError, match=message):
        wr.simulate(basin, result, rules)


def test_a_result_that_does_not_fit_is_refused(basin, result):
    for wrong, message in (
        (basin, "has no npv"),
        (result.expand_dims(discount_rate=[0.1, 0.2]), "a design for each discount_rate"),
        (result.isel(node=slice(1, None)), "lacks '1'"),
        (result.isel(period=0), "without selecting by period"),
        (result.assign(capacity=result.capacity * np.nan), "capacity has NaN"),
        (result.assign(capacity=result.capacity * 100), "above the basin's max_capacity"),
    ):
        with pytest.raises(wr.BasinError, match=message):
            wr.simulate(basin, wrong)
    with pytest.raises(ValueError, match="List each of"):
        wr.simulate(basin, result, priorities=["irrigation"])


def test_too_many_cells_are_refused():
    huge = site().assign(inflow=(("trace", "year"), np.broadcast_to(1.0, (30_000, 1_000))))
    with pytest.raises(wr.BasinError, match="the limit is 20,000,000"):
        wr.simulate(huge, wr.solve(site()))


def test_a_plans_own_caveats_are_carried_into_its_simulation(basin, result):
    unsettled = Finding("unsettled_search", "The search did not settle.")
    assert str(unsettled) in wr.simulate(basin, with_findings(result, [unsettled])).attrs["caveats"]


def test_importing_the_package_does_not_import_the_compiler():
    code = "import sys, wrtoolkit as wr; wr.simulate, wr.rule_curves; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
