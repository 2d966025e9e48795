import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.basin.fingerprint import fingerprint

STORED = Path(__file__).parent / "format_1"
NAME = "=A1"


@pytest.fixture(scope="module")
def basin():
    return wr.example("carrenleufu_node5").assign_coords(node=[NAME])


@pytest.fixture(scope="module")
def result(basin):
    return wr.solve(basin)


@pytest.fixture(scope="module")
def runs(basin):
    price = xr.DataArray([20, 40], {"case": ["cheap", "dear"]})
    return wr.sweep(basin, energy_price=price, inflow_scale=[-1, 1], progress=False)


def test_netcdf_gives_back_the_same(result, runs, tmp_path):
    for name, written in (("result.nc", result), ("runs.nc", runs)):
        xr.testing.assert_identical(wr.read_result(wr.write_result(written, tmp_path / name)), written)


def test_csv_tables_hold_the_results_numbers(result, tmp_path):
    wr.write_result(result, tmp_path)
    table = {file.stem: pd.read_csv(file) for file in tmp_path.glob("*.csv")}
    npv = table["summary"].set_index("name").loc["npv"]
    assert (float(npv["value"]), npv["unit"]) == (result["npv"], "A")
    np.testing.assert_allclose(table["operation"]["energy (GWh)"], result["energy"].values.ravel(), 1e-14)
    assert table["design"][["capacity (unit)", "unit"]].values.tolist() == [[87, "hm3"], [51.77, "MW"]]
    assert table["present_value"].filter(like="(A)").to_numpy().sum() == pytest.approx(float(result["npv"]))
    assert set(table["operation"]["node"]) == {"'" + NAME}


def test_a_workbook_has_every_variable_and_no_formula(result, tmp_path):
    book = openpyxl.load_workbook(wr.write_result(result, tmp_path / "result.xlsx"))
    cells = [cell for sheet in book for row in sheet.rows for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert book["design"]["A2"].value == NAME
    words = {str(cell.value).split(" (")[0] for cell in cells} | set(book.sheetnames)
    assert words >= set(result.data_vars)


def test_a_sweep_has_a_row_a_point(runs, tmp_path):
    summary = pd.read_csv(wr.write_result(runs, tmp_path) / "summary.csv")
    assert summary["case"].tolist() == ["cheap", "cheap", "dear", "dear"]
    assert summary.filter(like="energy_price").squeeze().tolist() == [20, 20, 40, 40]
    assert summary["status"].tolist()[::2] == ["infeasible", "infeasible"]
    np.testing.assert_allclose(summary["npv (A)"], runs["npv"].values.ravel())


def test_replacing_an_export_leaves_the_basin_beside_it(basin, result, tmp_path):
    wr.write_basin(basin, tmp_path)
    wr.write_result(result, tmp_path)
    with pytest.raises(FileExistsError):
        wr.write_result(result, tmp_path)
    wr.write_result(result[["npv"]], tmp_path, overwrite=True)
    assert not list(tmp_path.glob("operation*"))
    xr.testing.assert_identical(wr.read_basin(tmp_path), basin)


def test_a_result_with_stages_users_and_markets(basin, tmp_path):
    price = xr.DataArray([[40, 30], [60, 35]], {"stage": [1, 21], "market": ["peak", "base"]})
    withdrawal = xr.DataArray([1, 2], {"user": ["city", "mine"]})
    staged = basin.assign(market_price=price, market_demand=50, withdrawal=withdrawal, shortage_cost=1e5)
    result = wr.solve(staged)
    xr.testing.assert_identical(wr.read_result(wr.write_result(result, tmp_path / "result.nc")), result)
    book = openpyxl.load_workbook(wr.write_result(result, tmp_path / "result.xlsx"))
    words = {str(cell).split(" (")[0] for sheet in book for row in sheet.values for cell in row}
    assert words | set(book.sheetnames) >= set(result.data_vars)
    folder = wr.write_result(result, wr.write_basin(staged, tmp_path / "both"))
    sales = pd.read_csv(folder / "market_sales.csv").groupby(["stage", "market"])["market_sales (GWh)"].sum()
    assert sales[21, "peak"] == pytest.approx(result["market_sales"].sel(stage=21, market="peak").sum())
    assert pd.read_csv(folder / "summary.csv")["name"].tolist().count("npv") == 1
    with warnings.catch_warnings(action="error"):
        xr.testing.assert_equal(wr.validate(wr.read_basin(folder)), wr.validate(staged))


def test_the_wrong_kind_of_file_says_what_to_call(basin, result, tmp_path):
    with pytest.raises(wr.BasinError, match="read_basin"):
        wr.read_result(wr.write_basin(basin, tmp_path / "basin.nc"))
    with pytest.raises(wr.BasinError, match="read_result"):
        wr.read_basin(wr.write_result(result, tmp_path / "result.nc"))
    with pytest.raises(wr.BasinError, match="Upgrade"):
        wr.read_result(wr.write_result(result.assign_attrs(format_version=4), tmp_path / "newer.nc"))


@pytest.mark.parametrize("name", ["basin.nc", "basin.xlsx", "basin"])
def test_basins_of_format_1_open(name):
    basin = wr.validate(wr.read_basin(STORED / name))
    assert basin["node"].values.tolist() == ["09380000"]
    assert basin["inflow"].values.tolist() == [[58.03, 85.07]]
    assert basin["max_capacity"].values.tolist() == [[87, 51.77]]
    assert basin["spending"].sel(work="hydropower", build_year=11) == 0.4
    assert basin["firm_ratio"].attrs["assumed"] == "all"


@pytest.mark.parametrize("name", ["basin.nc", "basin.xlsx", "basin"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_basins_of_format_2_open(name):
    basin = wr.validate(wr.read_basin(STORED.with_name("format_2") / name))
    dam, town = basin.sel(node="Peñón"), basin.sel(node="Town")
    assert dam["existing_capacity"].values.tolist() == [100, 0]
    assert dam["earliest_year"].sel(work="hydropower") == 11
    assert (dam["region"], dam["latitude"]) == ("Sierra", -17.5)
    assert dam["sells_to"].values.tolist() == [False, True]
    assert basin["annual_budget"].values.tolist() == [50e6, 80e6]
    assert basin["market_price"].sel(market="peak", period="dry").values.tolist() == [90, 110]
    assert town["withdrawal"].sel(period="wet").values.tolist() == pytest.approx([1.5, 0.25])


@pytest.mark.parametrize("name", ["basin.nc", "basin.xlsx", "basin"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_basins_of_format_3_open(name):
    basin = wr.validate(wr.read_basin(STORED.with_name("format_3") / name))
    dam = basin.sel(node="Peñón")
    assert basin["future_probability"].to_series().to_dict() == {"wet": 0.4, "dry": 0.6}
    assert (basin["known_year"] == 8).all()
    assert dam["inflow"].values.tolist() == [[60, 20], [40, 8]]
    assert (dam["filling_years"], dam["sediment_inflow"], dam["reach_length"]) == (1, 0.2, 35)
    assert basin["min_annual_outflow"].sel(node="Town").values.tolist() == [300, 200]
    assert dam["phase_cost_factor"].sel(work="hydropower") == 1.2


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_result_is_still_known_as_that_of_its_basin(version):
    folder = STORED.with_name(f"format_{version}")
    assert wr.read_result(folder / "result.nc").input_hash == fingerprint(wr.read_basin(folder / "basin.nc"))


def test_a_result_of_format_3_opens():
    result = wr.read_result(STORED.with_name("format_3") / "result.nc")
    assert result.attrs["format_version"] == 3
    assert result["npv"] == pytest.approx(result["future_npv"].values @ [0.4, 0.6])
    assert result["deposits"].dims == ("future", "project_year", "node")
    assert not result.wr.summary().empty


def test_a_result_of_format_2_opens():
    result = wr.read_result(STORED.with_name("format_2") / "result.nc")
    assert result.attrs["format_version"] == 2
    assert result["service_year"].sel(node="Peñón").values.tolist() == [1, 11]
    assert result["market_sales"].sizes.keys() >= {"stage", "market"}
    assert not result.wr.summary().empty


def test_a_result_of_format_1_opens():
    result = wr.read_result(STORED / "result.nc")
    assert result.attrs["format_version"] == 1
    np.testing.assert_allclose(result["energy"].squeeze(), [97.15, 301.13], rtol=1e-3)
    assert not result.wr.summary().empty
