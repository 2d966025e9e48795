"""The table of the model's variables: what the solver needs to know of each, whatever it stands for."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from functools import cached_property

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.basin.network import steps_to_sea
from wrtoolkit.model.ranges import highest_head
from wrtoolkit.system import physics


class Role(Flag):
    NONE = 0
    #: Part of what is built, or a consequence of that alone.
    DESIGN = auto()
    #: What plants put out. It stands at the limit that its rows allow, unless it costs money.
    OUTPUT = auto()
    #: An output that must hold in every trace, so that the driest limits it.
    GUARANTEE = auto()
    #: It may go short at a price, which is meant to keep it near 0.
    SHORTFALL = auto()
    #: A sum of money in the weighing of risk, as large as the rest of its rows.
    RISK = auto()
    #: What one step hands on to the next.
    STATE = auto()
    #: The factor of a product that follows from the state. With both held, the model is linear.
    SLOW_FACTOR = auto()
    #: The other factor, which may move far without spoiling the product's tangent.
    FAST_FACTOR = auto()
    #: A binary that permits a guarantee to fail in one year.
    EXEMPTION = auto()
    #: What is bought in to make up a demand that the guarantees leave open.
    SUBSTITUTE = auto()
    #: A result has what the river really gives for it, which may be more than the model took.
    RECOMPUTED = auto()


class Typical:
    """Typical sizes in a basin, by node, from which each variable takes its own."""

    def __init__(self, b: Arrays) -> None:
        self.b = b
        flow = np.abs(b["inflow"]).mean(axis=(0, 2)) + b.withdrawal.mean(axis=(0, 2))
        for n in range(b.shape[1]):
            if b.downstream[n] >= 0:
                flow[b.downstream[n]] += flow[n]
            if b.canal_to[n] >= 0:
                flow[b.canal_to[n]] = max(flow[b.canal_to[n]], min(flow[n], b.largest[n, CANAL]))
        self.flow = np.maximum(flow, 1e-3 * flow.max() or 1.0)
        self.head = np.maximum(highest_head(b).max(axis=(0, 2)), 0.1)
        self.power = physics.GRAVITY * self.flow * self.head / 1e3
        self.energy = self.power[:, None] * b.hours / 1e3
        self.yearly_volume = self.flow * b.hm3.sum(axis=2).mean() / len(b.years)

    @cached_property
    def capacity(self) -> np.ndarray:
        """By (node, work)."""
        b, size = self.b, self.b.largest.copy()
        size[:, RESERVOIR] = np.minimum(b.top_storage, self.yearly_volume)
        size[:, HYDROPOWER] = self.power
        watered = self.flow / np.maximum(physics.duty(b).max(axis=(0, 2)), 1e-9)
        size[:, IRRIGATION] = np.minimum(size[:, IRRIGATION], watered)
        size[:, CANAL] = np.minimum(size[:, CANAL], self.flow)
        return size

    @property
    def storage(self) -> np.ndarray:
        return self.capacity[:, RESERVOIR]

    @property
    def cost(self) -> np.ndarray:
        return np.maximum(self.b.construction_cost(self.capacity, self.b.expandable), 1.0)

    @property
    def sediment(self) -> np.ndarray:
        return np.asarray(self.b.stages.sediment.load.max(axis=0))

    @property
    def high_water(self) -> np.ndarray:
        """What it is worth to keep one hm3 at each node, where nothing else decides: more, the higher up."""
        b, nodes = self.b, self.b.shape[1]
        height, rank = steps_to_sea(b.downstream, b.canal_to), np.arange(nodes, 0, -1) / nodes
        return np.asarray((1 + height / (height.max() + 1) + rank / 10) / self.yearly_volume.max())


Size = Callable[[Typical], np.ndarray | float]


@dataclass(frozen=True)
class Variable:
    axes: str
    #: Its typical size, in which the LPs measure it. None for 1, or for what a curve gives.
    size: Size | None = None
    role: Role = Role.NONE
    #: Among plans that are worth the same, what a typical size of it counts for over all its steps; or a
    #: function that gives this for one unit.
    tie_break: float | Size = 0.0
    #: How it follows from the variables before it: whether it rises (1) or falls (-1) until one of these
    #: rows stops it, or is given by them (0).
    settles: tuple[int, tuple[str, ...]] | None = None
    #: For what is read off a curve into a product or the objective: the side on which an error is safe.
    safe_side: float = 0.0
    #: The rows in which several of it share one amount. Where they take too much, all shrink alike.
    shares: str = ""


def _flow(typical: Typical) -> np.ndarray:
    return typical.flow[:, None]


def _head(typical: Typical) -> np.ndarray:
    return typical.head[:, None]


def _storage_by_step(typical: Typical) -> np.ndarray:
    return typical.storage[:, None]


def _storage(typical: Typical) -> np.ndarray:
    return typical.storage


def _capacity(typical: Typical) -> np.ndarray:
    return typical.capacity


_STEP, _END, _TRANCHE, _LAKE = "run node step", "run node", "addition node work", "stage node"
_DESIGN, _FIRM = Role.DESIGN, Role.OUTPUT | Role.GUARANTEE
_EXACT, _SLOW, _FAST = Role.RECOMPUTED, Role.SLOW_FACTOR, Role.FAST_FACTOR

# fmt: off
#: Those that settle do so in this order.
VARIABLES = {
    # Works
    "capacity": Variable("node work", _capacity, _DESIGN, -10, (-1, ("largest_capacity",))),
    "built": Variable("node work", role=_DESIGN),
    "addition": Variable(_TRANCHE, _capacity, _DESIGN),
    "commissioned": Variable(_TRANCHE, role=_DESIGN),
    "enlarged": Variable(_TRANCHE, role=_DESIGN),
    "stage_capacity": Variable("stage node work", _capacity, _DESIGN),
    "capacity_squared": Variable(_TRANCHE, lambda t: t.capacity**2, _DESIGN, settles=(0, ("square",))),
    "capacity_cubed": Variable(_TRANCHE, lambda t: t.capacity**3, _DESIGN, settles=(0, ("cube",))),
    "curve_cost": Variable(_TRANCHE, role=_DESIGN, safe_side=-1),
    "enlargement_cost": Variable(_TRANCHE, lambda t: t.cost, _DESIGN, settles=(-1, ("later_phase",))),
    "reach_open": Variable("future node", role=_DESIGN),
    # Sediment
    "trap_share": Variable(_LAKE, role=_DESIGN),
    "sediment_arriving": Variable(_LAKE, lambda t: t.sediment, _DESIGN),
    "deposits": Variable(_LAKE, _storage, _DESIGN),
    "deposits_over_capacity": Variable(_LAKE, _storage, _DESIGN),
    "deposits_passed_on": Variable(_LAKE, role=_DESIGN),
    "middle_deposits": Variable(_LAKE, _storage, _DESIGN),
    "silted_storage": Variable(_LAKE, role=_DESIGN),
    "silted_over_capacity": Variable(_LAKE, _storage, _DESIGN),
    "silted_beyond_capacity": Variable(_LAKE, role=_DESIGN),
    "lowest_storage": Variable(_LAKE, _storage, _DESIGN),
    "raised_start": Variable(_LAKE),
    # Filling
    "lake_fills": Variable(_LAKE, role=_DESIGN, settles=(-1, ("filling_years",))),
    "any_lake_fills": Variable("stage", role=_DESIGN, settles=(-1, ("any_filling",))),
    "mean_opening": Variable(_LAKE, _storage, settles=(0, ("opening_storage",))),
    "filling_volume": Variable("future addition node", _storage, tie_break=-10),
    "filling_flow": Variable(_STEP, _flow),
    # Reservoirs
    "storage": Variable(_STEP, _storage_by_step, Role.STATE, lambda t: t.high_water[:, None]),
    "level": Variable(_STEP),
    "area": Variable(_STEP),
    "end_storage": Variable(_END, _storage, Role.STATE),
    "end_level": Variable(_END),
    "end_area": Variable(_END),
    "unmet_flood_space": Variable(_STEP, _storage_by_step),
    "unmet_min_storage": Variable(_STEP, _storage_by_step),
    "unmet_final_storage": Variable(_END, _storage),
    # Water
    "outflow": Variable(_STEP, _flow, _FAST),
    "canal_flow": Variable(_STEP, _flow, tie_break=-1),
    "lifted_flow": Variable(_STEP, _flow),
    "unmet_loss": Variable(_STEP, _flow),
    "shortage": Variable(f"{_STEP} user", lambda t: t.flow[:, None, None], Role.SHORTFALL, -10),
    "min_flow_deficit": Variable(_STEP, _flow, Role.SHORTFALL, -10),
    "annual_outflow_deficit": Variable("run node year", lambda t: t.yearly_volume[:, None],
                                       Role.SHORTFALL, -10),
    "fallow_area": Variable("run node year crop tranche",
                            lambda t: t.capacity[:, IRRIGATION, None, None, None], Role.SHORTFALL, -10),
    # Power
    "tailwater_level": Variable(_STEP),
    "backed_level": Variable(_STEP),
    "unmet_head": Variable(_STEP, _head),
    "next_level": Variable(_STEP, _head, settles=(-1, ("next_lake",))),
    "net_head": Variable(_STEP, _head, _SLOW | _EXACT,
                         settles=(1, ("head_above_river", "head_above_lake", "head_above_weir"))),
    "useful_head": Variable(_STEP, _head, _SLOW, safe_side=1),
    "turbine_flow": Variable(_STEP, _flow, _FAST | _EXACT, settles=(1, ("plant_flow", "rated_flow"))),
    "useful_flow": Variable(_STEP, _flow, _FAST, settles=(1, ("rated_useful_flow",)), safe_side=1),
    "energy": Variable(_STEP, lambda t: t.energy, Role.OUTPUT | _EXACT, 2,
                       (1, ("production", "plant_capacity"))),
    "firm_year_missed": Variable("run node year", role=Role.EXEMPTION),
    "firm_power": Variable("stage node", lambda t: t.power, _FIRM | _EXACT, 1, (1, ("firm_guarantee",))),
    "system_firm_power": Variable("stage", lambda t: t.power[t.b.plants].sum(), _FIRM,
                                  settles=(1, ("system_guarantee",))),
    "market_sales": Variable(f"{_STEP} market", lambda t: t.energy[..., None], shares="energy_sold"),
    "thermal_energy": Variable("run step", lambda t: t.b["energy_demand"][:, 0], _EXACT,
                               settles=(-1, ("energy_demand",))),
    "thermal_power": Variable("stage", lambda t: t.b["firm_power_demand"], Role.SUBSTITUTE | _EXACT,
                              settles=(-1, ("firm_power_demand",))),
    # Risk
    "tail_threshold": Variable("", role=Role.RISK),
    "tail_shortfall": Variable("future trace", role=Role.RISK, settles=(-1, ("tail",))),
}
# fmt: on


def with_role(role: Role) -> tuple[str, ...]:
    return tuple(name for name, variable in VARIABLES.items() if role in variable.role)


DESIGN, OUTPUTS = with_role(Role.DESIGN), with_role(Role.OUTPUT)
GUARANTEES, SHORTFALLS = with_role(Role.GUARANTEE), with_role(Role.SHORTFALL)
STATES, SLOW_FACTORS = with_role(Role.STATE), with_role(Role.SLOW_FACTOR)
(EXEMPTION,), (SUBSTITUTE,) = with_role(Role.EXEMPTION), with_role(Role.SUBSTITUTE)
#: What all traces share.
SHARED = tuple(name for name, v in VARIABLES.items() if not {"run", "trace"} & set(v.axes.split()))
