"""Futures and the other inputs of format 3, as a planner would type them, and results that have them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FUTURES = "future,future_probability (%)\nboom,30\nslump,70"
ACRE_FOOT = 1233.48183754752


def read(path):
    return wr.validate(wr.read_basin(path))


def test_future_is_one_more_column(folder):
    basin = read(
        folder(
            futures="future,future_probability (%),energy_price\nboom,30,70\nslump,70,20",
            inflow="node,future,wet,dry\nlake,slump,30,5\nlake,Boom,50,10\ntown,(all),2,1",
            stages="future,stage,annual_budget\nboom,1,5\nboom,11,9\nslump,1,5\nslump,11,2",
            users="node,user,future,withdrawal\ntown,city,boom,3\ntown,city,slump,1",
        )
    )
    assert basin["future_probability"].to_series().to_dict() == pytest.approx({"boom": 0.3, "slump": 0.7})
    assert basin["inflow"].values.tolist() == [[[50, 10], [2, 1]], [[30, 5], [2, 1]]]
    assert basin["annual_budget"].values.tolist() == [[5, 9], [5, 2]]
    assert (basin["energy_price"].sel(future="slump") == 20).all()
    assert (basin["withdrawal"].sel(future="boom", node="town") == 3).all()


@pytest.mark.parametrize(
    "table",
    [
        "node,future,firm_power_price\nlake,slump,5\nlake,boom,7",
        "node,future boom,future slump\nlake,7,5",
        "node,slump,boom\nlake,5,7",
    ],
)
def test_ways_to_give_values_by_future(folder, table):
    basin = read(folder(futures=FUTURES, firm_power_price=table))
    assert basin["firm_power_price"].sel(node="lake").values.tolist() == [7, 5]


def test_no_future_is_dropped_or_spread_in_silence(folder, refusal):
    prices = "node,future,firm_power_price\nlake,{},7"
    assert "Did you mean 'boom'" in refusal(folder(futures=FUTURES, firm_power_price=prices.format("bom")))[0]
    with pytest.warns(UserWarning, match="slump"):
        wr.read_basin(folder(futures=FUTURES, firm_power_price=prices.format("boom")))
    settings = "setting,value,future\ndiscount_rate,0.08,\nhorizon,30,\nenergy_price,40,boom"
    assert "holds for every future" in refusal(folder(futures=FUTURES, settings=settings))[0]
    works = "node,work,future,max_capacity\nlake,reservoir,boom,200"
    with pytest.warns(UserWarning, match="its column future changes nothing"):
        wr.read_basin(folder(futures=FUTURES, works=works))


def test_the_new_inputs_in_a_users_units(folder, anywhere):
    nodes = (
        "node,downstream,tailwater,reach_length (miles),sediment_inflow (acre-ft/year),trap_efficiency (%),"
        "min_annual_outflow (m3/s),withdrawal_return (%)\nlake,town,80,10,1000,90,,\ntown,,,5,,,2,40"
    )
    basin = read(wr.write_basin(wr.read_basin(folder(nodes=nodes)), anywhere))
    assert_allclose(basin["reach_length"], [16.09344, 8.04672])
    assert_allclose(basin["sediment_inflow"], [ACRE_FOOT / 1000, 0])
    assert_allclose(basin["min_annual_outflow"], [np.nan, 2 * 365.25 * 0.0864])
    assert_allclose(basin["trap_efficiency"], [0.9, np.nan])
    assert_allclose(basin["withdrawal_return"].sel(node="town"), 0.4)


def test_futures_from_pandas():
    basin = wr.basin_from_tables(
        downstream={"Weir": ""},
        duration={"year": 365},
        futures=pd.DataFrame({"future": ["wet", "dry"], "future_probability": [0.25, 0.75]}),
        inflow=pd.DataFrame({"future": ["dry", "wet"], "inflow": [3, 8]}),
        firm_power_price={"dry": 2, "wet": 1},
        discount_rate=0.1,
        horizon=20,
    )
    assert (basin["inflow"].values.tolist(), basin["firm_power_price"].values.tolist()) == ([8, 3], [1, 2])


def test_shared_basins_with_futures_come_back(shared, anywhere):
    basin = xr.load_dataset(shared / "futures" / "boom_or_slump.nc")
    for name, one in (("all", basin), ("one", basin.isel(future=0))):
        xr.testing.assert_equal(read(wr.write_basin(one, anywhere.with_stem(name))), wr.validate(one))


def test_names_of_format_3_stay_the_users_in_a_file_of_format_2(folder, anywhere):
    settings = "setting,value\nformat_version,2\ndiscount_rate,0.1\nhorizon,9"
    nodes = "node,downstream,tailwater,reach_length,future\nlake,town,80,35000,raise\ntown,,,,keep"
    with pytest.warns(UserWarning, match="(?i)to adopt it.* format_version to 3") as said:
        basin = wr.read_basin(folder(settings=settings, nodes=nodes, futures="future,p\nwet,1"))
    assert len(said) == 3
    with pytest.warns(UserWarning, match="is your own"):
        again = wr.read_basin(wr.write_basin(basin, anywhere))
    xr.testing.assert_equal(again, basin)
    assert again["future"].values.tolist() == ["raise", "keep"]
    checked = wr.validate(again)
    assert not checked["reach_length"].any() and checked["own_reach_length"][0] == 35000


def test_a_result_is_not_repeated_for_each_future_or_plan(tmp_path):
    def variable(*dims):
        return dims, np.arange(2.0 ** len(dims)).reshape((2,) * len(dims))

    result = xr.Dataset(
        {
            "npv": variable("plan"),
            "future_npv": variable("plan", "future"),
            "capacity": variable("plan", "future", "node", "work"),
            "essential": variable("node", "work"),
            "deposits": variable("plan", "future", "project_year", "node"),
            "storage": variable("plan", "future", "stage", "node", "period"),
        },
        {"future": ["wet", "dry"], "work": ["reservoir", "canal"]},
        {"kind": "alternatives"},
    )
    book = openpyxl.load_workbook(wr.write_result(result, tmp_path / "plans.xlsx"))
    assert {sheet.title: next(sheet.values) for sheet in book if sheet.title != "about"} == {
        "summary": ("plan", "npv"),
        "by_future": ("plan", "future", "future_npv"),
        "design": ("plan", "future", "node", "work", "unit", "capacity"),
        "design_overall": ("node", "work", "essential"),
        "deposits": ("plan", "future", "project_year", "node", "deposits"),
        "operation": ("plan", "future", "stage", "node", "period", "storage"),
    }
    assert list(book["by_future"].values)[-1] == (1, "dry", 3)


@pytest.mark.parametrize(("prefix", "kind"), [("rule_", "simulation"), ("", "rules")])
def test_rules_have_tables_of_their_own(tmp_path, prefix, kind):
    rules = {
        "target_storage": (("node", "period"), [[40.0, 25]]),
        "withdrawal_reserve": (("node", "period", "user"), [[[3.0], [4]]]),
        "firm_power": ("node", [6.0]),
        "system_firm_power": 5.0,
    }
    held = xr.Dataset({prefix + name: rule for name, rule in rules.items()}, attrs={"kind": kind})
    tables = {file.stem: pd.read_csv(file) for file in wr.write_result(held, tmp_path).iterdir()}
    single = "summary" if prefix else "rules_of_system"  # where a result has all its single figures
    assert tables.keys() == {"rules", "rules_by_user", "rules_by_node", single, "about"}
    assert tables["rules"][f"{prefix}target_storage"].tolist() == [40, 25]
