"""The plain arrays that the kernel reads and writes. Most are arrays of records, whose fields have names.

Flows are in m3/s, storages in hm3, levels in m and energy in GWh. A link to a node, a claim or a curve is
its position, or ``NONE``.
"""

from typing import Any, NamedTuple

import numpy as np

NONE = -1

#: The supplies, numbered as in a result's dimension ``supply``.
WITHDRAWAL, MIN_FLOW, IRRIGATION, FIRM_POWER = range(4)

#: The rows of ``River.reserves``. Each user has one, from ``FIRST_USER_RESERVE`` on.
MIN_FLOW_RESERVE, IRRIGATION_RESERVE, FIRM_POWER_RESERVE, FIRST_USER_RESERVE = range(4)

#: One element of an array of records.
Record = Any


def _record(numbers: str = "", links: str = "", flags: str = "", **parts: np.dtype) -> np.dtype:
    fields = [
        *((name, np.dtype(np.float64)) for name in numbers.split()),
        *parts.items(),
        *((name, np.dtype(np.int64)) for name in links.split()),
        *((name, np.dtype(np.bool_)) for name in flags.split()),
    ]
    return np.dtype((np.record, np.dtype(fields, align=True)))


#: A point of a curve, with the slope to its right. A curve is known by its first point.
POINT = _record("x y slope", links="last")

#: What holds at a node in one period, whatever the operator does.
CONDITIONS = _record(
    "hm3 "  # the volume of one m3/s
    "kept "  # the share of the outflow that reaches the next node
    "storage_loss evaporation_rate "
    "dead lowest highest "  # storage that cannot be released, and the limits of the closing storage
    "irrigation_need "  # with no land fallow
    "tailwater backwater energy_rate largest_energy turbine_limit power_per_gwh energy_demand"
)

#: The rules of a node in one period, but for its reserves.
RULE = _record(
    "target_storage kept_storage holding_storage surplus_kept "
    "canal_flow allowed_spill firm_power energy_target "
    "rationing rationing_outflow min_flow_waived annual_outflow_share annual_outflow_waived filling_share "
    "filling_volume"  # what a reservoir that is not yet in service must impound in a year
)

#: What a node carries from one period to the next, and from one run of the kernel to the next.
STATE = _record(
    "storage full_storage",  # a new lake is ``filling`` until it first holds ``full_storage``
    flags="filling recovering system_recovering",
)

LAKE = _record(
    "opening closing opening_area "
    "bottom bottom_area at_bottom "  # the storage from which its claim counts, and the flow that this takes
    "lowest target "  # storages
    "least_claim kept_claim target_claim top_claim "  # closing storages as flows above the bottom
    "secured "  # what it was granted before the reservoirs began to share
    "held_above",  # the flow towards it that the reservoirs above would keep
    links="claim area_curve level_curve volume_curve",
    flags="feeds_filling",  # whether a lake that is filling lies below
)

#: A flow that is being found by trial.
SEARCH = _record("flow tried aimed", links="futile")

PLANT = _record(
    "min_head excavation "
    "owed "  # the energy for which reservoirs are drawn down
    "floor "  # the closing storage that keeps its minimum head
    "passing head made most call_weight stored_above",
    links="reach rating_curve backwater_curve head_curve flow_curve flow_inverse",
    flags="recovering missed missed_own_commitment can_make_more",
    firm=SEARCH,  # the flow that makes what is owed
    full=SEARCH,  # the flow beyond which it spills
)

NODE = _record(
    "fixed_level opening_level target_level level "  # ``level`` is the one that counts for the head
    "supplied returned outflow unmet_loss rationed "
    "outflow_so_far impounded_so_far",  # hm3 in this year
    links="place "  # its position in the basin's arrays
    "below gate farm_claim canal_claim loss_claim filling_claim first_user last_user first_crop last_crop",
    flags="has_lake has_plant may_fallow canal_takes_spill",
    now=CONDITIONS,
    rule=RULE,
    state=STATE,
    lake=LAKE,
    plant=PLANT,
)

#: What a user, a minimum flow or a treaty asks for in one period. The cost of an unpriced one is infinite.
NEED = _record("amount cost returning")

DEMAND = _record(
    "wanted "  # less what is rationed or waived
    "reserved",  # the storage that all reservoirs together keep back from it
    links="node claim supply user reserve_row",  # a treaty is among the withdrawals, and has no user
    need=NEED,
)

CROP = _record("area planned_fallow fallow worth duty lost")

#: Where some of a claim's water comes back to the river, ``lag`` periods later.
ROUTE = _record("share", links="claim to lag", flags="is_return")

#: One use of water. A diversion goes as far as ``usual`` by rule, and can go to ``most``.
CLAIM = _record(
    "granted saved usual most asked",
    links="node turbined_at first_effect last_effect at_gate first_feeder last_feeder first_route last_route",
    flags="stays_in_river helped",
)

#: The change in a reach's free flow for each m3/s of a claim, and its reciprocal if it falls or rises.
EFFECT = _record("change per_drawn per_added", links="reach")

REACH = _record("free saved lack change")


class Network(NamedTuple):
    """The claims on a river. The first ones, one for each reach, are flow that is kept in that reach.

    A *reach* is each node's outflow, and after those the flow through each plant that also turbines a
    diversion. ``helpers`` lists claims that add water somewhere: first all ``givers``, then for each claim
    its *feeders*, the canals from another river that a supply may open beyond their rule.
    """

    claims: np.ndarray
    effects: np.ndarray
    reaches: np.ndarray
    helpers: np.ndarray
    givers: int


class OperatorSettings(NamedTuple):
    priorities: tuple[int, ...]
    system_firm_power: float
    recover: bool
    least_cost: bool
    head_at_start: bool
    #: Whether unpriced requirements may be rationed too, as a plan may before the system is finished.
    interim: bool
    #: Whether any node has a ``filling_volume``.
    impounding: bool
    #: Whether any ``withdrawal_reserve`` or ``min_flow_reserve`` is above 0.
    hedging: bool


class River(NamedTuple):
    """The present period. Nodes run from source to sea."""

    nodes: np.ndarray
    network: Network
    routes: np.ndarray
    demands: np.ndarray
    seniority: np.ndarray  # positions in ``demands``, the most senior first
    crops: np.ndarray
    reserves: np.ndarray  # row after row, each with a storage for every node
    points: np.ndarray
    policy: OperatorSettings


class Course(NamedTuple):
    """All that changes with time. An axis of traces may have length 1, and the rules may be by period."""

    periods: int
    inflow: np.ndarray  # (trace, place, step)
    conditions: np.ndarray  # (trace, step, node)
    needs: np.ndarray  # (trace, step, demand)
    shares: np.ndarray  # (trace, step, route)
    duty: np.ndarray  # (trace, step, crop)
    rules: np.ndarray  # (step, node)
    reserves: np.ndarray  # (step, row and node)


class Carried(NamedTuple):
    """How each trace stands as the run begins. The kernel leaves here how it stands at the end."""

    state: np.ndarray  # (trace, place)
    draining: np.ndarray  # (trace, periods from now, place): hm3 that is on its way back to the river
    #: Whether nothing was run before, so that the fields are taken to have had their water.
    fresh: bool


class Decisions(NamedTuple):
    """What the kernel gives, by (trace, place, step) and by the names of a result. They start as zeros."""

    closing_storage: np.ndarray
    outflow: np.ndarray
    irrigation_flow: np.ndarray
    canal_flow: np.ndarray
    filling_flow: np.ndarray
    return_inflow: np.ndarray
    unmet_loss: np.ndarray
    net_head: np.ndarray
    energy: np.ndarray
    user_shortage: np.ndarray  # with a last axis of users
    fallow_area: np.ndarray  # (trace, place, year, crop)
    filling: np.ndarray  # (trace, place, year): the periods that opened with a new lake not yet full
