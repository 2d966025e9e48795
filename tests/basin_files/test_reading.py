import codecs
import re

import netCDF4
import numpy as np
import openpyxl
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.basin import limits

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ACRE_FOOT = 43560 * 0.3048**3 / 1e6


def read(path):
    return wr.validate(wr.read_basin(path))


@pytest.mark.parametrize(
    "inflow",
    [
        "node;wet (m3/s);dry (m3/s)\r\nlake;50,5;10\r\ntown;2;1\r\n",
        codecs.BOM_UTF16_LE + "node\twet\tdry\nlake\t50.5\t10\ntown\t2\t1".encode("utf-16-le"),
        "\ufeffMean flows\n\n# study\nNODE , Wet [m³/s], DRY [m³/s],\n\n Lake ,5.05E1,10,\n,,,\ntown,2,1",
        "dry,wet,Node,Remarks,River\n1,2,town,checked,Ebro\n10,50.5,lake,,Ebro",
        "node,wet,dry\n,L/s,L/s\nlake,50500,10000\ntown,2000,1000",
        "node,unit,wet,dry\nlake,L/s,50500,10000\ntown,m3/s,2,1",
        "period,lake,town\nwet,50.5,2\ndry,10,1",
        "node,period,inflow (m3/s)\nlake,wet,50.5\nlake,dry,10\ntown,wet,2\ntown,dry,1",
        "node,wet,dry\n(all),2,1\nlake,50.5,10",
        "node,wet (hm3/period),dry (hm3/period)\nlake,523.584,211.68\ntown,20.736,21.168",
        "NODE,WET (M3/S),DRY (M3/S)\nlake,50.5 m3/s,10\ntown,2,1",
        ",node,wet,dry\n0,lake,50.5,10\n1,town,2,1",
    ],
)
def test_spellings_of_one_table(folder, inflow):
    np.testing.assert_allclose(read(folder(inflow=inflow))["inflow"], [[50.5, 10], [2, 1]])


def test_a_number_and_its_spellings_are_one_node(folder):
    basin = read(
        folder(
            nodes='node,downstream,tailwater\n5,9380000,80\n"09380000",,',
            inflow="node,wet,dry\n5.0,3,4\n09380000,1,2",
            works='node,work,max_capacity\n"5",Reservoir,200',
            storage_curve=None,
        )
    )
    assert basin["node"].values.tolist() == ["5", "09380000"]
    assert basin["downstream"].values.tolist() == ["09380000", ""]
    assert basin["inflow"].sel(node="5", period="dry") == 4
    assert basin["max_capacity"].sel(node="5", work="reservoir") == 200


def test_a_works_unit_covers_its_capacity_and_costs(folder):
    works = "node,work,unit,max_capacity (unit),unit_cost (1000 money/unit)\n"
    basin = read(folder(works=works + "lake,reservoir,acre-ft,100000,2\nlake,hydropower,kW,50000,1.5"))
    np.testing.assert_allclose(basin["max_capacity"].sel(node="lake"), [1e5 * ACRE_FOOT, 50])
    np.testing.assert_allclose(basin["unit_cost"].sel(node="lake"), [2000 / ACRE_FOOT, 1.5e6])


def test_money_as_a_spreadsheet_shows_it(folder):
    basin = read(folder(works='node,work,max_capacity,fixed_cost\nlake,reservoir,200,"$1,250,000"'))
    assert basin["fixed_cost"].sel(node="lake", work="reservoir") == 1.25e6


def test_the_more_detailed_value_holds(folder):
    basin = read(
        folder(
            settings="setting,value\ndiscount_rate,8%\nhorizon,30\nmin_flow,1",
            nodes="node,downstream,tailwater,min_flow (L/s)\nlake,town,80,\ntown,,,2000",
            min_flow="node,wet,dry\ntown,3,",
        )
    )
    np.testing.assert_allclose(basin["min_flow"], [[1, 1], [3, 2]])
    assert basin["discount_rate"] == 0.08


def test_crops_share_equally_among_a_nodes_own(folder):
    crops = "node,crop,irrigation_benefit\nlake,rice,900\ntown,figs,500\ntown,oats,300"
    basin = read(folder(crops=crops))
    assert (basin["crop_share"] * basin["irrigation_benefit"]).sum("crop").values.tolist() == [900, 400]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (
            {"inflow": "node,wet,dry\nlake,about 5,1\ntown,2,1"},
            "inflow.csv, line 2, cell B2: 'about 5' is not",
        ),
        ({"inflow": "node,wet,dry\nlake,5,\ntown,2,1"}, "inflow.csv, line 2, cell C2: inflow at node 'lake'"),
        ({"inflow": "node,wet,dry\nlaek,5,1\ntown,2,1"}, "cell A2: 'laek' is not a node .* mean 'lake'"),
        ({"inflow": "node,wet,dry\nlake,5,1\ntown,2,1\nlake,5,2"}, "cell A4: this row repeats row 2"),
        ({"inflow": "node,wet,dry\nlake,5,1\ntown,2,1\nTotal,7,2"}, "cell A4: 'Total' is not a node"),
        ({"inflow": "node,wet,dry\nlake,5,5,1\ntown,2,1"}, "cell D2: this cell has no heading"),
        ({"inflow": "node;wet;dry\nlake;1.234;1\ntown;2;1"}, "cell B2: '1.234' is 1.234 if"),
        ({"inflow": "node,wet (cfs),dry\nlake,5,1\ntown,2,1"}, "cell C1: the other headings give a unit"),
        ({"inflow": "node,wet (m),dry (m)\nlake,5,1\ntown,2,1"}, "cell B1: inflow has wrong units"),
        ({"works": ""}, "works.csv is empty"),
        ({"inflow": None}, "table inflow: inflow is missing"),
        ({"min_flow": "node,wet\ntown,1"}, "min_flow.csv, line 1: there is no column for period 'dry'"),
        ({"return_fraction": "node,0,1\n(all),.1,.1"}, "periods or lags"),
        (
            {"works": "node,work,max_capacity\nlake,reservoir,200\n,hydropower,9"},
            "cell A3: the row has no node",
        ),
        ({"works": "node,work,max_capacity\nlake,dam,200"}, "cell B2: 'dam' is no kind of work"),
        ({"works": "node,work,max_capacty\nlake,reservoir,200"}, "cell C1: .* mean max_capacity"),
        (
            {"works": "node,work,unit,max_capacity\nlake,reservoir,MW,9"},
            "cell D2: max_capacity has wrong units",
        ),
        ({"works": "node,work,lifetime\nlake,(all),9\n(all),canal,8"}, "lifetime has another value"),
        ({"works": "node,work,min_head\nlake,canal,9"}, "cell C1: min_head cannot vary by work"),
        ({"works": "node,work,lifetime,assumed\nlake,canal,9,life"}, "cell D2: 'life' is not a heading"),
        ({"works": None, "wroks": "node,work"}, "wroks.csv is not a table"),
        (
            {"nodes": "node,downstream,tailwater\nlake,sea,80\ntown,,"},
            "nodes.csv, line 2, cell B2: downstream",
        ),
        ({"nodes": "node,downstream,tailwater\nlake,town,\ntown,,"}, "nodes.csv, line 2, cell C2: tailwater"),
        ({"nodes": "node,downstream,tailwater,unit\nlake,town,80,ft\ntown,,,"}, "cell D1: a unit column"),
        ({"nodes": None}, "no table named nodes"),
        (
            {"storage_curve": "node,curve_volume,curve_level\nlake,1,99\nlake,200,98"},
            "cell C2 to C3: curve_l",
        ),
        ({"settings": "setting,value\ndiscount_rate,8\nhorizon,30"}, "cell B2: discount_rate is 8"),
        ({"settings": "setting,value\nformat_version,4\nsomething,new"}, "format_version is 4.* Upgrade"),
        ({"metadata": "name,details\nnode,{"}, "metadata.csv, line 2, cell B2"),
    ],
)
def test_one_mistake_gives_one_message_with_its_cell(folder, refusal, tables, expected):
    (message,) = refusal(folder(**tables))
    assert re.search(expected, message), message


def test_a_workbooks_problems_come_together(tmp_path, refusal):
    path = wr.write_basin(wr.example("carrenleufu"), tmp_path / "river.xlsx")
    book = openpyxl.load_workbook(path)
    book["inflow"]["C4"] = "lots"
    book["nodes"]["G3"] = 90
    book["works"]["F4"] = "=1+1"
    book["spending"]["I2"] = 0.5
    book.save(path)
    assert sorted(message.split(": ")[0] for message in refusal(path)) == [
        "river.xlsx, sheet 'inflow', cell C4",
        "river.xlsx, sheet 'nodes', cell G3",
        "river.xlsx, sheet 'spending', cell C2 to M2",
        "river.xlsx, sheet 'works', cell F4",
    ]


@pytest.mark.parametrize("unit", ["1/year", "%"])
def test_a_cell_shown_as_a_percentage_means_what_it_shows(tmp_path, unit):
    path = wr.write_basin(wr.example("carrenleufu"), tmp_path / "river.xlsx")
    book = openpyxl.load_workbook(path)
    row = next(row for row in book["settings"].rows if row[0].value == "discount_rate")
    row[1].value, row[1].number_format, row[2].value = 0.06, "0%", unit
    book.save(path)
    assert read(path)["discount_rate"] == pytest.approx(0.06)


def test_numbers_that_change_nothing_are_pointed_out(folder):
    path = folder(nodes="node,downstream,tailwater,demand\nlake,town,80,\ntown,,,4")
    with pytest.warns(UserWarning, match="cell D1: 'demand' is not an input"):
        assert wr.read_basin(path)["demand"].sel(node="town") == 4


def test_a_windows_code_page(folder):
    path = folder(settings="setting,value\ntitle,Río\ndiscount_rate,0.1\nhorizon,9".encode("cp1252"))
    with pytest.warns(UserWarning, match="read as cp1252"):
        assert wr.read_basin(path).attrs["title"] == "Río"
    assert wr.read_basin(path, encoding="cp1252").attrs["title"] == "Río"


def test_an_unfinished_basin_reads_on_request(folder):
    assert "inflow" not in wr.read_basin(folder(inflow=None), check=False)


def test_netcdf_problems_name_the_file(tmp_path, refusal):
    basin = wr.example("carrenleufu")
    basin.assign_attrs(format_version=4).to_netcdf(tmp_path / "newer.nc")
    basin.assign(efficiency=90).to_netcdf(tmp_path / "wrong.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "wrong.nc").read_bytes()[:500])
    assert "Upgrade" in refusal(tmp_path / "newer.nc")[0]
    assert refusal(tmp_path / "wrong.nc")[0].startswith("wrong.nc: efficiency is 90")
    assert "cannot be read as netCDF" in refusal(tmp_path / "cut.nc")[0]
    assert "does not exist" in refusal(tmp_path / "none.nc")[0]


def test_a_small_file_that_would_unpack_to_too_much(tmp_path, refusal):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        file.createDimension("node", 10**6)
        file.createDimension("period", 10**5)
        file.createVariable("inflow", "f8", ("node", "period"), zlib=True)
    assert "limit" in refusal(tmp_path / "huge.nc")[0]


def test_few_rows_that_would_span_too_much(folder, refusal):
    rows = "".join(f"lake,{k},{k},1,1\n" for k in range(3000))
    assert "too large" in refusal(folder(inflow="node,year,trace,wet,dry\n" + rows))[0]


def test_a_folder_past_the_size_limit(folder, refusal, monkeypatch):
    path = folder()
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 200)
    assert "too large" in refusal(path)[0]


def test_too_many_values_for_tables(tmp_path):
    basin = xr.Dataset({"inflow": (("node", "period"), np.broadcast_to(1.0, (10**4, 10**3)))})
    with pytest.raises(wr.BasinError, match=r"limit.*\.nc"):
        wr.write_basin(basin, tmp_path / "basin.xlsx")


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (
            {"settings": "setting,value,high\ndiscount_rate,0.1,0.12\nhorizon,9,"},
            "the column 'high' is not read",
        ),
        ({"min_flow": "node,min_flow,proposed\ntown,1,2"}, "the column 'proposed' is not read"),
        ({"min_flow": "factor,1.2\nnode,min_flow\ntown,1"}, "line 1: the number in this row"),
        ({"nodes": "node,downstream,tailwater,need\nlake,town,80,tbd\ntown,,,4"}, "'need' is not an input"),
        ({"tariffs": "year,price\n2030,55"}, "tariffs.csv is not read"),
    ],
)
def test_no_number_is_left_out_without_a_word(folder, tables, expected):
    with pytest.warns(UserWarning, match=expected) as said:
        wr.read_basin(folder(**tables))
    assert len(said) == 1


def test_a_sheet_that_is_not_read_draws_a_warning_until_it_is_marked(tmp_path):
    book = openpyxl.load_workbook(
        path := wr.write_basin(wr.example("carrenleufu_node5"), tmp_path / "b.xlsx")
    )
    book.create_sheet("About us").append(["Words alone"])
    book.create_sheet("Sediment").append(["t/year", 40_000])
    book.save(path)
    with pytest.warns(UserWarning, match="sheet 'Sediment' is not read.* start its name with _"):
        wr.read_basin(path)
    book["Sediment"].title = "_Sediment"
    book.save(path)
    wr.read_basin(path)


def test_merged_cells_fill_their_range(tmp_path):
    book = openpyxl.load_workbook(path := wr.write_basin(wr.example("carrenleufu"), tmp_path / "b.xlsx"))
    sheet = book.create_sheet("min_flow")
    for row in (["node", "period 1", "period 2"], [None, "L/s", None], [1, 500], [2], [3, 100, 200]):
        sheet.append(row)
    for cells in ("A1:A2", "B2:C2", "B3:C4"):
        sheet.merge_cells(cells)
    book.save(path)
    np.testing.assert_allclose(read(path)["min_flow"][:4], [[0.5, 0.5], [0.5, 0.5], [0.1, 0.2], [0, 0]])
