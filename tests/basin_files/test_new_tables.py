"""Stages, users, markets and crops as a planner would type them; and the blank workbook."""

from itertools import combinations

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.files.blank import write_blank_workbook

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STAGES = "stage,annual_budget (USD million/year),energy_price\n1,50,40\n11,80,55"
LABELS = {
    "future": ["boom", "slump"],
    "stage": [1, 6],
    "trace": [0, 1],
    "node": ["Dam", "Market Town"],
    "work": ["reservoir", "canal"],
    "year": [1990, 1991],
    "period": ["wet", "dry"],
    "build_year": [1, 2],
    "lag": [0, 1],
    "crop": ["rice", "maize"],
    "user": ["mine", "city"],
    "market": ["peak", "North Grid"],
}


def read(path):
    return wr.validate(wr.read_basin(path))


def every_shape():
    """Basins that between them hold every input over every subset of its dimensions."""
    rng = np.random.default_rng(0)
    shapes = {
        name: [dims for k in range(len(spec.dataset_dims) + 1) for dims in combinations(spec.dataset_dims, k)]
        for name, spec in INPUTS.items()
    }
    for k in range(max(map(len, shapes.values()))):
        variables = {}
        for name, dims in ((name, found[k]) for name, found in shapes.items() if k < len(found)):
            spec, shape = INPUTS[name], (2,) * len(dims)
            values = (
                np.where(rng.random(shape) < 0.4, np.nan_to_num(spec.default), rng.random(shape))
                if spec.kind != "label"
                else 0
            )
            kinds = {"label": rng.choice(LABELS["node"], shape), "flag": rng.random(shape) < 0.5}
            variables[name] = (dims, kinds.get(spec.kind, values))
        yield xr.Dataset(variables, LABELS)


def test_every_input_at_each_of_its_dimensions(tmp_path):
    for k, basin in enumerate(every_shape()):
        for name in (f"{k}", f"{k}.xlsx", f"{k}.nc")[: 3 if k % 16 == 7 else 1]:
            back = wr.read_basin(wr.write_basin(basin, tmp_path / name), check=False)
            xr.testing.assert_identical(back, basin)
        if k % 4 == 3:
            built = wr.basin_from_tables(basin.drop_vars("inflow", errors="ignore"), check=False)
            for name in built.data_vars:
                xr.testing.assert_equal(built[name], basin[name])


@pytest.mark.parametrize("name", ["real/zambezi/plan.nc", "staged/growth.nc", "staged/budget.nc"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_shared_basins_survive_a_workbook(shared, name, tmp_path):
    basin = wr.read_basin(shared / name)
    back = wr.read_basin(wr.write_basin(basin, tmp_path / "basin.xlsx"))
    xr.testing.assert_identical(wr.validate(back), wr.validate(basin))


@pytest.mark.parametrize(
    "price",
    [
        "node,stage 1,stage 11\nlake,5,7",
        "node,1,11\nlake,5,7",
        "node,stage,firm_power_price\nlake,11,7\nlake,1,5",
        "node,stage,value\nlake,(all),5\nlake,11,7",
    ],
)
def test_values_by_stage(folder, price):
    basin = read(folder(stages=STAGES, firm_power_price=price))
    assert basin["annual_budget"].values.tolist() == [50e6, 80e6]
    assert basin["energy_price"].sel(node="lake", period="dry").values.tolist() == [40, 55]
    assert basin["firm_power_price"].sel(node="lake").values.tolist() == [5, 7]


def test_a_stage_that_is_left_out_is_pointed_out(folder):
    with pytest.warns(UserWarning, match="withdrawal .* not for stage '11', node 'town'.* is 0"):
        wr.read_basin(folder(stages=STAGES, withdrawal="node,stage,wet,dry\ntown,1,2,3"))


def test_users_markets_crops_and_places(folder):
    basin = read(
        folder(
            nodes='node,downstream,tailwater,Region,latitude,longitude\nlake,town,80,Town,"17°30\'S",25.5 E\n'
            "town,,,Town,-18,26",
            users="node,user,withdrawal (MLD),shortage_cost ($/m3)\ntown,city,86.4,2\ntown,mine,,0.5",
            withdrawal="node,user,wet,dry\ntown,mine,0.2,0.3",
            markets="market,market_hours (%),market_demand\npeak,25,30\nbase,,",
            market_price="market,wet (c/kWh),dry (c/kWh)\npeak,9,11\nbase,4,5",
            sells_to="node,peak,base\nlake,no,",
            crops="node,crop,irrigation_benefit\ntown,rice,900\ntown,wheat,300",
            irrigation_duty="node,crop,wet,dry\ntown,rice,1,0\ntown,wheat,0,0.5",
            works="node,work,existing_capacity,max_capacity,requires_node,requires_work\n"
            "lake,reservoir,100,200,,\nlake,hydropower,,50,,\ntown,irrigation,,500,Lake,Reservoir",
        )
    )
    town = basin.sel(node="town")
    np.testing.assert_allclose(town["withdrawal"].transpose("user", ...), [[1, 1], [0.2, 0.3]])
    assert town["shortage_cost"].sel(period="wet").values.tolist() == [2e6, 0.5e6]
    assert basin["market_price"].sel(period="dry").values.tolist() == [110, 50]
    assert basin["market_hours"].sel(period="dry").values.tolist() == [0.25, 1]
    assert basin["sells_to"].values.tolist() == [[False, True], [True, True]]
    assert town["irrigation_duty"].sel(crop="wheat").values.tolist() == [0, 0.5]
    assert [town[name].sel(work="irrigation") for name in ("requires_node", "requires_work")] == [
        "lake",
        "reservoir",
    ]
    assert [basin[name].values[0] for name in ("region", "latitude", "longitude")] == ["Town", -17.5, 25.5]


def test_a_row_of_totals_is_pointed_out(folder):
    with pytest.warns(UserWarning, match="'Total' is read as a user"):
        wr.read_basin(folder(users="node,user,withdrawal\ntown,city,1\ntown,mine,2\ntown,Total,3"))


def test_a_withdrawal_is_never_taken_once_for_each_user(folder):
    nodes = "node,downstream,tailwater,withdrawal\nlake,town,80,5\ntown,,,"
    with pytest.raises(wr.BasinError, match=r"nodes\.csv, line 2, cell D2: .* names none"):
        wr.read_basin(folder(nodes=nodes, users="node,user,withdrawal\ntown,city,1\ntown,mine,2"))


def test_the_new_tables_from_pandas():
    basin = wr.basin_from_tables(
        nodes=pd.DataFrame({"node": ["Dam", "Town"], "downstream": ["Town", None]}),
        duration={"wet": 120, "dry": 245},
        stages=pd.DataFrame({"annual_budget": [5.0, 8.0]}, index=[1, 11]),
        markets=pd.DataFrame({"market": ["peak", "base"], "market_price": [90, 40]}),
        users=pd.DataFrame({"node": "Town", "user": ["city", "mine"], "withdrawal": [1, 2]}),
        energy_price={1: 30, 11: 45},
        firm_power_demand={1: 10, 11: 20},
        market_demand={"peak": 7},
        shortage_cost={"city": 9, "mine": 4},
        sells_to={"Dam": {"peak": False}},
        inflow={"Dam": 9, "Town": 0},
        discount_rate=0.1,
        horizon=30,
    )
    assert basin["energy_price"].to_series().to_dict() == {1: 30, 11: 45}
    assert basin["firm_power_demand"].dims == ("stage",)
    assert basin["market_demand"].sel(market="peak") == 7
    assert basin["shortage_cost"].to_series().to_dict() == {"city": 9, "mine": 4}
    assert basin["sells_to"].values.tolist() == [[False, True], [True, True]]


def test_a_blank_workbook_says_that_it_is_blank(tmp_path):
    path = write_blank_workbook(tmp_path / "basin.xlsx")
    with pytest.raises(wr.BasinError, match=r"^basin\.xlsx, sheet 'nodes' is still blank"):
        wr.read_basin(path)
    with pytest.raises(FileExistsError):
        write_blank_workbook(path)


def test_a_blank_workbook_filled_in_solves(tmp_path):
    book = openpyxl.load_workbook(path := write_blank_workbook(tmp_path / "basin.xlsx"))

    def add(sheet, **cells):
        words = [cell.value.split(" (")[0] for cell in book[sheet][1]]
        assert set(cells) <= set(words)
        book[sheet].append([cells.get(word) for word in words])

    for row in book["settings"].rows:
        row[1].value = {"discount_rate": 0, "horizon": 10, "energy_price": 50}.get(row[0].value, row[1].value)
    months = [row[0].value for row in book["periods"].rows][1:]
    add("nodes", node="Weir", downstream="Town", fixed_level=120, tailwater=100, efficiency=0.8)
    add("nodes", node="Town", irrigation_benefit=700)
    add("inflow", node="Weir", **dict.fromkeys(months, 10))
    add("inflow", node="Town", **dict.fromkeys(months, 0))
    add("works", node="Weir", work="hydropower", existing_capacity=5)
    add("works", node="Town", work="irrigation", max_capacity=9000, unit_cost=2000, optional=True)
    for sheet, value in (("withdrawal", 2), ("min_flow", 3), ("irrigation_duty", 1)):
        add(sheet, node="Town", **dict.fromkeys(months, value))
    book.save(path)
    basin = wr.read_basin(path)
    assert basin.attrs == {}
    energy = 9.81 * 0.8 * 10 * 20 / 1e3 * 8766 * 50 * 10
    assert wr.solve(basin)["npv"] == pytest.approx(energy + 5000 * (7000 - 2000))
