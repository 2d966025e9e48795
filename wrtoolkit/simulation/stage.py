"""One set of works on some flows: prepared once, and then run by the kernel under any rules."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import HYDROPOWER, INPUTS, RESERVOIR
from wrtoolkit.results.accounts import Flows
from wrtoolkit.results.variables import SUPPLIES
from wrtoolkit.simulation import dispatch
from wrtoolkit.simulation.kernel import records
from wrtoolkit.simulation.layout import RiverLayout, once
from wrtoolkit.simulation.rules import Rules
from wrtoolkit.simulation.works import Works
from wrtoolkit.system import cash, physics
from wrtoolkit.system.flows import RIVER, ROUTES, diverted_inflows

#: Traces are run in chunks of about this many (trace, node, step), which bounds the memory that totals need.
CHUNK_CELLS = 50_000

#: The rules that the kernel reads as rows of reserves, before those of the users.
_RESERVES = ("min_flow_reserve", "irrigation_reserve", "firm_power_reserve")


#: The inputs that may differ by trace, and by year, with the axis that does.
_AXES = {
    dim: {name: spec.allowed_dims.index(dim) for name, spec in INPUTS.items() if dim in spec.allowed_dims}
    for dim in ("trace", "year")
}


def part_of(b: Arrays, **picked: Sequence[int] | np.ndarray) -> Arrays:
    """One stage of a basin with only the traces or years at some positions, which may repeat."""
    table = b.table
    values: dict[str, np.ndarray] = {}
    labels = {dim: list(range(len(positions))) for dim, positions in picked.items()}
    for dim, positions in picked.items():
        at = np.array(b.order[dim])[positions]
        for name, axis in _AXES[dim].items():
            if table[name].shape[axis] > 1:
                values[name] = values.get(name, table[name]).take(at, axis)
    if "trace" in picked:
        values["probability"] = np.full(len(labels["trace"]), 1 / len(labels["trace"]))
    part = b.with_values(values)
    part.table, part.order = replace(part.table, labels=table.labels | labels), b.order | labels
    part.traces, part.years = labels.get("trace", b.traces), labels.get("year", b.years)
    vars(part).pop("_user_order", None)
    return part.over(b.first_years)


def in_chunks(traces: int, cells: int) -> Iterator[slice]:
    """The traces, of so many cells each, a few at a time. If there are many, the first goes alone."""
    size = max(CHUNK_CELLS // cells, 1)
    ends = [0, traces] if traces <= size else [0, *range(1, traces, size), traces]
    return (slice(first, last) for first, last in pairwise(ends))


class Stage:
    """``b`` is one stage of a basin. A run that ``goes_on`` must end within the next year's limits."""

    def __init__(
        self,
        b: Arrays,
        works: Works,
        priorities: Sequence[str] = SUPPLIES,
        recover: bool = True,
        *,
        goes_on: bool = False,
    ) -> None:
        self.b, self.works = b, works
        self._parts: dict[int, Arrays] = {}
        self._priorities, self._recover, self._goes_on = priorities, recover, goes_on

    @cached_property
    def layout(self) -> RiverLayout:
        return RiverLayout(self.b, self.works)

    @cached_property
    def policy(self) -> records.OperatorSettings:
        options = self.works.options
        return records.OperatorSettings(
            priorities=tuple(SUPPLIES.index(supply) for supply in self._priorities),
            system_firm_power=0.0,
            recover=bool(self._recover),
            least_cost=options.least_cost,
            head_at_start=options.head_at == "start",
            interim=bool(self.works.interim),
            hedging=False,
            impounding=bool((self.layout.nodes["filling_claim"] != records.NONE).any()),
        )

    @cached_property
    def _common(self) -> "Timetable | None":
        """The timetable of all traces, if they differ in nothing but their inflows, as they mostly do."""
        b = self.b
        if any(
            b.table[name].shape[axis] > 1
            for name, axis in _AXES["trace"].items()
            if name not in ("inflow", "probability")
        ):
            return None
        return Timetable(part_of(b, trace=[0]) if b.shape[0] > 1 else b, self)

    def first_traces(self, count: int) -> Arrays:
        """The basin with only so many traces, all equally likely."""
        if count not in self._parts:
            self._parts[count] = part_of(self.b, trace=np.arange(count))
        return self._parts[count]

    @cached_property
    def _whole(self) -> "Chunk":
        return Chunk(self, slice(0, self.b.shape[0]), self._common)

    def chunk(self, traces: slice) -> "Chunk":
        return (
            self._whole
            if traces.stop - traces.start == self.b.shape[0]
            else Chunk(self, traces, self._common)
        )

    @cached_property
    def _opening_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """By (trace, node), or for all traces at once, the least and the most with which the run may open."""
        b, works = self.b, self.works
        dead = b.dead_storage if works.lowest_storage is None else works.lowest_storage[:, 0]
        free, size = np.isnan(b["initial_storage"]), works.capacity[:, RESERVOIR]
        least, space = (once(b[name])[..., 0] * free for name in ("min_storage", "flood_space"))
        top = np.maximum(np.minimum(size - space, b.top_storage), dead)
        return np.clip(least, dead, top) * works.built[:, RESERVOIR], top * works.built[:, RESERVOIR]

    def first_storage(self, rules: Rules) -> np.ndarray:
        """By (trace, node): the basin's initial storage, or else the rules', or else the last target."""
        b, initial = self.b, self.b["initial_storage"]
        wanted = np.where(np.isnan(initial), rules["opening_storage"], initial)
        wanted = np.where(np.isnan(wanted), rules["target_storage"][:, len(b.periods) - 1], wanted)
        return np.broadcast_to(np.clip(wanted, *self._opening_limits), b.shape[:2])

    def limits(self, b: Arrays) -> tuple[np.ndarray, ...]:
        """By (trace, node, step): dead storage, and the least and the most with which a period may close."""
        works, built = self.works, self.works.built[:, RESERVOIR, None]
        least, space = (np.roll(once(b[name]), -1, axis=2) for name in ("min_storage", "flood_space"))
        if not self._goes_on:
            for limit in (least, space):
                limit[..., -1] *= np.isnan(b["initial_storage"])
        dead = b.dead_storage[:, None] if works.lowest_storage is None else works.lowest_storage
        top = np.maximum(np.minimum(works.capacity[:, RESERVOIR, None] - space, b.top_storage[:, None]), dead)
        if works.filling_limit is not None:
            top = np.fmin(top, works.filling_limit)
        return dead * built, np.minimum(np.maximum(least, dead), top) * built, top * built


class Chunk:
    """Some of a stage's ``traces``."""

    def __init__(self, stage: Stage, traces: slice, common: "Timetable | None") -> None:
        self.stage, self.traces, whole = stage, traces, stage.b
        #: The basin with only these traces.
        self.b = (
            whole if traces.stop - traces.start == whole.shape[0] else part_of(whole, trace=np.r_[traces])
        )
        self._inflow = np.array(self.b["inflow"], dtype=float, order="C")
        self.timetable = common or Timetable(self.b, stage)

    def start(self, rules: Rules) -> records.Carried:
        traces, nodes, _ = self._inflow.shape
        state = np.zeros((traces, nodes), records.STATE)
        state["storage"] = self.stage.first_storage(rules)[self.traces]
        return records.Carried(state, np.zeros((traces, self.timetable.longest_lag + 1, nodes)), True)

    def run(self, rules: Rules, carried: records.Carried) -> Flows:
        """The operator's decisions and the energy that they give, by the names of a result.

        ``carried`` is where an earlier run left off, and is moved on to the end of this one.
        """
        from wrtoolkit.simulation.kernel import steps  # which imports numba

        b, works, layout, shape = self.stage.b, self.stage.works, self.stage.layout, self._inflow.shape
        by_rule, reserves = _packed(rules, layout)
        course = records.Course(len(b.periods), self._inflow, *self.timetable.arrays, by_rule, reserves)
        by_year = (*shape[:2], len(b.years))
        shapes = {
            "user_shortage": (*shape, max(b[name].shape[-1] for name in ("withdrawal", "shortage_cost"))),
            "fallow_area": (*by_year, layout.crops.shape[1]),
            "filling": by_year,
        }
        made = records.Decisions(*(np.zeros(shapes.get(name, shape)) for name in records.Decisions._fields))
        flows = made._asdict() | {
            "capacity": works.capacity,
            "first_storage": carried.state["storage"].copy(),
        }
        steps.run(self._river(rules, reserves), course, carried, made)

        flows["promised_firm_power"] = promised = rules["firm_power"] * (works.capacity[:, HYDROPOWER] > 0)
        if self.timetable.dispatched:
            flows["energy"], flows["market_sales"] = dispatch.dispatch(
                self.b, works, made.energy, promised, float(rules["system_firm_power"])
            )
        return flows

    def _river(self, rules: Rules, reserves: np.ndarray) -> records.River:
        """The kernel writes in these, so each run has its own, and several may run at once in threads."""
        layout = self.stage.layout
        crops, network = _copied(layout.crops.ravel()), layout.network
        planned = np.minimum(rules["fallow_area"][layout.farms], layout.crops["area"])
        crops["planned_fallow"] = (
            planned * layout.nodes["may_fallow"][layout.nodes["farm_claim"] != records.NONE, None]
        ).ravel()
        return records.River(
            nodes=_copied(layout.nodes),
            network=network._replace(
                claims=_copied(network.claims),
                effects=_copied(network.effects),
                reaches=_copied(network.reaches),
            ),
            routes=_copied(layout.routes),
            demands=_copied(layout.demands),
            seniority=np.arange(len(layout.demands), dtype=np.int64),
            crops=crops,
            reserves=np.zeros(reserves.shape[1:]),
            points=layout.points,
            policy=self.stage.policy._replace(
                system_firm_power=float(rules["system_firm_power"]),
                hedging=bool(rules["withdrawal_reserve"].any() or rules["min_flow_reserve"].any()),
            ),
        )

    def series(self, made: Flows) -> Flows:
        """Every flow, level and output by step, from the decisions and the equations that make a result."""
        b, works = self.b, self.stage.works
        closing, returned = made["closing_storage"], made["return_inflow"]
        opening, correction = (
            np.concatenate([made["first_storage"][..., None], closing[..., :-1]], axis=2),
            0.0,
        )
        if self.timetable.longest_lag:
            # Those equations wrap returns round the run's end, which a simulation does not.
            diverted = made | {"user_flow": b["withdrawal"] - made["user_shortage"]}
            correction = returned - diverted_inflows(b, diverted)["return_inflow"]
        plan = physics.Plan(
            works.capacity,
            works.built,
            opening,
            closing,
            made["canal_flow"],
            made["user_shortage"],
            made["irrigation_flow"],
            # The margin is for rounding: a plant that turbines all its flow must be seen to spill none.
            energy_limit=made["energy"] * (1 + 1e-12),
            fallow_area=made["fallow_area"],
            market_sales=made.get("market_sales", 0.0),
            unmet_loss=made["unmet_loss"] + correction,
            filling=works.filling,
            filling_flow=made["filling_flow"],
        )
        flows = physics.operate(b, plan, works.options.head_at) | {"return_inflow": returned}
        if made["filling"].any():  # below its curve's first point, a lake's level is not known
            for name in ("level", "net_head"):
                flows[name][opening < b.dead_storage[:, None] * works.built[:, RESERVOIR, None]] = np.nan
        return flows


def _copied(rows: np.ndarray) -> np.ndarray:
    """NumPy copies records field by field, which takes far longer than this."""
    return rows.view(np.uint8).copy().view(rows.dtype)


def _packed(rules: Rules, layout: RiverLayout) -> tuple[np.ndarray, np.ndarray]:
    """The rules as the kernel reads them: records by (step, node), and reserves by step."""
    b, fields = layout.b, records.RULE.names or ()
    rows = [rules[name] for name in (*fields, *_RESERVES)]
    rows += list(np.moveaxis(rules["withdrawal_reserve"], -1, 0))
    length = max(row.shape[1] for row in rows if row.ndim == 2)
    table = np.empty((len(rows), b.shape[1], length))
    for k, row in enumerate(rows):
        row = row.reshape(len(row), -1)
        table[k] = row if row.shape[1] in (1, length) else np.tile(row, len(b.years))
    table = table[:, layout.order]
    by_rule = np.array(table[: len(fields)].T, order="C").view(records.RULE)[..., 0]
    return by_rule, np.array(table[len(fields) :].reshape(-1, length).T, order="C")


class Timetable:
    """All that is read by step, but for the inflows and the rules. ``b`` has some traces, or one for all."""

    def __init__(self, b: Arrays, stage: Stage) -> None:
        self.b, works, layout = b, stage.works, stage.layout
        _check_rain(b, works)
        self.power_per_gwh = physics.dependable_power(b, np.ones(b.shape))
        self.least_outflow = physics.least_outflow(b, works.filling)
        dead, lowest, highest = stage.limits(b)
        by_name = {
            "hm3": b.hm3,
            "kept": 1 - b["reach_loss"],
            "storage_loss": b["storage_loss"],
            "evaporation_rate": physics.evaporation_rate(b),
            "dead": dead,
            "lowest": lowest,
            "highest": highest,
            "irrigation_need": physics.irrigation_demand(b, works.capacity),
            "tailwater": b["tailwater"],
            "backwater": b["backwater"],
            "energy_rate": physics.energy_rate(b),
            "largest_energy": physics.largest_energy(b, works.capacity),
            "turbine_limit": physics.turbine_limit(b, works.capacity),
            "power_per_gwh": self.power_per_gwh,
            "energy_demand": b["energy_demand"],
        }
        traces, nodes, steps = b.shape
        conditions = np.empty((traces, steps, nodes), records.CONDITIONS)
        for name, values in by_name.items():
            conditions[name] = np.broadcast_to(values, b.shape)[:, layout.order].transpose(0, 2, 1)
        shares = np.zeros((traces, steps, len(layout.routes)))
        for r, route in enumerate(layout.routes_in(b)):
            shares[..., r] = route.share
        duty = np.broadcast_to(physics.crop_duty(b), (*b.shape, layout.crops.shape[1]))
        duty = np.array(duty[:, layout.farms].transpose(0, 2, 1, 3), order="C").reshape(traces, steps, -1)
        self.arrays = conditions, _needs(b, layout, shares), shares, duty

        self.longest_lag = max(
            lag
            for route in ROUTES
            if (route.to(b) >= 0).any() or route is RIVER
            for lag, _ in route.shares(b)
        )
        self.dispatched = dispatch.needed(b, works)
        terms = list(cash.operating_terms(b))
        self.prices = [(term, term.price(b)) for term in terms if not term.by_stage]
        self.sells_firm_power = works.options.least_cost or any(term.by_stage for term in terms)
        earning = b["irrigation_benefit"][0] * (not works.options.least_cost) > 0
        cropped = physics.cropped_area(b, works.capacity) > 0
        #: Where each requirement is asked for and has no price, shaped to broadcast against what it lacks.
        self.unpriced = {
            "withdrawal": (b["withdrawal"] > 0) & np.isnan(b["shortage_cost"]),
            "min_flow": (self.least_outflow > 0) & np.isnan(b["min_flow_cost"]),
            "min_annual_outflow": ((b["min_annual_outflow"][0] > 0) & np.isnan(b["annual_outflow_cost"]))[
                :, None
            ],
            "irrigated land": cropped & (~earning & np.isnan(b["fallow_cost"][0])[:, None])[:, None],
            "min_storage": (b["min_storage"] > 0) & works.built[:, RESERVOIR, None],
        }


def _needs(b: Arrays, layout: RiverLayout, shares: np.ndarray) -> np.ndarray:
    """By (trace, step, demand). A treaty's amount is its yearly volume."""
    needs = np.zeros((b.shape[0], b.shape[2], len(layout.demands)), records.NEED)
    _, shortage_cost = np.broadcast_arrays(b["withdrawal"], b["shortage_cost"])
    for d, demand in enumerate(layout.demands):
        place, user = layout.order[demand["node"]], demand["user"]
        if user != records.NONE:
            amount, cost = b["withdrawal"][:, place, :, user], shortage_cost[:, place, :, user]
            needs["returning"][..., d] = shares[..., layout.routes["claim"] == demand["claim"]].sum(axis=-1)
        elif demand["supply"] == records.MIN_FLOW:
            amount, cost = (
                physics.least_outflow(b, layout.works.filling)[:, place],
                b["min_flow_cost"][:, place],
            )
        else:
            amount, cost = b["min_annual_outflow"][0, place], b["annual_outflow_cost"][place]
        needs["amount"][..., d], needs["cost"][..., d] = amount, np.where(np.isnan(cost), np.inf, cost)
    return needs


def _check_rain(b: Arrays, works: Works) -> None:
    depth = (physics.evaporation_rate(b) * b.hm3).min(axis=(0, 2))
    for n, curve in b.area_curves.items():
        if works.built[n, RESERVOIR] and (1 + curve.slopes * depth[n] / 2 <= 0).any():
            raise BasinError(
                f"At node {b.nodes[n]!r}, evaporation is so far below 0 that a rise of the reservoir "
                "would catch more rain than it takes to fill. Check evaporation and curve_area, "
                "or use shorter periods."
            )
