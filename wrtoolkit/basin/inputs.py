"""The table of inputs. Validation, units, attributes, workbooks, widgets and docs all read it."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, nan
from typing import Any, Literal

from wrtoolkit.basin.limits import MAX_YEARS

#: Each kind of work, with the unit of its capacity.
WORKS = {"reservoir": "hm3", "hydropower": "MW", "irrigation": "ha", "canal": "m3/s", "excavation": "m"}
RESERVOIR, HYDROPOWER, IRRIGATION, CANAL, EXCAVATION = range(len(WORKS))

#: The order of dimensions in a validated basin and in a result.
DIMENSIONS = (
    *("future", "stage", "trace", "node", "work", "year", "period"),
    *("point", "build_year", "lag", "crop", "user", "market"),
)

#: In a unit, this word stands for the unit of each work's capacity.
WORK_UNIT = "unit"


@dataclass(frozen=True)
class Input:
    """One input. A ``default`` of NaN means "none": the input has no effect where it is missing."""

    name: str
    dims: tuple[str, ...]
    unit: str
    long_name: str
    meaning: str
    group: str
    default: Any = nan
    needed: bool = False
    kind: Literal["number", "whole", "flag", "label"] = "number"
    low: float = 0.0
    high: float = inf
    above_low: bool = False
    below_high: bool = False
    #: Dimensions that it has only where the user gives them.
    also: tuple[str, ...] = ()
    #: The first format version of stored basins in which this name is an input.
    since: int = 1

    @cached_property
    def allowed_dims(self) -> tuple[str, ...]:
        """Its axes in a ``Table``. What has ``period`` may also have ``year``, ``trace`` and ``stage``."""
        extra = self.also + (("stage", "trace", "year") if "period" in self.dims else ())
        return tuple(d for d in DIMENSIONS if d in self.dims or d in extra)

    @cached_property
    def dataset_dims(self) -> tuple[str, ...]:
        """The dimensions that it may have in a Dataset or a file: with ``stage`` comes ``future``."""
        return ("future", *self.allowed_dims) if "stage" in self.allowed_dims else self.allowed_dims

    @property
    def per_work(self) -> bool:
        """Whether the unit depends on the kind of work."""
        return WORK_UNIT in self.unit

    def unit_for(self, work: str) -> str:
        """The unit for one kind of work."""
        size = WORKS[work]
        bare = self.unit == WORK_UNIT or (size.isalnum() and "^" not in self.unit) or size.isalpha()
        return self.unit.replace(WORK_UNIT, size if bare else f"({size})")


INPUTS: dict[str, Input] = {}

_ANY: dict[str, Any] = {"low": -inf}
_ZERO: dict[str, Any] = {"default": 0.0}
_POSITIVE: dict[str, Any] = {"above_low": True}
_LOSS: dict[str, Any] = {"default": 0.0, "high": 1.0}
_FACTOR: dict[str, Any] = {"default": 1.0, "high": 1.0, "above_low": True}
_LABEL: dict[str, Any] = {"kind": "label", "default": ""}
_FLAG: dict[str, Any] = {"kind": "flag", "default": False}
_RATE: dict[str, Any] = {"high": 1.0, "below_high": True}
_STAGED: dict[str, Any] = {"also": ("stage",)}
_BY_USER: dict[str, Any] = {"also": ("user",)}
_YEAR: dict[str, Any] = {"kind": "whole", "low": 1.0, "high": MAX_YEARS}
_V2: dict[str, Any] = {"since": 2}
_V3: dict[str, Any] = {"since": 3}
_NP, _NW, _CURVE = "node period", "node work", "node point"


def _group(group: str, *rows: tuple[str, str, str, str, str, dict[str, Any]]) -> None:
    for name, dims, unit, long_name, meaning, rules in rows:
        INPUTS[name] = Input(name, tuple(dims.split()), unit, long_name, meaning, group, **rules)


# fmt: off
_group(
    "River",
    ("duration", "period", "day", "Length of the period",
     "Periods may differ in length. Together they make one year.", {"needed": True, **_POSITIVE}),
    ("inflow", _NP, "m3/s", "Local inflow",
     "Water that joins the river at this node. It may be negative.", {"needed": True, **_ANY}),
    ("downstream", "node", "label", "Next node",
     "Where this node's outflow goes. Empty at an outlet; there may be several.", {**_LABEL, "needed": True}),
    ("reach_loss", _NP, "share", "Reach loss",
     "Share of this node's outflow that is lost before the next node.", _LOSS),
    ("min_flow", _NP, "m3/s", "Minimum flow", "Least outflow, for navigation or ecology.", _ZERO),
    ("min_flow_cost", _NP, "money/hm3", "Cost of a deficit in minimum flow",
     "Where given, the minimum flow may fall short at this cost.", _V2),
    ("withdrawal", _NP, "m3/s", "Urban withdrawal",
     "Supply taken out above the turbines, by one user or several.", {**_ZERO, **_BY_USER}),
    ("shortage_cost", _NP, "money/hm3", "Cost of shortage",
     "Where given, the withdrawal may fall short at this cost.", _BY_USER),
    ("withdrawal_return", _NP, "share", "Return of the withdrawal",
     "Share of what is delivered that comes back in the same period, at return_to or else the next node.",
     {**_LOSS, **_BY_USER, **_V3}),
    ("min_annual_outflow", "node", "hm3/year", "Treaty volume",
     "The least that leaves the node by the river in each year, as at a border.", {**_STAGED, **_V3}),
    ("annual_outflow_cost", "node", "money/hm3", "Cost of a deficit in the treaty volume",
     "Where given, that volume may fall short at this cost.", _V3),
    ("reach_length", "node", "km", "Reach length",
     "The river from this node to the next, or to the mouth.", {**_ZERO, **_V3}),
    ("region", "node", "label", "Region", "A country or province.", {**_LABEL, **_V2}),
    ("latitude", "node", "degree", "Latitude", "North of the equator, for the map.",
     {"low": -90.0, "high": 90.0, **_V2}),
    ("longitude", "node", "degree", "Longitude", "East of Greenwich, for the map.",
     {"low": -180.0, "high": 360.0, **_V2}),
)
_group(
    "Works",
    ("existing_capacity", _NW, "unit", "Existing capacity",
     "Stands today: in service from year 1, with no construction cost or residual value.", {**_ZERO, **_V2}),
    ("max_capacity", _NW, "unit", "Largest capacity",
     "The total. A work may be built or enlarged where this is above the existing capacity.", _ZERO),
    ("min_capacity", _NW, "unit", "Smallest capacity",
     "The total, if the work or its addition is built.", _ZERO),
    ("optional", _NW, "bool", "Optional",
     "True: built only if it pays. False: built, and its fixed cost paid, whatever its size.", _FLAG),
    ("exclusive_group", _NW, "label", "Group of alternatives",
     "Of the optional works that share this label, at most one is built.", _LABEL),
    ("capital_budget", "", "money", "Capital budget",
     "Limit on the construction cost of all works, undiscounted.", {}),
)
_group(
    "Timing",
    ("earliest_year", _NW, "year", "Earliest year of service",
     "Where given, the solver chooses the first year of service among the stages.", {**_YEAR, **_V2}),
    ("latest_year", _NW, "year", "Latest year of service",
     "The last year that it may choose. None: the horizon.", {**_YEAR, **_V2}),
    ("phased", _NW, "bool", "Phased",
     "A timed work may be enlarged at each later stage in its range.", {**_FLAG, **_V2}),
    ("phase_fixed_cost", _NW, "money", "Fixed cost of a later phase",
     "Paid for each enlargement of a phased work after its first phase.", {**_ZERO, **_V3}),
    ("phase_cost_factor", _NW, "1", "Cost factor of later phases",
     "Multiplies the size-dependent cost of those enlargements.", {"default": 1.0, **_POSITIVE, **_V3}),
    ("annual_budget", "", "money/year", "Yearly budget",
     "The most that construction may spend in any one year.", {**_STAGED, **_V2}),
    ("requires_node", _NW, "label", "Node of the prerequisite",
     "This work is in service no sooner than one at that node.", {**_LABEL, **_V2}),
    ("requires_work", _NW, "label", "Kind of the prerequisite",
     "Which work at that node. Empty: the same kind as this.", {**_LABEL, **_V2}),
)
_group(
    "Reservoirs",
    ("curve_volume", _CURVE, "hm3", "Storage curve: volume",
     "Rising volumes. Storage stays on the curve, so the first is dead storage.", {}),
    ("curve_level", _CURVE, "m", "Storage curve: level", "Water level at each volume.", _ANY),
    ("curve_area", _CURVE, "km2", "Storage curve: area", "Water surface at each volume.", {}),
    ("fixed_level", "node", "m", "Fixed level", "The headwater where there is no storage curve.", _ANY),
    ("storage_loss", _NP, "share", "Storage loss", "Share of the period's opening storage lost.", _LOSS),
    ("evaporation", _NP, "mm/day", "Net evaporation",
     "Depth lost over the mean of opening and closing area. Negative where rain exceeds it.",
     {**_ZERO, "low": -1000.0, "high": 100.0}),
    ("min_storage", _NP, "hm3", "Minimum storage", "Opening storage is at least this.", _ZERO),
    ("flood_space", _NP, "hm3", "Flood space", "Opening storage is at most capacity less this.", _ZERO),
    ("initial_storage", "node", "hm3", "Initial storage",
     "Where given, the run starts here. Otherwise it ends where it started.", {}),
    ("final_storage", "node", "hm3", "Final storage",
     "Least storage at the end of a run that has an initial storage, which is its default.", {}),
)
_group(
    "Filling and sediment",
    ("filling_years", "node", "year", "Years of first filling",
     "A new reservoir impounds for so long after it is finished. It and its plant serve from the year after.",
     {**_ZERO, "kind": "whole", "high": MAX_YEARS, **_V3}),
    ("filling_release", _NP, "m3/s", "Release while filling",
     "Least outflow in those years. It binds, and is priced, as the minimum flow is.", {**_ZERO, **_V3}),
    ("sediment_inflow", "node", "hm3/year", "Sediment inflow",
     "From the node's own catchment, as the volume that it would take up in a lake.",
     {**_ZERO, **_STAGED, **_V3}),
    ("trap_efficiency", "node", "share", "Trap efficiency",
     "Share of the sediment that a reservoir in service traps. None: by Brune's median curve.",
     {"high": 1.0, **_V3}),
    ("live_deposit_share", "node", "share", "Deposits in live storage",
     "Share of the deposits that takes up live storage from the start.",
     {"default": 0.5, "high": 1.0, **_V3}),
)
_group(
    "Hydropower",
    ("tailwater", _NP, "m", "Tailwater", "River level below the plant. A plant needs it or a rating.", _ANY),
    ("rating_flow", _CURVE, "m3/s", "Tailwater rating: outflow",
     "Rising outflows. A rating replaces the tailwater; its last segment extends to larger flows.", {}),
    ("rating_level", _CURVE, "m", "Tailwater rating: level", "Tailwater at each outflow.", _ANY),
    ("backwater", _NP, "m", "Backwater",
     "Where given, head is also at most this level less the next node's level and this rise.", _ANY),
    ("backwater_level", _CURVE, "m", "Backwater curve: next node's level",
     "Rising levels of the next node. A backwater curve replaces the backwater.", _ANY),
    ("backwater_rise", _CURVE, "m", "Backwater curve: rise",
     "Backwater at each of those levels, constant beyond the ends.", {}),
    ("min_head", "node", "m", "Minimum head", "Least net head of a plant that is built.", _ZERO),
    ("efficiency", "node", "share", "Efficiency",
     "kW = 9.81 x efficiency x flow x head.", {**_FACTOR, "default": 0.9}),
    ("efficiency_head", _CURVE, "m", "Efficiency by head: net head", "Rising net heads.", {}),
    ("efficiency_head_factor", _CURVE, "share", "Efficiency by head: factor",
     "Multiplies efficiency. Head x factor is linear between points; the end factors hold beyond them.",
     {"high": 1.0, **_POSITIVE}),
    ("efficiency_flow", _CURVE, "m3/s", "Efficiency by flow: turbine flow", "Rising turbine flows.", {}),
    ("efficiency_flow_factor", _CURVE, "share", "Efficiency by flow: factor",
     "Multiplies efficiency. Flow x factor is linear between points; the end factors hold beyond them.",
     {"high": 1.0, **_POSITIVE}),
    ("max_turbine_flow", "node", "m3/s", "Largest turbine flow", "The most that the turbines pass.", _V2),
    ("rated_head", "node", "m", "Rated head",
     "Where given, the turbines pass at most the flow that makes full power at this head.",
     {**_POSITIVE, **_V2}),
    ("availability", _NP, "share", "Availability",
     "Share of the time that the plant can run. It scales the largest energy and turbine flow.",
     {"default": 1.0, "high": 1.0, **_V2}),
    ("load_factor", _NP, "share", "Load factor", "Largest ratio of mean to peak output.", _FACTOR),
    ("power_factor", _NP, "share", "Power factor", "Ratio of real to installed power.", _FACTOR),
    ("firm_ratio", _NP, "share", "Dependable-flow ratio",
     "Share of a period's output that can be counted on.", {"default": 1.0, "high": 1.0}),
    ("firm_reliability", "node", "share", "Reliability of firm power",
     "Share of years, over all traces, in which firm power holds in every period.", _FACTOR),
    ("irrigation_below_plant", "node", "bool", "Irrigation intake below the plant",
     "Irrigation water passes the turbines first.", _FLAG),
    ("canal_below_plant", "node", "bool", "Canal intake below the plant",
     "Canal water passes the turbines first.", _FLAG),
)
_group(
    "Irrigation and canals",
    ("irrigation_duty", _NP, "L/s/ha", "Irrigation duty",
     "Water that the fields need, or that each crop needs.", {**_ZERO, "also": ("crop",)}),
    ("fallow_cost", "node", "money/ha/year", "Cost of fallow land",
     "Where given, land may be left dry for a year. It then earns nothing and costs this.",
     {**_STAGED, **_V2}),
    ("conveyance_loss", _NP, "share", "Conveyance loss",
     "Share of the diversion lost before the fields.", {**_LOSS, "below_high": True}),
    ("return_to", "node", "label", "Node of return flow", "Where farms and withdrawals drain to.", _LABEL),
    ("return_fraction", "node period lag", "share", "Return fraction",
     "Share of the volume diverted in a period that returns lag periods later, wrapping round.", _LOSS),
    ("canal_to", "node", "label", "End of the canal", "Empty if the canal leaves the basin.", _LABEL),
    ("canal_loss", _NP, "share", "Canal loss", "Share of the canal's flow lost on the way.", _LOSS),
    ("canal_lift", "node", "m", "Lift of the canal",
     "Height through which the canal's flow is pumped.", {**_ZERO, **_V2}),
    ("irrigation_lift", "node", "m", "Lift of the irrigation intake",
     "Height through which the diversion is pumped.", {**_ZERO, **_V2}),
    ("pump_efficiency", "node", "share", "Pump efficiency",
     "kW = 9.81 x flow x lift / efficiency.", {**_FACTOR, "default": 0.8, **_V2}),
    ("pumping_price", _NP, "money/MWh", "Price of energy for pumping", "Needed where there is a lift.", _V2),
)
_group(
    "Economics",
    ("discount_rate", "", "1/year", "Discount rate", "0.08 for 8 %.", {"needed": True, **_RATE}),
    ("horizon", "", "year", "Planning horizon", "Whole years after the base year.",
     {"needed": True, "kind": "whole", "low": 1.0, "high": MAX_YEARS}),
    ("work_discount_rate", _NW, "1/year", "Discount rate of the work",
     "Where given, replaces the discount rate for this work's costs and income.", _RATE),
    ("fixed_cost", _NW, "money", "Fixed cost", "Construction cost that does not depend on size.", _ZERO),
    ("unit_cost", _NW, "money/unit", "Unit cost", "Construction cost per unit of capacity.", _ZERO),
    ("quadratic_cost", _NW, "money/unit^2", "Quadratic cost",
     "Adds this x capacity^2 to the construction cost. Negative for economies of scale.", {**_ZERO, **_ANY}),
    ("cubic_cost", _NW, "money/unit^3", "Cubic cost",
     "Adds this x capacity^3 to the construction cost.", {**_ZERO, **_ANY}),
    ("cost_curve_capacity", "node work point", "unit", "Cost curve: capacity",
     "Rising capacities, up to the largest at least. Below the first, the curve runs to the origin.", {}),
    ("cost_curve_cost", "node work point", "money", "Cost curve: cost",
     "Added to the construction cost at each capacity, and linear between them.", {}),
    ("om_cost", _NW, "money/unit/year", "Maintenance cost",
     "Operation and maintenance, once finished.", _ZERO),
    ("rebuild_cost", _NW, "money/unit", "Rebuilding cost", "Paid at each rebuilding.", {}),
    ("rebuild_interval", _NW, "year", "Rebuilding interval", "Years between rebuildings.", {"low": 0.01}),
    ("lifetime", _NW, "year", "Useful life",
     "Where given, the work has a residual value. With no rebuilding cost, it is built again when this ends.",
     _POSITIVE),
    ("spending", "node work build_year", "share", "Spending schedule",
     "Share of the construction cost paid in each year; sums to 1. None: all paid in the base year.", _LOSS),
    ("energy_price", _NP, "money/MWh", "Energy price", "Earned by energy that no market takes.", _ZERO),
    ("energy_cost", _NP, "money/MWh", "Variable cost of energy",
     "Booked under maintenance.", {**_ZERO, **_V2}),
    ("firm_power_price", "node", "money/MW/year", "Firm-power price",
     "Paid on each plant's own firm power.", {**_ZERO, **_STAGED}),
    ("system_firm_power_price", "", "money/MW/year", "Price of the system's firm power",
     "Paid on the dependable power that all plants together hold in every step.",
     {**_ZERO, **_STAGED, **_V2}),
    ("irrigation_benefit", "node crop", "money/ha/year", "Irrigation benefit",
     "Income above what the land earns without irrigation.", {**_ZERO, **_ANY, **_STAGED}),
    ("crop_share", "node crop", "share", "Crop share",
     "Share of the land under each crop. Sums to 1, or to more with a duty by crop. None: equal.",
     {"high": 1.0}),
    ("crop_delay", "node crop", "year", "Years to first harvest",
     "Land paid for in year r earns from year r + delay + 1, once it serves.",
     {**_ZERO, "kind": "whole", "high": MAX_YEARS}),
    ("energy_demand", "period", "GWh", "Energy demand", "To be met under least cost.", _ZERO),
    ("firm_power_demand", "", "MW", "Firm-power demand",
     "To be met under least cost.", {**_ZERO, **_STAGED}),
    ("thermal_energy_cost", "period", "money/MWh", "Thermal energy cost",
     "Where given, thermal energy may meet the demand at this cost.", {}),
    ("thermal_power_cost", "", "money/MW/year", "Thermal power cost",
     "Where given, thermal power may meet the firm demand at this cost.", _STAGED),
)
_group(
    "Power markets",
    ("market_price", "period market", "money/MWh", "Market price",
     "Where given, the market buys the plants' pooled energy at this price.", _V2),
    ("market_demand", "period market", "GWh", "Market demand", "The most that it buys. None: no limit.", _V2),
    ("market_hours", "period market", "share", "Market hours",
     "It buys only in this share of the hours, counted from the peak.", {"default": 1.0, "high": 1.0, **_V2}),
    ("sells_to", "node market", "bool", "Sells to the market",
     "Whether the node's plant can reach that market.", {"kind": "flag", "default": True, **_V2}),
)
_group(
    "Uncertainty",
    ("probability", "trace", "share", "Probability of the trace", "Sums to 1. None: equal.", {"high": 1.0}),
    ("future_probability", "future", "share", "Probability of the future", "Sums to 1. None: equal.",
     {"high": 1.0, **_V3}),
    ("known_year", "future", "year", "Year in which the future is known",
     "From this year on, the future can be told from all others. None: never.",
     {**_YEAR, "low": 0.0, **_V3}),
    ("cvar_weight", "", "share", "Weight of the bad traces",
     "The design maximises (1 - weight) x expected NPV + weight x mean NPV of the worst traces.", _LOSS),
    ("cvar_share", "", "share", "Share of bad traces",
     "The probability that those worst traces make up.", {**_FACTOR, "default": 0.1}),
)
# fmt: on

#: Each piecewise-linear table: the input that rises, then those that are read off it.
CURVES = {
    "curve_volume": ("curve_level", "curve_area"),
    "rating_flow": ("rating_level",),
    "backwater_level": ("backwater_rise",),
    "efficiency_head": ("efficiency_head_factor",),
    "efficiency_flow": ("efficiency_flow_factor",),
    "cost_curve_capacity": ("cost_curve_cost",),
}
