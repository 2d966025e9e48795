"""Doubts about time, water, levels and sizes. Each limit lies well beyond what real rivers have."""

from collections.abc import Iterator

import numpy as np

from wrtoolkit.basin.arrays import HM3_PER_DAY, Arrays
from wrtoolkit.basin.findings import Finding, Place
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, INPUTS, IRRIGATION, RESERVOIR
from wrtoolkit.basin.wording import figure
from wrtoolkit.results.plausibility.places import by_node, mean_flow, place
from wrtoolkit.system import physics

#: What gauge files write for a missing flow.
_MISSING = (-99.0, -99.9, -999.0, -999.9, -9999.0, -99999.0)


def doubts(b: Arrays) -> Iterator[Finding]:
    for check in (
        _time,
        _flows,
        _yearly_volumes,
        _lengths,
        _duty,
        _shares,
        _reservoirs,
        _plants,
        _levels,
        _canals,
    ):
        yield from check(b)


def _doubt(
    b: Arrays,
    name: str,
    variable: str,
    where: np.ndarray,
    values: np.ndarray,
    fault: str,
    cure: str,
    unit: str = "",
) -> list[Finding]:
    """None if the mask by node is nowhere true. ``{}`` in the fault stands for the first value in doubt."""
    if not where.any():
        return []
    at, value = place(b, where), float(values[where][0])
    first, rest = at.split()
    problem = f"{variable} at {first} {fault.format(figure(value))}" + f" The same goes for {rest}." * bool(
        rest
    )
    return [Finding(name, problem, cure, variable, at, amount=value, unit=unit or INPUTS[variable].unit)]


def _time(b: Arrays) -> Iterator[Finding]:
    days = float(b.table["duration"].sum(axis=-1).mean())
    # A study of storage and yield values nothing by the year, and may take any run of periods as one.
    valued = (
        b.plants
        or b.farms
        or any((by_node(b, name) > 0).any() for name in ("shortage_cost", "min_flow_cost"))
    )
    if valued and not 359 <= days <= 367:
        problem = (
            f"duration adds up to {days:g} days, and what they earn and cost is valued as a whole year's."
        )
        yield Finding(
            "duration",
            problem,
            "Give periods, in days, that make up one year.",
            "duration",
            Place(),
            amount=days,
            unit="day",
        )
    for name in ("discount_rate", "work_discount_rate"):
        rates = np.atleast_1d(b[name])
        if (odd := ((rates > 0) & (rates < 0.002)) | (rates > 0.4)).any():
            problem = f"{name} is {rates[odd][0]:g}, which is {100 * rates[odd][0]:g} % a year."
            at = place(b, odd) if odd.ndim == 2 else Place()
            yield Finding(name, problem, "Write 8 % as 0.08.", name, at, amount=rates[odd][0], unit="share")


def _flows(b: Arrays) -> Iterator[Finding]:
    lowest, inflow = by_node(b, "inflow", np.min), mean_flow(b, "inflow")
    cure = "Fill the gaps in the record, with wr.hydrology.fill_gaps."
    coded = np.isin(lowest.round(3), _MISSING)
    yield from _doubt(
        b, "missing_flow", "inflow", coded, lowest, "has {} m3/s, a code for a missing value.", cure
    )
    cure = "Give it in m3/s, or give the variable its units."
    yield from _doubt(
        b, "inflow", "inflow", inflow > 2.5e5, inflow, "averages {} m3/s, more than the Amazon.", cure
    )
    total = np.maximum(inflow, 0).sum()
    for name in ("withdrawal", "min_flow", "filling_release"):
        need = mean_flow(b, name)
        fault = f"averages {{}} m3/s, but the whole basin's inflow averages {figure(total)}."
        yield from _doubt(b, name, name, (need > 2 * total) & ~coded.any(), need, fault, cure)


def _yearly_volumes(b: Arrays) -> Iterator[Finding]:
    sediment, treaty = by_node(b, "sediment_inflow"), by_node(b, "min_annual_outflow")
    if not (sediment.any() or (treaty > 0).any()):
        return
    total = np.maximum(mean_flow(b, "inflow"), 0).sum() * 365 * HM3_PER_DAY
    beside = f"is {{}} hm3 a year, but the whole basin's inflow averages {figure(total)}."
    cure = "Give the volume of the deposits in hm3 a year: a million tonnes take up about 0.75."
    yield from _doubt(b, "sediment_inflow", "sediment_inflow", sediment > total / 10, sediment, beside, cure)
    passing = physics.natural_flow(b, b["inflow"]).mean(axis=(0, 2)) * 365 * HM3_PER_DAY
    odd = (treaty > 2 * total) | ((treaty > 0) & (treaty < passing / 800))
    cure = "Give it in hm3 a year, which is millions of m3: a km3 is 1,000."
    yield from _doubt(b, "min_annual_outflow", "min_annual_outflow", odd, treaty, beside, cure)


def _lengths(b: Arrays) -> Iterator[Finding]:
    length, years = b["reach_length"], b["filling_years"]
    fault = "is {} km, longer than the Nile."
    yield from _doubt(
        b, "reach_length", "reach_length", length > 7000, length, fault, "Give it in km, not m."
    )
    slow, fault = (
        b.expandable[:, RESERVOIR] & (years >= 24),
        "is {}, far longer than lakes are given to fill.",
    )
    yield from _doubt(
        b, "filling_years", "filling_years", slow, years, fault, "Give it in years, not months."
    )


def _duty(b: Arrays) -> Iterator[Finding]:
    farms, duty = b.candidate[:, IRRIGATION], by_node(b, "irrigation_duty")
    about = "in L/s/ha: 10,000 m3/ha over a year is 0.32, and 5 mm a day is 0.58."
    fault = "is {}, so the land earns its irrigation_benefit without taking any water."
    dry = farms & (duty == 0) & (by_node(b, "irrigation_benefit") > 0)
    yield from _doubt(b, "no_duty", "irrigation_duty", dry, duty, fault, f"Give the crops' need {about}")
    odd = farms & (duty > 0) & ((duty < 0.01) | (duty > 4))
    fault = "peaks at {} L/s/ha, but crops need about 0.2 to 2."
    yield from _doubt(b, "irrigation_duty", "irrigation_duty", odd, duty, fault, f"Give it {about}")


def _shares(b: Arrays) -> Iterator[Finding]:
    """Shares that were given the wrong way round, or on another scale."""
    plants, lifted = b.candidate[:, HYDROPOWER], (b["canal_lift"] > 0) | (b["irrigation_lift"] > 0)
    lost = "Give the share that is lost, not the share that arrives: an efficiency of 80 % is a loss of 0.2."
    for name, counts, least, most, cure in (
        ("efficiency", plants, 0.3, 1, "Give the share of the water's power that is delivered, about 0.9."),
        (
            "availability",
            plants,
            0.25,
            1,
            "Give the share of the time that the plant can run, not its outages.",
        ),
        ("pump_efficiency", lifted, 0.25, 1, "Give the share of the power that lifts water, about 0.8."),
        ("conveyance_loss", b.candidate[:, IRRIGATION], 0, 0.75, lost),
        ("canal_loss", b.candidate[:, CANAL], 0, 0.7, lost),
        ("reach_loss", b.downstream >= 0, 0, 0.8, lost),
        (
            "storage_loss",
            b.candidate[:, RESERVOIR],
            0,
            0.4,
            "Give the share lost in a period: 0.005 for 0.5 %.",
        ),
    ):
        share = by_node(b, name, np.mean)
        yield from _doubt(b, name, name, counts & (share < least), share, "is only {}.", cure)
        yield from _doubt(b, name, name, counts & (share > most), share, "is as much as {}.", cure)


def _reservoirs(b: Arrays) -> Iterator[Finding]:
    if not b.reservoirs:
        return
    held, rate = b.candidate[:, RESERVOIR], by_node(b, "evaporation", np.mean)
    peak = np.maximum(by_node(b, "evaporation"), -by_node(b, "evaporation", np.min))
    odd = held & ((rate > 20) | ((peak > 0) & (peak < 0.02)))
    fault = "averages {} mm a day, but open water loses about 1 to 10."
    yield from _doubt(
        b, "evaporation", "evaporation", odd, rate, fault, "Give it in mm/day, not by the month or in m."
    )

    volume, level, area = (b[f"curve_{name}"] for name in ("volume", "level", "area"))
    top = np.fmax.reduce(volume, axis=-1)
    live = b.top_storage - b.dead_storage
    yearly = np.maximum(mean_flow(b, "inflow"), 0).sum() * 365 * HM3_PER_DAY
    huge = held & (live > 100 * yearly) & (yearly > 0)
    fault = "allows {} hm3 of live storage, which the whole basin's inflow would not fill in 100 years."
    cure = "Give it and max_capacity in hm3, which is millions of m3, and inflow in m3/s."
    yield from _doubt(b, "curve_volume", "curve_volume", huge, live, fault, cure)
    # One km2 that rises one metre holds one hm3.
    rise = np.fmax.reduce(level, axis=-1) - np.fmin.reduce(level, axis=-1)
    implied = (top - np.fmin.reduce(volume, axis=-1)) / np.where(rise > 0, rise, np.nan)
    largest = np.fmax.reduce(area, axis=-1)
    odd = held & ~huge & (largest > 0) & ((largest > 50 * implied) | (largest < implied / 20))
    fault = "does not fit the volumes and levels, which imply a mean area of {} km2."
    cure = "Give curve_area in km2, curve_volume in hm3 and curve_level in m."
    yield from _doubt(b, "curve_area", "curve_area", odd, implied, fault, cure, "km2")


def _plants(b: Arrays) -> Iterator[Finding]:
    if not b.plants:
        return
    plants, ratio = b.candidate[:, HYDROPOWER], by_node(b, "firm_ratio", np.min)
    prices = ("firm_power_price", "system_firm_power_price", "firm_power_demand")
    sought = np.any([by_node(b, name) > 0 for name in prices], axis=0)
    droughts = len(b.years) >= 3 or len(b.traces) >= 5
    fault = (
        "is {}, to allow for the droughts that a mean year lacks. These flows have them, so they count twice."
    )
    where = plants & sought & (ratio > 0) & (ratio < 1) & droughts
    yield from _doubt(
        b, "firm_ratio", "firm_ratio", where, ratio, fault, "Set firm_ratio to 1, or remove it."
    )

    head = _surface(b)[1] - _tailwater(b)
    most = physics.GRAVITY / 1e3 * head * np.maximum(by_node(b, "inflow"), 0).sum()
    for name in ("existing_capacity", "min_capacity"):
        size = b[name][:, HYDROPOWER]
        fault = "gives the plant {} MW, over 50 times what the whole basin's greatest flow would make there."
        cure = "Give it in MW, and inflow in m3/s."
        if found := _doubt(b, "plant_size", name, (most > 0) & (size > 50 * most), size, fault, cure, "MW"):
            yield from found
            break
    fault = "is {} m, over twice the head that the plant can have, so its turbines pass too little."
    where, cure = plants & (head > 0) & (b["rated_head"] > 2 * head), "Give the net head in m, not a level."
    yield from _doubt(b, "rated_head", "rated_head", where, b["rated_head"], fault, cure)

    load = 1e3 * b.table["energy_demand"].mean() / (24 * b.table["duration"].mean())
    if load > 300 * (largest := np.fmin(b.largest[:, HYDROPOWER], most).sum()) > 0:
        problem = f"energy_demand averages {figure(load)} MW, and all the plants can make {figure(largest)}."
        yield Finding(
            "energy_demand",
            problem,
            "Give it in GWh a period, not MWh.",
            "energy_demand",
            Place(),
            amount=load,
            unit="MW",
        )


def _surface(b: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest level of the water at each node, or NaN."""
    curve = np.where(b.candidate[:, RESERVOIR, None], b["curve_level"], np.nan)
    ends = (reduce(curve, axis=-1) for reduce in (np.fmin.reduce, np.fmax.reduce))
    lowest, highest = (np.where(np.isnan(end), b["fixed_level"], end) for end in ends)
    return lowest, highest


def _tailwater(b: Arrays) -> np.ndarray:
    rated = np.fmin.reduce(b["rating_level"], axis=-1)
    level = np.where(np.isnan(rated), by_node(b, "tailwater", np.fmin.reduce), rated)
    return np.where(b.candidate[:, HYDROPOWER], level, np.nan)


def _floor(b: Arrays) -> np.ndarray:
    """The level that the water at each node is known to reach, from its own and those downstream."""
    floor = np.fmax(_surface(b)[0], _tailwater(b))
    for n in reversed(range(len(floor))):
        if np.isnan(floor[n]) and b.downstream[n] >= 0:
            floor[n] = floor[b.downstream[n]]
    return np.asarray(floor)


def _levels(b: Arrays) -> Iterator[Finding]:
    if not b.plants:
        return
    highest, tailwater = _surface(b)[1], _tailwater(b)
    head, cure = (
        highest - tailwater,
        "Give tailwater and all levels as elevations in m above one datum, not as depths.",
    )
    fault = "is {} m, which is no lower than the water above the plant, so there is no head."
    yield from _doubt(b, "no_head", "tailwater", head <= 0, tailwater, fault, cure)
    below = np.where(b.downstream >= 0, _floor(b)[b.downstream], np.nan)
    capped = np.isfinite(by_node(b, "backwater")) | np.isfinite(b["backwater_rise"]).any(axis=-1)
    # A tailwater of 0 at every plant says that levels are heads, which cannot be compared between nodes.
    elevations = (np.abs(tailwater) > 0).any() or (np.isfinite(b["fixed_level"]) & np.isnan(tailwater)).any()
    drowned = elevations & ~capped & (below < highest) & (below - tailwater > np.maximum(head / 2, 10))
    fault = "is {} m, far below the river downstream, so the head is too large."
    yield from _doubt(b, "tailwater", "tailwater", drowned, tailwater, fault, cure)
    fault = "leaves a head of {} m, more than any plant has."
    yield from _doubt(b, "head", "tailwater", ~drowned & (head > 2000), head, fault, cure)


def _canals(b: Arrays) -> Iterator[Finding]:
    if not b.canals:
        return
    highest, tailwater = _surface(b)[1], _tailwater(b)
    # A node with no level of its own lies below whatever is upstream of it.
    ceiling = highest.copy()
    for n, below in enumerate(b.downstream.tolist()):
        if below >= 0 and np.isnan(highest[below]):
            ceiling[below] = np.fmin(
                ceiling[below], ceiling[n] if tailwater[n] == 0 else np.fmin(ceiling[n], tailwater[n])
            )
    intake = np.where(b["canal_below_plant"] & (np.abs(tailwater) > 0), tailwater, ceiling)
    rise = np.where(b.canal_to >= 0, _floor(b)[b.canal_to], np.nan) - intake
    where = b.candidate[:, CANAL] & (rise > 2 * b["canal_lift"] + 1)
    fault = "does not cover the canal's rise of at least {} m, so its water is lifted for nothing."
    yield from _doubt(b, "canal_lift", "canal_lift", where, rise, fault, "Give canal_lift and pumping_price.")
