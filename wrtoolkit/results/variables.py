"""The table of result variables."""

from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.table import Table

#: Written to ``attrs["format_version"]`` of every result.
FORMAT_VERSION = 3

ACCOUNTS = ("construction", "maintenance", "rebuild", "energy", "firm_power", "irrigation", "residual")
SUPPLIES = ("withdrawal", "min_flow", "irrigation", "firm_power")


@dataclass(frozen=True)
class Output:
    """One result variable. It has only those of its ``dims`` that the basin has."""

    name: str
    dims: tuple[str, ...]
    unit: str
    long_name: str


_STEP, _SYSTEM, _CROP = (
    "stage trace node year period",
    "stage trace year period",
    "stage trace node year crop",
)
_ROWS = (
    ("npv", "", "money", "Net present value"),
    ("foresight_npv", "", "money", "Net present value of the best plan with foresight"),
    ("unseen_npv", "", "money", "Net present value on flows that the tuning did not use"),
    ("status", "", "label", "How the search ended"),
    ("iterations", "", "1", "Linear programs solved"),
    ("bound", "", "money", "Proven upper bound on the objective"),
    ("gap", "", "share", "Distance to the proven bound"),
    ("caveats", "", "label", "What the result cannot vouch for, a line each"),
    ("findings", "", "label", "The caveats as data: a line of JSON for each"),
    ("capacity", "node work", "unit", "Capacity"),
    ("built", "node work", "bool", "Built"),
    ("added_capacity", "node work", "unit", "Capacity added to what exists"),
    ("service_year", "node work", "year", "First year of service of the work or its addition"),
    ("construction_year", "node work", "year", "First year of spending"),
    ("stage_capacity", "stage node work", "unit", "Capacity in service"),
    ("construction_cost", "node work", "money", "Construction cost, undiscounted"),
    ("present_value", "node work account", "money", "Present value"),
    ("shortage_present_value", "node", "money", "Present value of shortage"),
    ("thermal_present_value", "", "money", "Present value of thermal supply"),
    ("cash_flow", "project_year account", "money", "Cash flow, undiscounted"),
    ("shortage_cash_flow", "project_year", "money", "Cash flow of shortage, undiscounted"),
    ("thermal_cash_flow", "project_year", "money", "Cash flow of thermal supply, undiscounted"),
    ("discounted_cash_flow", "project_year", "money", "Net cash flow, discounted; it sums to npv"),
    ("construction_cash_flow", "project_year node work", "money", "Cash flow of construction, undiscounted"),
    ("spending_limit", "project_year", "money", "Yearly budget"),
    (
        "interim_present_value",
        "node work account",
        "money",
        "Part of the present value from stages that are not shown",
    ),
    ("interim_supply_value", "", "money", "Present value of their shortage and thermal supply"),
    ("annual_energy", "project_year node", "GWh", "Expected energy"),
    ("future_npv", "future", "money", "Net present value in the future"),
    ("future_probability", "future", "share", "Probability of the future"),
    ("known_year", "future", "year", "Year from which the future can be told from all others"),
    ("filling_volume", "node", "hm3", "Water taken from the river for the first filling"),
    ("deposits", "project_year node", "hm3", "Sediment in the lake at the year's end"),
    (
        "sediment_outflow",
        "node",
        "hm3/year",
        "Sediment that passes on, in a mean year of the finished system",
    ),
    ("connected_length", "", "km", "River that is open to an outlet"),
    ("trace_npv", "trace", "money", "Net present value of the trace"),
    ("trace_probability", "trace", "share", "Probability of the trace"),
    ("npv_std", "", "money", "Standard deviation of NPV over traces"),
    ("cvar", "", "money", "Mean NPV of the worst traces"),
    ("storage", _STEP, "hm3", "Storage at the period's start"),
    ("closing_storage", _STEP, "hm3", "Storage at the period's end"),
    ("level", _STEP, "m", "Level at the period's start"),
    ("tailwater_level", _STEP, "m", "Level below the plant, with excavation and backwater"),
    ("net_head", _STEP, "m", "Net head"),
    ("local_inflow", _STEP, "m3/s", "Local inflow"),
    ("river_inflow", _STEP, "m3/s", "Inflow from upstream"),
    ("canal_inflow", _STEP, "m3/s", "Inflow from canals"),
    ("return_inflow", _STEP, "m3/s", "Inflow from the returns of farms and withdrawals"),
    ("outflow", _STEP, "m3/s", "Outflow, turbined and spilled"),
    ("turbine_flow", _STEP, "m3/s", "Turbine flow"),
    ("spill", _STEP, "m3/s", "Flow that passes no turbine"),
    ("canal_flow", _STEP, "m3/s", "Canal flow"),
    ("irrigation_flow", _STEP, "m3/s", "Irrigation diversion"),
    ("urban_flow", _STEP, "m3/s", "Supply delivered"),
    ("user_flow", f"{_STEP} user", "m3/s", "Supply delivered to each user"),
    ("shortage", _STEP, "m3/s", "Shortage of supply"),
    ("user_shortage", f"{_STEP} user", "m3/s", "Shortage of each user"),
    ("min_flow_deficit", _STEP, "m3/s", "Deficit in minimum flow"),
    ("annual_outflow_deficit", "stage trace node year", "hm3", "Deficit in the treaty volume"),
    ("filling_flow", _STEP, "m3/s", "Flow kept back for a first filling"),
    ("harvested_area", _CROP, "ha", "Land harvested"),
    ("fallow_area", _CROP, "ha", "Land left fallow"),
    ("storage_loss_flow", _STEP, "m3/s", "Storage loss"),
    ("evaporation_flow", _STEP, "m3/s", "Evaporation"),
    ("reach_loss_flow", _STEP, "m3/s", "Loss in the reach below"),
    ("canal_loss_flow", _STEP, "m3/s", "Loss in the canal"),
    ("conveyance_loss_flow", _STEP, "m3/s", "Loss between intake and fields"),
    ("energy", _STEP, "GWh", "Energy"),
    ("dependable_power", _STEP, "MW", "Power that the period's energy can guarantee"),
    ("firm_power", "stage node", "MW", "Firm power"),
    ("firm_power_sought", "stage node", "bool", "Whether a price or a demand asked for firm power"),
    ("system_firm_power", "stage", "MW", "Firm power of all plants together"),
    ("system_firm_power_sought", "stage", "bool", "Whether a price asked for the system's firm power"),
    ("market_sales", f"{_STEP} market", "GWh", "Sales to the market"),
    ("market_limit", f"{_SYSTEM} market", "GWh", "The most that the market buys"),
    ("pumping_energy", _STEP, "GWh", "Energy for pumping"),
    ("thermal_energy", _SYSTEM, "GWh", "Thermal energy"),
    ("thermal_power", "stage", "MW", "Thermal firm power"),
    ("energy_demanded", _SYSTEM, "GWh", "Energy demand"),
    ("firm_power_demanded", "stage", "MW", "Firm-power demand"),
    ("water_value", "stage node period", "money/hm3", "Value of one more hm3 every year"),
    ("step_water_value", _STEP, "money/hm3", "Water value by step; its mean is water_value"),
    ("reliability", "stage node supply", "share", "Share of periods in which the supply is met"),
    ("annual_reliability", "stage node supply", "share", "Share of years in which the supply is always met"),
    ("resilience", "stage node supply", "share", "Chance that a failed period is followed by a good one"),
    ("vulnerability", "stage node supply", "share", "Mean of each failure's worst deficit, over the target"),
    ("period_days", _SYSTEM, "day", "Length of the period"),
    ("flows_to", "node", "label", "Next node"),
    ("canal_flows_to", "node", "label", "End of the canal"),
    ("return_flows_to", "node", "label", "Node of return flow"),
    ("region", "node", "label", "Region"),
    ("latitude", "node", "degree", "Latitude"),
    ("longitude", "node", "degree", "Longitude"),
)
OUTPUTS = {name: Output(name, tuple(dims.split()), unit, long_name) for name, dims, unit, long_name in _ROWS}

#: Variables that a result has only in some cases, by the case.
CONDITIONAL = {
    "traces": ("trace_npv", "trace_probability"),
    "traces or futures": ("npv_std", "cvar"),
    "stages": ("stage_capacity", "construction_cash_flow", "spending_limit"),
    "futures": ("future_npv", "future_probability", "known_year"),
    "filling": ("filling_flow",),
    "a treaty": ("annual_outflow_deficit",),
    "sediment, or no stages": ("interim_present_value", "interim_supply_value"),
    "users": ("user_flow", "user_shortage"),
    "markets": ("market_sales", "market_limit"),
    "least cost": ("energy_demanded", "firm_power_demanded"),
    "`foresight=False`": ("foresight_npv", "unseen_npv"),
    "regions": ("region",),
    "coordinates": ("latitude", "longitude"),
}

#: With futures, these are one for the whole plan. Every other variable gains the dimension ``future``.
WHOLE_PLAN = (
    *CONDITIONAL["`foresight=False`"],
    *("npv", "status", "iterations", "bound", "gap", "caveats", "findings", "npv_std", "cvar"),
    *(
        "trace_probability",
        "flows_to",
        "canal_flows_to",
        "return_flows_to",
        "region",
        "latitude",
        "longitude",
    ),
    *CONDITIONAL["futures"],
)


def output_names(table: Table, *, least_cost: bool) -> list[str]:
    """The variables that a result of this basin has."""
    cases = {
        "traces": "trace" in table.coords,
        "stages": "stage" in table.coords,
        "futures": "future" in table.coords,
        "traces or futures": "trace" in table.coords or "future" in table.coords,
        "filling": table["filling_years"].any(),
        "a treaty": np.isfinite(table["min_annual_outflow"]).any(),
        "sediment, or no stages": "stage" not in table.coords or table["sediment_inflow"].any(),
        "users": "user" in table.coords,
        "markets": "market" in table.coords or np.isfinite(table["market_price"]).any(),
        "least cost": least_cost,
        "`foresight=False`": False,
        "regions": (table["region"] != "").any(),
        "coordinates": np.isfinite(table["latitude"]).any(),
    }
    absent = {name for case, holds in cases.items() if not holds for name in CONDITIONAL[case]}
    return [name for name in OUTPUTS if name not in absent]
