"""The first filling: how long it takes, and what each region loses meanwhile, in dry and wet sequences."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import HM3_PER_DAY
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR
from wrtoolkit.basin.labels import time_order
from wrtoolkit.basin.wording import counted, listed
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.tables.formatting import readable
from wrtoolkit.views.tables.regions import regions
from wrtoolkit.views.wording import money_unit

#: Each sequence is the trace whose inflow while the lakes fill is at this quantile.
SEQUENCES = {"Dry": 0.1, "Middle": 0.5, "Wet": 0.9}

_COUNTED = (
    "Years count from the one in which the lake starts to impound, which is the first. A dash means not "
    "within the horizon. A lake is full when it holds the storage with which the plan has it open."
)
_CHANGES = (
    "A negative change is what a region loses while some lake is filling, against building nothing on the "
    "same flows. It is net of what new works already bring. Income is undiscounted, and is less shortage and "
    "running costs but not construction."
)


def impounding_from(life: Frame) -> dict[int, int]:
    """The project year in which each new or raised reservoir first holds more, by node, upstream first."""
    sizes = life.array("yearly_capacity", "node", "work", "year")[:, RESERVOIR]
    grown = sizes > life.existing_capacity[:, RESERVOIR, None] + NEGLIGIBLE
    return {node: int(grown[node].argmax()) + 1 for node in life.river.order if grown[node].any()}


def lived_without(life: Frame, basin: xr.Dataset) -> Frame:
    """The same years with nothing built. The rules of the works that stand come from the first trace."""
    from wrtoolkit.basin.fingerprint import fingerprint
    from wrtoolkit.simulation import simulate
    from wrtoolkit.studies.decisions.baseline import Baseline
    from wrtoolkit.studies.evaluation import options_of

    if life.attrs.get("input_hash") != fingerprint(basin):
        raise ValueError("The simulation was not run on this basin. Give the basin that was simulated.")
    one = basin.drop_vars("probability").isel(trace=0, drop=True) if "trace" in basin.dims else basin
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what building nothing lacks is no fault of the plan
        plan = Baseline(one, relax="all", **options_of(life.dataset)).solve().required().to_dataset()
        settings = {"priorities": life.attrs["priorities"].split(), "recover": bool(life.attrs["recover"])}
        return life.beside(simulate(basin, plan, chronological=True, series=bool(life.periods), **settings))


def filling_table(life: Frame, without: Frame) -> pd.DataFrame:
    """A column for each sequence. ``life`` has its basin, and ``without`` is the life of building nothing."""
    starts, years = impounding_from(life), np.arange(1, len(life.years) + 1)
    first_power, full = (life.array(name, "trace", "node") for name in ("first_power_year", "full_year"))
    #: By trace and year, whether some lake is being filled.
    filling = np.any(
        [(years >= start) & ~(years > full[:, [node]]) for node, start in starts.items()], axis=0
    )

    # Sequences are ranked over the same years: those in which half of them or more are filling.
    inflow = _yearly_inflow(life)
    meanwhile = inflow[:, life.weights @ filling >= 0.5 - 1e-9].mean(axis=1)
    order = np.argsort(meanwhile, kind="stable")
    picked = order[life.weights[order].cumsum().searchsorted(np.array(list(SEQUENCES.values())) - 1e-9)]
    rows = {"Inflow meanwhile (% of the mean)": 100 * meanwhile / (life.weights @ inflow.mean(axis=1))}
    for node, start in starts.items():
        if life.final_capacity[node, HYDROPOWER] and not life.existing_capacity[node, HYDROPOWER]:
            rows[f"{life.names[node]}: to first power (years)"] = first_power[:, node] - start + 1
        rows[f"{life.names[node]}: to full (years)"] = full[:, node] - start + 1

    rows["Changes are summed over (years)"] = filling.sum(axis=1).astype(float)
    region, theirs = np.array(regions(life)), _outputs(without)
    order_of_nodes = [without.position(node) for node in life.nodes]
    for name in dict.fromkeys(region[life.river.order].tolist()):
        for title, ours in _outputs(life).items():
            change = ((ours - theirs[title][:, order_of_nodes])[:, region == name].sum(axis=1) * filling).sum(
                axis=1
            )
            if (np.abs(change) > NEGLIGIBLE * max(np.abs(ours).max(), 1)).any():
                rows[f"{name}: {title}"] = change
    table = pd.DataFrame.from_dict(rows, orient="index")
    if len(life.traces) < 2:
        more = "For dry and wet sequences, simulate on traces, such as those of wr.hydrology.rotations."
        return readable(table.set_axis(["This sequence"], axis=1) + 0.0, _COUNTED, _CHANGES, more)
    which = (
        f"Of {counted(len(life.traces), 'trace')}, ranked by their inflow while the lakes fill, these are at "
        f"10, 50 and 90 %: {listed([life.traces[k] for k in picked])}."
    )
    return readable(table[picked].set_axis(list(SEQUENCES), axis=1) + 0.0, which, _COUNTED, _CHANGES)


def _outputs(life: Frame) -> dict[str, np.ndarray]:
    """What each node gets, by trace, node and year, under the title of its change."""
    found = {
        f"change in income ({money_unit(life.attrs)})": life.array("node_cash_flow", "trace", "node", "year"),
        "change in energy (GWh)": life.yearly_energy,
    }
    if life.periods:
        supplied = (life["urban_flow"] + life["irrigation_flow"]) * life.days * HM3_PER_DAY
        found["change in water supplied (hm3)"] = supplied.sum(axis=3)
    return found


def _yearly_inflow(life: Frame) -> np.ndarray:
    """The whole basin's local inflows, by trace and project year."""
    basin, years = life.basin, np.arange(1, len(life.years) + 1)
    assert basin is not None
    volume = (basin["inflow"] * basin["duration"]).sum(["node", "period"]).reset_coords(drop=True)
    along = xr.DataArray(years, dims="project_year")
    if "year" in volume.dims:
        order = np.array(time_order(volume["year"].values.tolist()))
        volume = volume.isel(year=along.copy(data=order[(years - 1) % len(order)]))
    if "stage" in volume.dims:
        volume = volume.sortby("stage").sel(stage=along, method="ffill")
    if "trace" in volume.dims:
        volume = align("basin", volume, {"trace": life.labels("trace")}, "the simulation")
    return volume.variable.set_dims({"trace": len(life.weights), "project_year": len(years)}).values
