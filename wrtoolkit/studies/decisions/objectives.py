"""What NPV can be traded against. Each objective is stated in the model, and read back from a result."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.standardize import near
from wrtoolkit.basin.checking.validation import sound_table
from wrtoolkit.basin.curves import Curve
from wrtoolkit.basin.errors import refuse
from wrtoolkit.basin.inputs import INPUTS, IRRIGATION, RESERVOIR, WORKS
from wrtoolkit.basin.options import Options
from wrtoolkit.model.works import construction_terms
from wrtoolkit.system import physics
from wrtoolkit.system.design import read_design
from wrtoolkit.system.stages import staged


class Objective(ABC):
    """``sign`` is 1 if less of it is better, so that a limit is a cap, and -1 if a limit is a floor."""

    title, unit, sign = "", "", 1

    def __init__(self, basin: xr.Dataset, options: Options) -> None:
        self._basin, self._options = basin, options

    @property
    def b(self) -> Arrays:
        return staged(Arrays(sound_table(self._basin)), self._options)

    @abstractmethod
    def stated(self, model: Any) -> Any:
        """A linear expression, never better than the measure itself. It may add to the model."""

    @abstractmethod
    def of(self, result: xr.Dataset) -> float: ...

    def variable(self, result: xr.Dataset) -> xr.Variable:
        return xr.Variable((), self.of(result), {"units": self.unit, "long_name": self.title})


def _works(b: Arrays, where: np.ndarray) -> Iterator[tuple[tuple[int, int], tuple[Any, str]]]:
    """The position and the model's label of each work that ``where`` marks."""
    for n, w in np.argwhere(where).tolist():
        yield (n, w), (b.nodes[n], list(WORKS)[w])


class ConstructionCost(Objective):
    title, unit = "Construction cost", "money"

    def stated(self, model: Any) -> Any:
        b = self.b
        terms, cells = construction_terms(b), {label: cell for cell, label in _works(b, b.expandable)}
        total = sum(
            float(terms["commissioned"][cell]) * model.built[label]
            + float(terms["addition"][cell]) * (model.capacity[label] - float(b.existing[cell]))
            for label, cell in cells.items()
        )
        for name in ("capacity_squared", "capacity_cubed", "curve_cost"):
            total += sum(
                float(terms[name][cells[key[-2:]]]) * var for key, var in getattr(model, name).items()
            )
        return total

    def of(self, result: xr.Dataset) -> float:
        return float(result["construction_cost"].sum())


class FloodedArea(Objective):
    """Of all reservoirs when full, existing ones too."""

    title, unit = "Flooded area", "km2"

    def __init__(self, basin: xr.Dataset, options: Options) -> None:
        super().__init__(basin, options)
        b = self.b
        if bare := [
            b.nodes[n] for n in b.reservoirs if b.expandable[n, RESERVOIR] and n not in b.area_curves
        ]:
            raise refuse(
                "curve_area", f"is missing at node {bare[0]!r}, so its flooded area is unknown. Add it."
            )
        if not b.area_curves:
            raise refuse(
                "flooded_area", "is 0 whatever is built: the basin has no reservoir with a curve_area."
            )

    def stated(self, model: Any) -> Any:
        b, block = self.b, pyo.Block(concrete=True)
        model.flooding = block
        block.filled, block.full = pyo.VarList(bounds=(0, 1)), pyo.VarList(domain=pyo.Binary)
        block.rows = pyo.ConstraintList()
        total: Any = 0.0
        for n, whole in b.area_curves.items():
            label, least = (b.nodes[n], "reservoir"), float(max(b.existing[n, RESERVOIR], b.dead_storage[n]))
            stands = 1 if b.existing[n, RESERVOIR] else model.built[label]
            total += float(whole(least)) * stands
            if b.largest[n, RESERVOIR] > least:
                volume, area = _segments(block, whole.between(least, float(b.largest[n, RESERVOIR])))
                block.rows.add(model.capacity[label] <= least * stands + volume)
                total += area
        return total

    def of(self, result: xr.Dataset) -> float:
        b = self.b
        design = read_design(b, result)
        sizes, stands = design.capacity[:, RESERVOIR], design.commissioned[..., RESERVOIR]
        return float(sum(curve(sizes[n]) for n, curve in b.area_curves.items() if stands[:, n].any()))


def _segments(block: Any, curve: Curve) -> tuple[Any, Any]:
    """The two sides of a curve, above its first point. Binaries keep flatter segments from filling first."""
    filled = [block.filled.add() for _ in curve.slopes]
    flatter = np.flatnonzero(np.diff(curve.slopes) < 0) + 1
    bounds = [0, *flatter.tolist(), len(filled)]
    for first, middle, last in zip(bounds, bounds[1:], bounds[2:], strict=False):
        full = block.full.add()
        for k in range(first, last):
            block.rows.add(filled[k] >= full if k < middle else filled[k] <= full)
    volume, area = (
        sum(float(d) * x for d, x in zip(np.diff(s), filled, strict=True)) for s in (curve.x, curve.y)
    )
    return volume, area


class IrrigatedArea(Objective):
    title, unit, sign = "Irrigated area", "ha", -1

    def stated(self, model: Any) -> Any:
        b = self.b
        return sum(model.capacity[b.nodes[n], "irrigation"] for n in b.farms)

    def of(self, result: xr.Dataset) -> float:
        return float(read_design(self.b, result).capacity[:, IRRIGATION].sum())


class SystemFirmPower(Objective):
    """In the last stage."""

    title, unit, sign = "Firm power of the system", "MW", -1

    def stated(self, model: Any) -> Any:
        b = self.b
        last = b.each_stage[-1]
        per_gwh = physics.dependable_power(last, np.ones(last.shape))
        stage = (int(b.stages.shown_years[-1]),) if "stage" in b.table.coords else ()
        traces, years = (
            [(label,) if dim in b.table.coords else () for label in labels]
            for dim, labels in (("trace", b.traces), ("year", b.years))
        )
        steps = [(*year, period) for year in years for period in b.periods]
        model.held_power, model.power_held = pyo.Var(bounds=(0, None)), pyo.ConstraintList()
        for r, t in np.ndindex(len(traces), len(steps)):
            keys = {n: (*stage, *traces[r], b.nodes[n], *steps[t]) for n in b.plants}
            held = (float(per_gwh[r, n, t]) * model.energy[k] for n, k in keys.items() if k in model.energy)
            model.power_held.add(model.held_power <= sum(held))
        return model.held_power

    def of(self, result: xr.Dataset) -> float:
        power = result["system_firm_power"]
        return float(power.sortby("stage")[-1] if "stage" in power.dims else power)


class ConnectedLength(Objective):
    title, unit, sign = "Connected river", "km", -1

    def __init__(self, basin: xr.Dataset, options: Options) -> None:
        super().__init__(basin, options)
        if not basin["reach_length"].any():
            raise refuse("reach_length", "is not given, so no length of river can be kept open. Add it.")

    def stated(self, model: Any) -> Any:
        return model.connected_length.expr

    def of(self, result: xr.Dataset) -> float:
        return float(result["connected_length"])


class SedimentOutflow(Objective):
    """At all the outlets together."""

    title, unit, sign = "Sediment that reaches the mouth", "hm3/year", -1

    def __init__(self, basin: xr.Dataset, options: Options) -> None:
        super().__init__(basin, options)
        if not basin["sediment_inflow"].any():
            raise refuse("sediment_inflow", "is not given, so no sediment reaches the mouth. Add it.")
        if not options.staging:
            raise ValueError("The paper's convention has no sediment. Solve with staging=True.")
        self._outlets = basin["node"].values[basin["downstream"].values == ""].tolist()

    def stated(self, model: Any) -> Any:
        return sum(model.sediment_outflow[node].expr for node in self._outlets)

    def of(self, result: xr.Dataset) -> float:
        return float(result["sediment_outflow"].sel(node=self._outlets).sum())


class OwnVariable(Objective):
    """A variable of the user's by node and work, summed over the works that are built or enlarged."""

    def __init__(self, basin: xr.Dataset, options: Options, name: str) -> None:
        super().__init__(basin, options)
        array = basin[name]
        if set(array.dims) != {"node", "work"} or array.dtype.kind not in "biuf" or np.isinf(array).any():
            raise refuse(name, "must be a number by node and work, so that it can be summed over works.")
        self.title = str(array.attrs.get("long_name") or name.replace("_", " ").capitalize())
        self.unit = str(array.attrs.get("units", "1"))
        self._amounts = np.nan_to_num(array.transpose("node", "work").values.astype(float))

    def _by_work(self, b: Arrays) -> np.ndarray:
        return b.inward(self._amounts, ("node", "work")) * b.expandable

    def stated(self, model: Any) -> Any:
        amounts = self._by_work(b := self.b)
        return sum(float(amounts[cell]) * model.built[label] for cell, label in _works(b, amounts))

    def of(self, result: xr.Dataset) -> float:
        return float((self._by_work(b := self.b) * read_design(b, result).added).sum())


OBJECTIVES: dict[str, type[Objective]] = {
    "construction_cost": ConstructionCost,
    "flooded_area": FloodedArea,
    "system_firm_power": SystemFirmPower,
    "irrigated_area": IrrigatedArea,
    "connected_length": ConnectedLength,
    "sediment_outflow": SedimentOutflow,
}
#: Measures that came after the second release. A user's own variable of that name stays theirs.
_LATER = ("connected_length", "sediment_outflow")


def objective_named(name: str, basin: xr.Dataset, options: Options) -> Objective:
    """``basin`` is validated."""
    own = [str(key) for key, v in basin.data_vars.items() if key not in INPUTS and "work" in v.dims]
    if isinstance(name, str) and name in OBJECTIVES and not (name in own and name in _LATER):
        return OBJECTIVES[name](basin, options)
    if isinstance(name, str) and name in basin.data_vars and name not in INPUTS:
        return OwnVariable(basin, options, name)
    match = near(str(name), [*OBJECTIVES, *own])
    raise ValueError(
        f"measure is {name!r}. {f'Did you mean {match!r}? ' if match else ''}Choose one of "
        f"{', '.join(map(repr, OBJECTIVES))}, or a variable of your own by node and work."
    )
