"""Running stages chunk by chunk of traces, and keeping of each year only what the accounts need.

Money is each declared term's quantity times its price. Firm power is known only once every trace has run.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR
from wrtoolkit.results import reliability
from wrtoolkit.results.accounts import Flows, Takings, takings
from wrtoolkit.results.variables import OUTPUTS, output_names
from wrtoolkit.simulation.rules import Rules
from wrtoolkit.simulation.stage import Chunk, Stage, in_chunks
from wrtoolkit.system import physics
from wrtoolkit.system.cash import OperatingTerm

#: A deficit below this share of its target is rounding.
ROUNDING = 1e-5

#: The sums that are always kept by year.
_BY_YEAR = ("closing", "energy", "fallow_area", "annual_outflow_deficit", "least_power", "least_system_power")

#: Each thread holds a chunk's arrays, and beyond this many they mostly wait for Python.
_MOST_THREADS = 4


class Span(NamedTuple):
    """Years that are run with one set of works and rules, and that go on from any span before."""

    stage: Stage
    rules: Rules
    #: By node, the storage that a new lake must reach if it begins empty in this span, or else 0.
    to_fill: np.ndarray | None = None


@dataclass
class Operation:
    """What some spans gave. Arrays are by trace first, and hold all the spans' years or steps in turn."""

    shape: tuple[int, int, int]
    #: By (trace, node, year). The money of a term is under the term, and what lacks of a requirement that has
    #: no price is under ``("unpriced", its name)``. What is 0 throughout may be left out.
    yearly: dict[Hashable, np.ndarray] = field(default_factory=dict)
    #: By (trace, node, step), if they were asked for.
    series: Flows = field(default_factory=dict)
    #: Those of ``reliability.failure_counts``.
    counts: list[np.ndarray] = field(default_factory=list)
    #: By requirement that has no price, the most that it lacks in any step, by node.
    worst: Flows = field(default_factory=dict)

    def __getitem__(self, name: Hashable) -> np.ndarray:
        return self.yearly[name] if name in self.yearly else np.broadcast_to(0.0, self.shape)

    def of_traces(self, traces: slice) -> "Operation":
        """The yearly sums of some traces."""
        yearly = {name: values[traces] for name, values in self.yearly.items()}
        return Operation(yearly["closing"].shape, yearly)

    def unpriced(self) -> Flows:
        return {key[1]: values for key, values in self.yearly.items() if isinstance(key, tuple)}

    def takings(self, years: slice = slice(None)) -> Takings:
        """A mean one of these years, but for firm power."""
        money = {
            term: _mean(values[..., years])
            for term, values in self.yearly.items()
            if isinstance(term, OperatingTerm)
        }
        return Takings(money, _mean(self["energy"][..., years]), self["fallow_area"][:, :, years])


def _mean(by_year: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("tny->tn", by_year) / by_year.shape[-1])


class _Part(NamedTuple):
    """What one chunk of traces gave. The lists have an item for each span."""

    yearly: list[dict[Hashable, np.ndarray]]
    series: list[Flows]
    worst: list[Flows]
    counts: np.ndarray | None


def operate(
    spans: Sequence[Span], *, series: bool = False, each_year: bool = False, money_only: bool = False
) -> Operation:
    """Several spans need ``each_year``, without which most sums are kept only as one mean year.

    With ``money_only``, what does not bear on a choice of rules is left out, such as reliability.
    """
    traces, nodes, _ = spans[0].stage.b.shape
    periods, ends = (
        len(spans[0].stage.b.periods),
        np.cumsum([len(span.stage.b.years) for span in spans]).tolist(),
    )
    found, chunks = Operation((traces, nodes, ends[-1])), list(in_chunks(traces, nodes * ends[-1] * periods))
    run = partial(_run_chunk, spans, series=series, each_year=each_year, money_only=money_only)
    for picked, part in zip(chunks, _in_threads(run, chunks), strict=True):
        for yearly, by_step, worst, year in zip(
            part.yearly, part.series, part.worst, [0, *ends], strict=False
        ):
            _put(found.yearly, yearly, traces, picked, ends[-1] if each_year else None, year)
            _put(found.series, by_step, traces, picked, ends[-1] * periods, year * periods)
            found.worst |= {name: np.maximum(found.worst.get(name, 0), most) for name, most in worst.items()}
        found.counts += [] if part.counts is None else [part.counts]
    return found


def _in_threads(run: Callable[[slice], _Part], chunks: list[slice]) -> Iterator[_Part]:
    """The kernel and NumPy let other threads run. The first chunk goes alone, as it may have to compile."""
    yield run(chunks[0])
    if len(chunks) > 1:
        from wrtoolkit.parallel.workers import spare_cores

        with ThreadPoolExecutor(min(spare_cores(), _MOST_THREADS)) as threads:
            yield from threads.map(run, chunks[1:])


def _run_chunk(
    spans: Sequence[Span], traces: slice, *, series: bool, each_year: bool, money_only: bool
) -> _Part:
    part, carried, supplies = _Part([], [], [], None), None, []
    for stage, rules, to_fill in spans:
        chunk = stage.chunk(traces)
        carried = chunk.start(rules) if carried is None else carried._replace(fresh=False)
        if to_fill is not None:
            for name, value in (("storage", 0.0), ("full_storage", to_fill), ("filling", True)):
                np.copyto(carried.state[name], value, where=to_fill > 0)
        made = chunk.run(rules, carried)
        made |= _derived(chunk, made)
        lacks = _unpriced_lacks(chunk, made, rules)
        yearly = _yearly(chunk, made, lacks, money_only)
        part.yearly.append(
            yearly if each_year else {name: _of_all_years(name, yearly[name]) for name in yearly}
        )
        part.series.append(_series(chunk, made) if series else {})
        lacks = lacks | _lack_of_head(chunk, made) if stage.works.interim and not money_only else {}
        part.worst.append({name: lack.max(axis=(0, 2)) for name, lack in lacks.items()})
        supplies += [] if money_only else [_supplies(chunk, made)]
    years = sum(len(span.stage.b.years) for span in spans)
    return part if money_only else part._replace(counts=reliability.failure_counts(_in_turn(supplies), years))


def _of_all_years(name: Hashable, by_year: np.ndarray) -> np.ndarray:
    if name in _BY_YEAR:
        return by_year
    if name == ("unpriced", "min_storage"):
        return np.asarray(by_year.max(axis=2, keepdims=True))
    return by_year[..., :1] if name == "opening" else _mean(by_year)[..., None]


def _put(whole: dict, part: dict, traces: int, picked: slice, length: int | None, first: int) -> None:
    """Write some traces, and some years or steps, into arrays that hold them all."""
    for name, values in part.items():
        shape = (traces, values.shape[1], length or values.shape[2], *values.shape[3:])
        if values.shape == shape:
            whole[name] = values
            continue
        if name not in whole:
            whole[name] = np.zeros(shape)
        if values.any():  # memory that is never written to is never taken
            whole[name][picked, :, first : first + values.shape[2]] = values


def _by_year(b: Arrays, values: np.ndarray) -> np.ndarray:
    """The sum over each year's periods, and over any users, markets or crops."""
    return np.asarray(np.einsum("tnyp->tny", values.reshape(*values.shape[:2], len(b.years), -1)))


def _lacking(target: np.ndarray, reached: np.ndarray) -> np.ndarray:
    gap = target - reached
    return np.where(gap > ROUNDING * np.maximum(target, 0.1), gap, 0.0)


def _derived(chunk: Chunk, made: Flows) -> Flows:
    """The quantities that are paid for, beyond those that the operator decided."""
    b, timetable = chunk.timetable.b, chunk.timetable
    found = {"dependable_power": made["energy"] * timetable.power_per_gwh}
    if timetable.least_outflow.any():
        found["min_flow_deficit"] = physics.lacking(timetable.least_outflow, made["outflow"])
    if b.is_given("min_annual_outflow"):
        volumes = _by_year(b, made["outflow"] * b.hm3)
        found["annual_outflow_deficit"] = physics.lacking(b["min_annual_outflow"][0, :, None], volumes)
    if chunk.stage.works.options.least_cost:
        unmet = np.maximum(b["energy_demand"] - made["energy"].sum(axis=1, keepdims=True), 0)
        found["thermal_energy"] = (unmet * np.isfinite(b["thermal_energy_cost"]))[:, 0]
    return found


def _unpriced_lacks(chunk: Chunk, made: Flows, rules: Rules) -> Flows:
    """What each requirement that has no price lacks, by (trace, node) and then by step or by year."""
    b, works, has = chunk.timetable.b, chunk.stage.works, chunk.timetable.unpriced
    lacks = {}
    if has["withdrawal"].any() and made["user_shortage"].any():
        short = _lacking(b["withdrawal"], b["withdrawal"] - made["user_shortage"])
        lacks["withdrawal"] = np.einsum("tnsu->tns", short * has["withdrawal"])
    if has["min_flow"].any():
        lacks["min_flow"] = _lacking(chunk.timetable.least_outflow, made["outflow"]) * has["min_flow"]
    if has["min_annual_outflow"].any():
        due = b["min_annual_outflow"][0, :, None]
        lack = _lacking(due, due - made["annual_outflow_deficit"])
        lacks["min_annual_outflow"] = lack * has["min_annual_outflow"]
    if has["irrigated land"].any():
        dry = (made["fallow_area"] * has["irrigated land"]).sum(axis=-1)
        lacks["irrigated land"] = dry * (
            dry > ROUNDING * physics.cropped_area(b, works.capacity).sum(axis=-1)
        )
    if has["min_storage"].any():
        opening = np.concatenate(
            [made["first_storage"][..., None], made["closing_storage"][..., :-1]], axis=2
        )
        serving = np.repeat(made["filling"] == 0, len(b.periods), axis=2) & has["min_storage"]
        lacks["min_storage"] = _lacking(b["min_storage"], opening) * serving
    if made["unmet_loss"].any():
        lacks["the water for losses"] = np.where(made["unmet_loss"] > ROUNDING, made["unmet_loss"], 0.0)
    if rules["filling_volume"].any():
        lacks["filling"] = _lacking(
            rules["filling_volume"][:, None], _by_year(b, made["filling_flow"] * b.hm3)
        )
    if works.options.least_cost:
        supplied = made["energy"].sum(axis=1) + made["thermal_energy"]
        lacks["energy_demand"] = _lacking(b["energy_demand"], supplied[:, None])
    return {name: lack for name, lack in lacks.items() if lack.any()}


def _lack_of_head(chunk: Chunk, made: Flows) -> Flows:
    least = chunk.timetable.b["min_head"] * (chunk.stage.works.capacity[:, HYDROPOWER] > 0)
    return {"min_head": np.fmax(least[:, None] - made["net_head"], 0)} if least.any() else {}


def _yearly(chunk: Chunk, made: Flows, lacks: Flows, money_only: bool) -> dict[Hashable, np.ndarray]:
    b, periods = chunk.timetable.b, len(chunk.timetable.b.periods)
    found: dict[Hashable, np.ndarray] = {
        "opening": np.concatenate(
            [made["first_storage"][..., None], made["closing_storage"][..., periods - 1 : -1 : periods]],
            axis=2,
        ),
        "closing": made["closing_storage"][..., periods - 1 :: periods].copy(),
        "fallow_area": made["fallow_area"],
    }
    for term, price in chunk.timetable.prices:
        if term.quantity in made and made[term.quantity].any():
            amount = made[term.quantity] * price
            if term.by_node:
                found[term] = _by_year(b, amount)
            else:
                found[term] = np.repeat(_by_year(b, amount[:, None]) / b.shape[1], b.shape[1], axis=1)
    for name, lack in lacks.items():
        if name == "min_storage":
            found["unpriced", name] = lack.reshape(*lack.shape[:2], -1, periods).max(axis=-1)
        else:
            is_flow = name in ("withdrawal", "min_flow", "the water for losses")
            found["unpriced", name] = _by_year(b, lack * b.hm3 if is_flow else lack)

    power = made["dependable_power"]
    if chunk.timetable.sells_firm_power or not money_only:
        found["least_power"] = _least(power, periods)
        found["least_system_power"] = _least(np.einsum("tns->ts", power)[:, None], periods)
        found["mean_power"] = _by_year(b, power) / periods
    if not money_only:
        found["energy"], found["leaving"] = (
            _by_year(b, made["energy"]),
            _by_year(b, _leaving(b, made) * b.hm3),
        )
        found |= {
            name: made[name] for name in ("annual_outflow_deficit", "filling") if np.any(made.get(name))
        }
        if np.any(made.get("min_flow_deficit")):
            found["min_flow_deficit"] = _by_year(b, made["min_flow_deficit"] * b.hm3)
        if made["filling_flow"].any():
            found["impounded"] = _by_year(b, made["filling_flow"] * b.hm3)
    return found


def _least(by_step: np.ndarray, periods: int) -> np.ndarray:
    """Of each year. Along so short an axis this is several times as fast as ``min``."""
    least = by_step[..., ::periods].copy()
    for period in range(1, periods):
        np.minimum(least, by_step[..., period::periods], out=least)
    return least


def _delivered(b: Arrays, made: Flows) -> np.ndarray:
    return np.asarray(b.withdrawal - np.einsum("tnsu->tns", made["user_shortage"]))


def _leaving(b: Arrays, made: Flows) -> np.ndarray:
    return np.asarray(made["outflow"] + made["irrigation_flow"] + made["canal_flow"] + _delivered(b, made))


def _supplies(chunk: Chunk, made: Flows) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each supply's target and what it got. A plant promises nothing in a year when its lake is filling."""
    b, promised = chunk.timetable.b, made["promised_firm_power"][:, None]
    if made["filling"].any():
        promised = promised * np.repeat(made["filling"] == 0, len(b.periods), axis=2)
    return reliability.supplies(b, made | {"urban_flow": _delivered(b, made)}, promised)


def _in_turn(
    spans: list[dict[str, tuple[np.ndarray, np.ndarray]]],
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    if len(spans) == 1:
        return spans[0]
    joined = {}
    for name in spans[0]:
        targets, got = zip(*(np.broadcast_arrays(*span[name]) for span in spans), strict=True)
        joined[name] = np.concatenate(targets, axis=2), np.concatenate(got, axis=2)
    return joined


def _series(chunk: Chunk, made: Flows) -> Flows:
    """The result's variables by step. That of the whole system gets an axis of nodes."""
    b, least_cost = chunk.b, chunk.stage.works.options.least_cost
    flows = chunk.series(made)
    names = [*output_names(b.table, least_cost=least_cost)]
    found = {name: flows[name] for name in names if name in flows and "period" in OUTPUTS[name].dims}
    thermal = made["thermal_energy"] if least_cost else np.zeros((b.shape[0], b.shape[2]))
    return found | {"unmet_loss": made["unmet_loss"], "thermal_energy": thermal[:, None]}


def firm_supply(b: Arrays, operation: Operation, rules: Rules, promised: np.ndarray, years: slice) -> Flows:
    """The firm power that held through some years, which are those of ``b``, and the thermal power.

    Power that turns out firm but was never promised cannot be sold as firm.
    """
    least_cost, least = b.stages.options.least_cost, operation["least_power"][..., years]
    paid = (b["firm_power_demand"] if least_cost else b["firm_power_price"])[0] > 0
    firm = physics.firm_power(b, least)
    firm = np.where(paid | (promised > 0), np.minimum(firm, promised), firm)
    together = physics.system_firm_power(b, operation["least_system_power"][:, :1, years])
    if b["system_firm_power_price"][0] > 0 and not least_cost:
        together = np.minimum(together, rules["system_firm_power"])
    demand = b["firm_power_demand"][0] * least_cost
    supplied = physics.firm_supply(b, least, firm) if least_cost else 0.0
    thermal = max(demand - supplied, 0.0) * np.isfinite(b["thermal_power_cost"][0])
    return {
        "firm_power": firm,
        "system_firm_power": np.asarray(together),
        "thermal_power": np.asarray(thermal),
        "unmet_firm_power_demand": _lacking(demand, supplied + thermal),
    }


def firm_money(b: Arrays, operation: Operation, firm: Flows, years: slice) -> dict[OperatingTerm, np.ndarray]:
    """By (trace, node), what that firm power earns and costs in a year."""
    nothing = np.zeros((*b.shape[:2], 1))
    power = _mean(operation["mean_power"][..., years])[..., None]
    return takings(b, firm | {"dependable_power": power, "energy": nothing, "fallow_area": nothing}).money


def firm_commitment(span: Span) -> np.ndarray:
    """By node, the firm power that the rules promise of the plants that stand."""
    return np.asarray(span.rules["firm_power"] * (span.stage.works.capacity[:, HYDROPOWER] > 0))


def net_drawdown(operation: Operation, built: np.ndarray) -> np.ndarray:
    """By (trace, node), the hm3 a year by which the run ends lower than it began."""
    return np.asarray(
        (operation["opening"][..., 0] - operation["closing"][..., -1])
        * built[:, RESERVOIR]
        / operation.shape[2]
    )
