"""Each slip draws one doubt that names its variable, in any currency, and a sound basin draws none."""

import warnings

import numpy as np
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.files.examples import EXAMPLES

NAN, BY_WORK = np.nan, ("node", "work")


def valley(**changes):
    """A synthetic dam and plant above a town with farms."""
    basin = xr.Dataset(
        {
            "duration": ("period", [120.0, 245]),
            "inflow": (("node", "period"), [[90.0, 20], [4, 2]]),
            "downstream": ("node", ["town", ""]),
            "max_capacity": (BY_WORK, [[400.0, 90, 0, 0], [0, 0, 6000, 0]]),
            "fixed_cost": ("work", [15e6, 3e6, 1e6, 0]),
            "unit_cost": ("work", [1.2e5, 1.1e6, 5e3, 4e5]),
            "om_cost": ("work", [600, 2e4, 90, 4e3]),
            "curve_volume": (("node", "point"), [[30.0, 150, 400], [NAN] * 3]),
            "curve_level": (("node", "point"), [[750.0, 775, 795], [NAN] * 3]),
            "curve_area": (("node", "point"), [[2.5, 8, 17], [NAN] * 3]),
            "fixed_level": ("node", [NAN, 680.0]),
            "withdrawal": ("node", [0, 1.5]),
        },
        {
            "node": ["dam", "town"],
            "period": ["wet", "dry"],
            "work": ["reservoir", "hydropower", "irrigation", "canal"],
        },
    )
    scalars = {"tailwater": 700.0, "evaporation": 4.0, "irrigation_duty": 0.5, "irrigation_benefit": 1200.0}
    scalars |= {"energy_price": 65.0, "firm_power_price": 5e4, "shortage_cost": 8e5}
    return basin.assign(scalars | {"discount_rate": 0.07, "horizon": 35}).assign(changes)


def exchanged(basin, rate):
    money = [name for name in basin.data_vars if name in INPUTS and "money" in INPUTS[name].unit]
    return basin.assign({name: basin[name].copy(data=basin[name].values * rate) for name in money})


def said(basin, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = wr.solve(basin, **options)
    return result, [w for w in caught if w.category is UserWarning]


SOUND = valley()


def scaled(name, *factors):
    return {name: SOUND[name] * (xr.DataArray(list(factors), dims="work") if factors[1:] else factors[0])}


def without_costs(*kept):
    return scaled("fixed_cost", *kept) | scaled("unit_cost", *kept) | scaled("om_cost", *kept)


UPHILL = {
    "max_capacity": SOUND.max_capacity + 5 * ((SOUND.node == "town") & (SOUND.work == "canal")),
    "downstream": ("node", ["", ""]),
    "canal_to": ("node", ["", "dam"]),
}

#: The changes, the variable that is blamed, and a word of the cure.
SLIPS = {
    "no duty": ({"irrigation_duty": 0.0}, "irrigation_duty", "L/s/ha"),
    "duty in m3/ha": ({"irrigation_duty": 7000.0}, "irrigation_duty", "L/s/ha"),
    "duty in mm a day": ({"irrigation_duty": 5.5}, "irrigation_duty", "L/s/ha"),
    "duty in m3/s/ha": ({"irrigation_duty": 5e-4}, "irrigation_duty", "L/s/ha"),
    "tailwater as a depth": ({"tailwater": 3.0}, "tailwater", "elevations"),
    "tailwater as nothing": ({"tailwater": 0.0}, "tailwater", "elevations"),
    "levels as depths": ({"curve_level": SOUND.curve_level - 700}, "tailwater", "elevations"),
    "rated head as a level": ({"rated_head": 790.0}, "rated_head", "net head"),
    "costs in millions": (without_costs(1e-6), "unit_cost", "millions"),
    "costs in thousands": (without_costs(1e-3), "unit_cost", "thousands"),
    "fixed costs in millions": (scaled("fixed_cost", 1e-6), "fixed_cost", "millions"),
    "cost per kW": (scaled("unit_cost", 1, 1e-3, 1, 1), "unit_cost", "kW"),
    "cost per m3": (scaled("unit_cost", 1e-6, 1, 1, 1), "unit_cost", "m3"),
    "plant for nothing": (without_costs(1, 0, 1, 1), "unit_cost", "existing_capacity"),
    "dam for nothing": (without_costs(0, 1, 1, 1), "unit_cost", "existing_capacity"),
    "upkeep as a share": ({"om_cost": 0.015}, "om_cost", "share"),
    "upkeep in per cent": ({"om_cost": 2.0}, "om_cost", "share"),
    "upkeep per kW": (scaled("om_cost", 1, 1e-3, 1, 1), "om_cost", "kW"),
    "upkeep of the whole plant": (scaled("om_cost", 1, 90, 1, 1), "om_cost", "whole work"),
    "rebuilding as a share": ({"rebuild_cost": 0.3, "rebuild_interval": 20.0}, "rebuild_cost", "share"),
    "price per kWh": ({"energy_price": 0.065}, "energy_price", "kWh"),
    "price per GWh": ({"energy_price": 65e3}, "energy_price", "GWh"),
    "firm power per kW": ({"firm_power_price": 50.0}, "firm_power_price", "kW"),
    "both prices per kW": ({"energy_price": 0.065, "firm_power_price": 50.0}, "energy_price", "kW"),
    "market per kWh": ({"market_price": ("market", [0.09, 0.05])}, "market_price", "kWh"),
    "shortage per m3": ({"shortage_cost": 0.8}, "shortage_cost", "million m3"),
    "benefit in thousands": ({"irrigation_benefit": 1.2}, "irrigation_benefit", "whole money"),
    "budget in millions": ({"capital_budget": 150.0}, "capital_budget", "millions"),
    "no price": ({"energy_price": 0.0, "firm_power_price": 0.0}, "energy_price", "MWh"),
    "rate divided twice": ({"discount_rate": 7e-4}, "discount_rate", "0.08"),
    "duration in months": ({"duration": ("period", [4.0, 8])}, "duration", "days"),
    "withdrawal in L/s": (scaled("withdrawal", 1e3), "withdrawal", "m3/s"),
    "a gap in the flows": ({"inflow": SOUND.inflow.where(SOUND.inflow != 2, -999)}, "inflow", "gaps"),
    "evaporation by the month": ({"evaporation": 95.0}, "evaporation", "mm/day"),
    "area in ha": (scaled("curve_area", 100), "curve_area", "km2"),
    "volumes in m3": (
        scaled("curve_volume", 1e6) | scaled("max_capacity", 1e6, 1, 1, 1),
        "curve_volume",
        "hm3",
    ),
    "an efficiency as a loss": ({"conveyance_loss": 0.85}, "conveyance_loss", "lost"),
    "outages as availability": ({"availability": 0.05}, "availability", "outages"),
    "demand in MWh": ({"energy_demand": 2e5}, "energy_demand", "GWh"),
    "firm_ratio on a record": (
        {"firm_ratio": 0.7, "inflow": SOUND.inflow.expand_dims(year=range(12))},
        "firm_ratio",
        "Set firm_ratio to 1",
    ),
    "a canal that rises": (UPHILL, "canal_lift", "pumping_price"),
    "own name for upkeep": ({"om_cost": 0.0, "opex": 0.02}, "opex", "om_cost"),
    "own name for the price": (
        {"energy_price": 0.0, "firm_power_price": 0.0, "electricityTariff": 65.0},
        "electricityTariff",
        "energy_price",
    ),
    "own name for a minimum flow": ({"environmental_flow": 3.0}, "environmental_flow", "min_flow"),
    "own name beside the input": ({"capex": 2e8}, "capex", "unit_cost"),
    "a unit in the name": ({"min_storage_in_hm3_2030": 90.0}, "min_storage_in_hm3_2030", "min_storage"),
    "a misspelt input": ({"availabilty": 0.9}, "availabilty", "availability"),
    "what the model lacks": ({"inflation": 0.03}, "inflation", "constant prices"),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_draws_one_doubt_with_its_cure_in_any_currency(slip):
    changes, variable, cure = SLIPS[slip]
    for rate in (1, 0.3, 16_000):
        basin = exchanged(valley(**changes), rate)
        doubts = wr.review(basin)
        assert doubts["variable"].tolist() == [variable], doubts["problem"].tolist()
        assert cure in doubts["cure"].item()
    name = doubts["doubt"].item()
    assert name not in wr.review(basin.assign_attrs(accepted_doubts=f"other, {name}"))["doubt"].tolist()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        UPHILL | {"canal_lift": 90.0, "pumping_price": 70.0},
        {"tailwater": 0.0, "curve_level": SOUND.curve_level - 700, "fixed_level": NAN},
        {"firm_ratio": 0.7},
        {"people_moved": 300.0, "gauge": "G7", "gauged_runoff": 3.0, "tariff_source": "a guess"},
        without_costs(0) | {"existing_capacity": SOUND.max_capacity},
    ],
    ids=["plain", "pumped", "levels as heads", "mean year", "notes", "all standing"],
)
def test_a_sound_basin_draws_none(changes):
    for rate in (1e-6, 1, 16_000):
        doubts = wr.review(exchanged(valley(**changes), rate))
        assert doubts.empty and list(doubts) == ["doubt", "variable", "place", "problem", "cure"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_draw_none(name):
    basin = wr.example(name)
    assert wr.review(exchanged(basin, 900)).empty
    if name != "valverde":
        assert said(basin)[1] == []


def test_the_reference_basins_draw_none(shared):
    paths = [
        path for folder in ("cases", "staged", "real/zambezi") for path in (shared / folder).glob("*.nc")
    ]
    assert len(paths) > 10
    for path in paths:
        assert wr.review(exchanged(wr.read_basin(path), 130)).empty, path.name
    for name in ("two_peaks", "seasons"):
        assert said(wr.read_basin(shared / "cases" / f"{name}.nc"))[1] == []


def test_a_known_currency_stands_in_where_there_is_no_other_money():
    plant = SOUND.sel(work=["reservoir", "hydropower"]).drop_vars(["fixed_cost", "unit_cost", "om_cost"])
    plant = plant.assign(existing_capacity=plant.max_capacity, energy_price=0.065, firm_power_price=0.0)
    plant = plant.drop_vars("shortage_cost")
    assert wr.review(plant).empty
    assert wr.review(plant.assign_attrs(currency="EUR"))["problem"].tolist() == [
        "energy_price at node 'dam' is 0.065 EUR/MWh, which is far too low."
    ]


def test_a_known_currency_says_which_of_two_sums_is_wrong():
    basin = valley(**scaled("unit_cost", 1, 90, 1, 1))
    assert "check the unit of unit_cost" in wr.review(basin)["cure"].item()
    assert wr.review(basin.assign_attrs(currency="USD"))["variable"].tolist() == ["unit_cost"]


def test_a_solve_warns_once_at_the_callers_line_and_changes_nothing():
    basin = valley(energy_price=0.065)
    result, (warning,) = said(basin)
    assert "energy_price at node 'dam' is 0.065" in str(warning.message) and warning.filename == __file__
    quiet, none = said(basin.assign_attrs(accepted_doubts="all"))
    assert none == [] and quiet.npv == result.npv


def test_a_slip_is_told_even_if_it_makes_the_basin_infeasible():
    with pytest.warns(UserWarning, match="withdrawal at node 'town'"), pytest.raises(wr.InfeasibleError):
        wr.solve(valley(withdrawal=SOUND.withdrawal * 1e3, shortage_cost=NAN))


def test_works_that_lose_money_are_doubted_unless_they_are_optional_or_needed():
    basin = valley(energy_price=14.0, firm_power_price=0.0, irrigation_benefit=300.0)
    result, (warning,) = said(basin)
    assert result.npv < 0 and "Set optional to True" in str(warning.message)
    assert wr.review(basin).empty
    assert wr.review(basin.isel(node=[1, 0], work=[2, 0, 3, 1]), result)["doubt"].tolist() == ["optional"]
    assert said(basin.assign(optional=True))[1] == []
    supply = basin.sel(work=["reservoir"]).assign(withdrawal=SOUND.withdrawal * 20, shortage_cost=NAN)
    result, none = said(supply)
    assert result.npv < 0 and none == []


def test_a_loss_is_seen_beside_what_existing_works_earn():
    standing = SOUND.max_capacity * (SOUND.node == "dam")
    basin = valley(existing_capacity=standing, irrigation_benefit=300.0)
    result, _ = said(basin)
    assert result.npv > 0
    assert wr.review(basin, result)["place"].tolist() == ["the irrigation at node 'town'"]


def test_storage_that_is_never_put_back_is_doubted():
    ends = {"initial_storage": ("node", [400.0, NAN]), "final_storage": ("node", [30.0, NAN])}
    basin = valley(existing_capacity=SOUND.max_capacity, **ends)
    assert wr.review(basin, said(basin)[0])["variable"].tolist() == ["final_storage"]


def test_a_table_that_was_not_read_is_listed_and_warned_of_once(tmp_path):
    folder = wr.write_basin(SOUND, tmp_path / "basin")
    (folder / "tariffs.csv").write_text("node,tariff\ndam,80\n")
    with pytest.warns(UserWarning, match="tariffs.csv is not read"):
        basin = wr.read_basin(folder)
    assert said(basin)[1] == []
    for same in (basin, wr.validate(basin), basin.assign(horizon=30)):
        assert wr.review(same)["doubt"].tolist() == ["unread_table"]
    folder = wr.write_basin(SOUND.assign_attrs(accepted_doubts="unread_table"), tmp_path / "accepted")
    (folder / "tariffs.csv").write_text("node,tariff\ndam,80\n")
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert wr.review(wr.read_basin(folder)).empty


def test_what_is_not_one_result_of_the_basin_is_refused():
    result = wr.solve(SOUND)
    for wrong, words in (
        (SOUND, "not a result"),
        (result.expand_dims(rate=2), "a design for each rate"),
        (result.assign_coords(node=["dam", "city"]), "lacks 'town'"),
    ):
        with pytest.raises(wr.BasinError, match=words):
            wr.review(SOUND, wrong)
