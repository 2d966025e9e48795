"""The present value of one unit of each decision."""

from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.arrays import Arrays, or_zero
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, IRRIGATION
from wrtoolkit.system import physics
from wrtoolkit.system.calendar import Calendar


@dataclass(frozen=True)
class Worth:
    """``by_run`` and ``by_stage`` are by the name of a variable of the model, and shaped as it is."""

    construction: np.ndarray  # (tranche, node, work): of one unit of money spent, net of its residual value
    capacity: np.ndarray  # (tranche, node, work): maintenance, rebuilding and harvests
    by_run: dict[str, np.ndarray]  # if its trace were certain
    by_stage: dict[str, np.ndarray]


def worth(b: Arrays, calendar: Calendar) -> Worth:
    earning = float(not b.stages.options.least_cost)
    capacity = -b["om_cost"] * calendar.value(calendar.maintained)
    capacity -= or_zero(b["rebuild_cost"]) * calendar.value(calendar.rebuilding)
    if b.farms:
        capacity[..., IRRIGATION] += earning * (calendar.harvest * calendar.factor[:, IRRIGATION]).sum(
            axis=-1
        )

    # The present value of 1 a year throughout a stage: for each work, and for what belongs to none.
    own = np.moveaxis((calendar.earning * calendar.factor) @ calendar.stage.T, -1, 0)
    common = calendar.stage @ (calendar.supplying * calendar.base_factor)
    share = np.full(b.shape[2], 1 / len(b.years))
    per_mwh = 1e3 * own[b.stage_of, :, :, None] * share
    per_unit = common[b.stage_of, None, None] * share
    by_run = {
        "energy": (earning * b["energy_price"] - b["energy_cost"]) * per_mwh[:, :, HYDROPOWER],
        "shortage": -or_zero(b["shortage_cost"]) * (b.hm3 * per_unit)[..., None],
        "min_flow_deficit": -or_zero(b["min_flow_cost"]) * b.hm3 * per_unit,
        "thermal_energy": (-1e3 * or_zero(b["thermal_energy_cost"]) * per_unit)[:, 0],
    }
    if np.isfinite(b["market_price"]).any():
        premium = or_zero(b["market_price"] - b["energy_price"][..., None])
        by_run["market_sales"] = premium * per_mwh[:, :, HYDROPOWER, :, None]
    for name, work, lift in (
        ("canal_flow", CANAL, "canal_lift"),
        ("lifted_flow", IRRIGATION, "irrigation_lift"),
    ):
        if b[lift].any():
            by_run[name] = -or_zero(b["pumping_price"]) * physics.pumping_rate(b, lift) * per_mwh[:, :, work]
    if b.farms and (b.stages.interim.any() or np.isfinite(b["fallow_cost"]).any()):
        lost = earning * (calendar.fallow_loss * calendar.factor[:, IRRIGATION, None]).sum(axis=-1)
        lost = np.moveaxis(lost, 1, -1) + (or_zero(b["fallow_cost"]) * common[:, None])[..., None, None]
        by_run["fallow_area"] = -lost[b.stage_of, :, None] / len(b.years)
    return Worth(
        construction=np.round(calendar.value(calendar.residual - calendar.spending), 14),
        capacity=capacity,
        by_run=by_run,
        by_stage={
            "firm_power": earning * b["firm_power_price"] * own[:, :, HYDROPOWER],
            "system_firm_power": earning * b["system_firm_power_price"] * common,
            "thermal_power": -or_zero(b["thermal_power_cost"]) * common,
        },
    )
