"""One set of works on some flows: prepared once, and then run by the kernel under any rules."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import HYDROPOWER, INPUTS, RESERVOIR
from wrtoolkit.results.accounts import Flows
from wrtoolkit.results.variables import SUPPLIES
from wrtoolkit.simulation import dispatch
from wrtoolkit.simulation.kernel import records
from wrtoolkit.simulation.layout import Layout, once
from wrtoolkit.simulation.rules import Rules
from wrtoolkit.simulation.works import Works
from wrtoolkit.system import physics
from wrtoolkit.system.flows import diverted_inflows

#: Traces are run in chunks of about this many (trace, node, step), which bounds the memory that totals need.
_CHUNK_CELLS = 100_000

#: The rules that the kernel reads as rows of reserves, before those of the users.
_RESERVES = ("min_flow_reserve", "irrigation_reserve", "firm_power_reserve")


def part_of(b: Arrays, **picked: Sequence[int] | np.ndarray) -> Arrays:
    """One stage of a basin with only the traces or years at some positions, which may repeat."""
    table, values, labels = b.table, {}, {}
    for dim, positions in picked.items():
        at, labels[dim] = np.array(b.order[dim])[positions], list(range(len(positions)))
        for name, spec in INPUTS.items():
            if dim in spec.allowed_dims and table[name].shape[axis := spec.allowed_dims.index(dim)] > 1:
                values[name] = values.get(name, table[name]).take(at, axis)
    values["probability"] = np.ones(len(labels["trace"])) if "trace" in picked else table["probability"]
    table = replace(table, values=table.values | values, labels=table.labels | labels)
    part = Arrays(table, b.order["node"]).over(b.first_years)
    part.stages = b.stages
    return part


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
        self.b, self.works, self._goes_on = b, works, goes_on
        self._layout = Layout(b, works)
        options, ranks = works.options, tuple(SUPPLIES.index(supply) for supply in priorities)
        at_start = options.head_at == "start"
        self._policy = records.Policy(
            ranks, 0.0, bool(recover), options.least_cost, at_start, bool(works.interim)
        )
        #: Whether the traces differ in nothing but their inflows, as they mostly do.
        self._alike = not any(
            b.table[name].shape[spec.allowed_dims.index("trace")] > 1
            for name, spec in INPUTS.items()
            if "trace" in spec.allowed_dims and name not in ("inflow", "probability")
        )

    def chunks(self) -> Iterator["Chunk"]:
        traces, nodes, steps = self.b.shape
        size = max(_CHUNK_CELLS // (nodes * steps), 1)
        for first in range(0, traces, size):
            yield Chunk(self, slice(first, min(first + size, traces)))

    @cached_property
    def _common(self) -> "_Timetable":
        return _Timetable(part_of(self.b, trace=[0]) if self.b.shape[0] > 1 else self.b, self)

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
            top = np.where(np.isnan(works.filling_limit), top, works.filling_limit)
        return dead * built, np.minimum(np.maximum(least, dead), top) * built, top * built


class Chunk:
    """Some of a stage's ``traces``. ``b`` is the basin with only those."""

    def __init__(self, stage: Stage, traces: slice) -> None:
        self.stage, self.traces, whole = stage, traces, stage.b
        count = traces.stop - traces.start
        self.b = (
            whole if count == whole.shape[0] else part_of(whole, trace=np.arange(traces.start, traces.stop))
        )
        self._timetable = stage._common if stage._alike else _Timetable(self.b, stage)
        self._inflow = np.array(self.b["inflow"], dtype=float, order="C")
        self._dispatched = dispatch.needed(self._timetable.b, stage.works)

    def first_storage(self, rules: Rules) -> np.ndarray:
        """By (trace, node): the basin's initial storage, or else the target that the year ends on."""
        b, table, initial = self.b, self._timetable, self.b["initial_storage"]
        year_end = np.clip(rules["target_storage"][:, len(b.periods) - 1], *table.opening_limits)
        return np.broadcast_to(np.where(np.isnan(initial), year_end, table.initial_storage), b.shape[:2])

    def start(self, rules: Rules) -> records.Carried:
        traces, nodes, _ = self.b.shape
        state = np.zeros((traces, nodes), records.STATE)
        state["storage"] = self.first_storage(rules)
        return records.Carried(state, np.zeros((traces, max(self.b.lags) + 1, nodes)), True)

    def run(self, rules: Rules, carried: records.Carried | None = None) -> Flows:
        """The operator's decisions and the energy that they give, by the names of a result.

        ``carried`` is where an earlier run left off, and is moved on to the end of this one.
        """
        from wrtoolkit.simulation.kernel import steps  # which imports numba

        b, works, layout, table = self.b, self.stage.works, self.stage._layout, self._timetable
        carried = self.start(rules) if carried is None else carried
        opening = carried.state["storage"].copy()
        by_rule, reserves = _packed(rules, layout)
        # The kernel writes in these, so a run has its own and runs may share threads.
        crops, network = layout.crops.copy(), layout.network
        planned = np.minimum(rules["fallow_area"][layout.order], crops["area"])
        crops["planned_fallow"] = planned * layout.nodes["may_fallow"][:, None]
        river = records.River(
            _copied(layout.nodes),
            network._replace(
                **{name: _copied(getattr(network, name)) for name in ("claims", "effects", "reaches")}
            ),
            _copied(layout.routes),
            _copied(layout.demands),
            np.arange(len(layout.demands), dtype=np.int64),
            crops,
            np.zeros(reserves.shape[1:]),
            layout.points,
            self.stage._policy._replace(system_firm_power=float(rules["system_firm_power"])),
        )
        course = records.Course(len(b.periods), self._inflow, *table.arrays, by_rule, reserves)
        by_year = (*b.shape[:2], len(b.years))
        shapes = {
            "user_shortage": (*b.shape, b["withdrawal"].shape[-1]),
            "fallow_area": (*by_year, crops.shape[1]),
            "filling": by_year,
        }
        made = records.Decisions(*(np.zeros(shapes.get(name, b.shape)) for name in records.Decisions._fields))
        steps.run(river, course, carried, made)

        flows = made._asdict() | {"capacity": works.capacity, "built": works.built, "first_storage": opening}
        flows["promised_firm_power"] = promised = rules["firm_power"] * (works.capacity[:, HYDROPOWER] > 0)
        flows["promised_system_firm_power"] = together = rules["system_firm_power"]
        if self._dispatched:
            flows["energy"], flows["market_sales"] = dispatch.dispatch(
                b, works, made.energy, promised, float(together)
            )
        return flows


def _copied(rows: np.ndarray) -> np.ndarray:
    """NumPy copies records field by field, which takes far longer than this."""
    return rows.view(np.uint8).copy().view(rows.dtype)


def _packed(rules: Rules, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The rules as the kernel reads them: records by (step, node), and reserves by (step, row, node)."""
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
    return by_rule, np.array(table[len(fields) :].transpose(2, 0, 1), order="C")


class _Timetable:
    """All that the kernel reads by step, but for the inflows and the rules."""

    def __init__(self, b: Arrays, stage: Stage) -> None:
        self.b, works, layout = b, stage.works, stage._layout
        _check_rain(b, works)
        dead, lowest, highest = stage.limits(b)
        by_name = {
            "hm3": b.hm3,
            "kept": 1 - b["reach_loss"],
            "storage_loss": b["storage_loss"],
            "evaporation_rate": physics.evaporation_rate(b),
            "dead": dead,
            "lowest": lowest,
            "highest": highest,
            "filling_volume": 0.0 if works.filling_volume is None else works.filling_volume[:, None],
            "irrigation_need": physics.irrigation_demand(b, works.capacity),
            "tailwater": b["tailwater"],
            "backwater": b["backwater"],
            "energy_rate": physics.energy_rate(b),
            "largest_energy": physics.largest_energy(b, works.capacity),
            "turbine_limit": physics.turbine_limit(b, works.capacity),
            "power_per_gwh": physics.dependable_power(b, np.ones(b.shape)),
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
        duty = np.array(duty[:, layout.order].transpose(0, 2, 1, 3), order="C")
        self.arrays = conditions, _needs(b, layout, shares), shares, duty

        built, first_dead = works.built[:, RESERVOIR], dead[:, 0]
        size = np.maximum(np.minimum(works.capacity[:, RESERVOIR], b.top_storage), first_dead)
        top = np.maximum(
            np.minimum(works.capacity[:, RESERVOIR] - b["flood_space"][..., 0], size), first_dead
        )
        #: By (trace, node), the least and the most with which the run may open.
        self.opening_limits = np.clip(b["min_storage"][..., 0], first_dead, top) * built, top * built
        self.initial_storage = np.clip(b["initial_storage"], first_dead, size) * built


def _needs(b: Arrays, layout: Layout, shares: np.ndarray) -> np.ndarray:
    """By (trace, step, demand). A treaty's amount is its yearly volume."""
    needs = np.zeros((b.shape[0], b.shape[2], len(layout.demands)), records.NEED)
    shortage_cost = np.broadcast_to(b["shortage_cost"], b["withdrawal"].shape)
    for d, demand in enumerate(layout.demands):
        place, user = layout.order[demand["node"]], demand["user"]
        if user != records.NONE:
            amount, cost = b["withdrawal"][:, place, :, user], shortage_cost[:, place, :, user]
            needs["returning"][..., d] = shares[..., layout.routes["claim"] == demand["claim"]].sum(axis=-1)
        elif demand["supply"] == records.MIN_FLOW:
            amount, cost = b["min_flow"][:, place], b["min_flow_cost"][:, place]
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


def series(b: Arrays, works: Works, made: Flows) -> Flows:
    """Every flow, level and output by step, from the decisions and the same equations that make a result."""
    closing, returned = made["closing_storage"], made["return_inflow"]
    diverted = made | {"user_flow": b["withdrawal"] - made["user_shortage"]}
    plan = physics.Plan(
        works.capacity,
        works.built,
        np.concatenate([made["first_storage"][..., None], closing[..., :-1]], axis=2),
        closing,
        made["canal_flow"],
        made["user_shortage"],
        made["irrigation_flow"],
        # The margin is for rounding: a plant that turbines all its flow must be seen to spill none.
        energy_limit=made["energy"] * (1 + 1e-12),
        fallow_area=made["fallow_area"],
        market_sales=made.get("market_sales", 0.0),
        # Those equations wrap returns round the run's end, which a simulation does not.
        unmet_loss=made["unmet_loss"] + returned - diverted_inflows(b, diverted)["return_inflow"],
    )
    return physics.operate(b, plan, works.options.head_at) | {
        "return_inflow": returned,
        "unmet_loss": made["unmet_loss"],
    }
