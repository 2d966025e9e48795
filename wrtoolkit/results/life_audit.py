"""The audit of a chronological run: its water, energy and sediment, from its own series and the basin."""

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import HM3_PER_DAY, Arrays
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR, WORKS
from wrtoolkit.results.residuals import RESIDUALS, differs, excess, lifespan_residuals
from wrtoolkit.system import physics
from wrtoolkit.system.design import read_design

_STEP = ("trace", "node", "year", "period")


def life_residuals(b: Arrays, life: xr.Dataset) -> xr.Dataset:
    """Those of one future. What a life fails to supply is among its caveats, and is no residual."""
    if "storage" not in life:
        raise BasinError("This run has no variables by period to audit. Simulate it with series=True.")
    years, periods = np.arange(1, b.stages.schedule.horizon + 1), len(b.periods)
    labels = {"trace": b.traces, "node": b.nodes, "year": years, "period": b.periods}

    def stated(name: str, *dims: str) -> np.ndarray:
        array = align(name, life[name].reset_coords(drop=True), labels, "the basin")
        array = array.reindex(work=list(WORKS), fill_value=0) if "work" in dims else array
        array = array.expand_dims([dim for dim in dims if dim not in array.dims])
        return np.asarray(array.transpose(*dims).values)

    series = [name for name, variable in life.items() if {"node", "year", "period"} <= set(variable.dims)]
    r = {
        str(name): stated(str(name), *_STEP, "user")
        if "user" in life[name].dims
        else stated(str(name), *_STEP)
        for name in series
        if "market" not in life[name].dims
    }
    capacity, by_year = stated("yearly_capacity", "year", "node", "work"), []
    for y, year in enumerate(years):
        one = b.each_stage[max(int(b.first_years.searchsorted(year, "right")) - 1, 0)]
        steps = slice(y % len(b.years) * periods, (y % len(b.years) + 1) * periods)
        by_year.append(
            _of_year(one, steps, capacity[y], {name: values[:, :, y] for name, values in r.items()})
        )
    found = {name: np.stack([year[name] for year in by_year], axis=2) for name in by_year[0]}
    opening, closing = (
        r[name].reshape(*found["storage"].shape[:2], -1) for name in ("storage", "closing_storage")
    )
    carried = np.concatenate([opening[..., :1], closing[..., :-1]], axis=2)
    found["carry_over"] = differs(opening, carried).reshape(found["storage"].shape)
    # Only a lake that is still filling lets water go while it is below its lowest storage.
    filling = ~(stated("full_year", "trace", "node")[..., None] < years)
    filling &= (b.existing[:, RESERVOIR] == 0)[:, None]
    below = excess(stated("lowest_storage", "node", "year")[..., None], r["closing_storage"])
    found["storage"] += below * (~filling[..., None] & (r["outflow"] > 1e-6))

    sediment = {
        "deposits": stated("deposits", "project_year", "node"),
        "sediment_outflow": stated("sediment_outflow", "node"),
    }
    found["sediment"] = lifespan_residuals(b, read_design(b, life), sediment, [])["sediment"]
    found["npv"] = differs(
        life.get("future_npv", life["npv"]).values, life["discounted_cash_flow"].sum().values
    )
    dims = {4: _STEP, 1: ("node",), 0: ()}
    variables = {
        name: (dims[np.ndim(values)], values, {"units": "1", "long_name": RESIDUALS[name][1]})
        for name, values in found.items()
    }
    residuals = xr.Dataset(variables, labels)
    residuals = residuals if "trace" in life.dims else residuals.isel(trace=0, drop=True)
    return residuals.sel({dim: b.table.labels[dim] for dim in ("node", "period")})


def _of_year(
    b: Arrays, steps: slice, capacity: np.ndarray, r: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """``r`` has one project year by (trace, node, period), with the basin's inputs in these ``steps``."""

    def given(name: str) -> np.ndarray:
        return b[name][:, :, steps]

    hm3, opening, closing = given("duration") * HM3_PER_DAY, r["storage"], r["closing_storage"]
    area = np.zeros(opening.shape)
    for n, curve in b.area_curves.items():
        from_zero = curve.from_zero(0.0)
        area[:, n] = (from_zero(opening[:, n]) + from_zero(closing[:, n])) / 2 * (capacity[n, RESERVOIR] > 0)
    evaporated, seeped = (
        area * given("evaporation") / 1e3 / HM3_PER_DAY,
        given("storage_loss") * opening / hm3,
    )
    terms = np.array(
        [
            given("inflow") + r["unmet_loss"],
            physics.arriving(b.downstream, r["outflow"] * (1 - given("reach_loss"))),
            physics.arriving(b.canal_to, r["canal_flow"] * (1 - given("canal_loss"))),
            r["return_inflow"],
            (opening - closing) / hm3,
            -(r["outflow"] + r["canal_flow"] + r["irrigation_flow"] + r["urban_flow"] + evaporated + seeped),
        ]
    )
    useful = {"turbine_flow": r["turbine_flow"].copy(), "net_head": np.fmax(r["net_head"], 0)}
    for name, curves in (("turbine_flow", b.useful_flow), ("net_head", b.useful_head)):
        for n, curve in curves.items():
            useful[name][:, n] = curve(useful[name][:, n])
    hours = 24 * given("duration")
    energy = (
        physics.GRAVITY * b["efficiency"][:, None] * useful["turbine_flow"] * useful["net_head"] * hours / 1e6
    )
    most = capacity[:, HYDROPOWER, None] * hours * given("load_factor") * given("power_factor") / 1e3
    return {
        "continuity": np.abs(terms.sum(axis=0)) / np.maximum(1, np.abs(terms).max(axis=(0, 3)))[..., None],
        "losses": differs(r["evaporation_flow"], evaporated) + differs(r["storage_loss_flow"], seeped),
        "storage": excess(closing, capacity[:, RESERVOIR, None]) + excess(0 * closing, closing),
        "energy": differs(r["energy"], energy),
        "plant_capacity": excess(r["energy"], most * given("availability")),
    }
