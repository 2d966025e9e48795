import re

import numpy as np
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.files.examples import EXAMPLES, open_basin
from wrtoolkit.files.shipped import shipped


@pytest.mark.parametrize("head_at", ["start", "mean"])
def test_node_5_gives_the_published_tables(head_at):
    result = wr.solve(wr.example("carrenleufu_node5"), head_at=head_at).squeeze("node")
    np.testing.assert_allclose(result["net_head"], [65.90, 68.25], rtol=1e-3)
    np.testing.assert_allclose(result["energy"], [97.15, 301.13], rtol=1e-3)
    costs = result["present_value"].sel(account=["construction", "maintenance"])
    np.testing.assert_allclose(-costs / 1000, [[14057, 627], [5961, 533]], rtol=1e-3)


def test_node_5_is_the_reference_case(case):
    xr.testing.assert_equal(wr.validate(wr.example("carrenleufu_node5")), wr.validate(case("paper_node5")))


def test_only_published_values_go_unmarked(rows_of):
    for table in ("inflow", "tailwater", "spending"):
        rows = rows_of(shipped("data") / "carrenleufu" / f"{table}.csv")
        assert {row["node"] for row in rows if row["assumed"] != "all"} == {"5"}
    curves = rows_of(shipped("data") / "carrenleufu" / "storage_curve.csv")
    tops = [row["curve_level (m)"] for row in curves if not row["assumed"] and row["node"] != "5"]
    assert tops == ["929", "885", "750", "345"]


def test_the_carrenleufu_responds_to_rate_price_and_inflow():
    basin = wr.example("carrenleufu")

    def storage(**changed):
        return float(wr.solve(basin.assign(changed))["capacity"].sel(work="reservoir").sum())

    usual = storage()
    assert storage(discount_rate=0.04) > usual + 50 and storage(discount_rate=0.14) < usual - 50
    assert storage(energy_price=60) > usual + 50 and storage(energy_price=15) < usual - 50
    assert storage(inflow=basin["inflow"] * 0.5) < usual < storage(inflow=basin["inflow"] * 1.5)


def test_the_multipurpose_basin_builds_every_kind_of_work():
    result = wr.solve(wr.example("multipurpose"))
    assert result.sizes["node"] == 15 and result.sizes["work"] == 5
    assert (result["capacity"].max("node") > 1).all()
    assert result["canal_inflow"].max() > 1 and result["return_inflow"].max() > 1 and result["npv"] > 0


def test_the_valverde_has_works_that_pay_one_that_does_not_and_a_drought():
    basin = wr.example("valverde")
    assert "ynthetic" in basin.attrs["source"] and basin["people_moved"].sum() > 0
    yearly = basin["inflow"].sum("node").mean("period")
    assert yearly.sizes["year"] == 30 and (yearly.sel(year=slice(2005, 2008)) < 0.65 * yearly.mean()).all()
    result = wr.solve(basin)
    added = result["added_capacity"] > 0
    assert added.sel(node=["Monteclaro", "Santa Rita"], work=["reservoir", "hydropower"]).all()
    assert added.sel(node="Los Llanos", work="irrigation") and not added.sel(node="Piedra Negra").any()
    dry = result["fallow_area"].sum(["node", "crop"]) > 1
    assert dry.any() and not dry.drop_sel(year=range(2005, 2010)).any()


def test_the_gauge_has_the_inflow_of_node_1():
    record = wr.read_flows(shipped("data") / "gauge_synthetic.csv")
    assert len(wr.hydrology.gaps(record)) == 4
    year = wr.hydrology.mean_year(wr.hydrology.fill_gaps(record, "seasonal"), [120, 245])
    np.testing.assert_allclose(year["inflow"], wr.example("carrenleufu")["inflow"].sel(node="1"), rtol=0.02)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_shipped_tables_are_as_the_writer_lays_them_out(name, tmp_path):
    written = wr.write_basin(wr.example(name), tmp_path)
    texts = [
        {p.name: re.sub("format_version.*\n", "", p.read_text("utf-8")) for p in folder.iterdir()}
        for folder in (written, shipped("data") / name)
    ]
    assert texts[0] == texts[1]


def test_a_path_comes_before_an_example_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "carrenleufu").mkdir()
    assert open_basin("carrenleufu").sizes["node"] == 6
    wr.write_basin(wr.example("carrenleufu_node5"), "carrenleufu")
    assert open_basin("carrenleufu").sizes["node"] == 1
    with pytest.raises(wr.BasinError, match="Did you mean 'multipurpose'"):
        open_basin("multipurpos")
