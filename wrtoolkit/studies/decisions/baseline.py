"""Building nothing, against which every gain is counted."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import sound_table, validate
from wrtoolkit.basin.findings import Finding, Severity
from wrtoolkit.basin.schedule import Schedule
from wrtoolkit.studies.evaluation import Changes, Evaluator, Operated, stopped_early, with_inputs

#: The inputs that say which works stand today.
_STANDING = {"existing_capacity", "min_capacity", "max_capacity", "optional"}


class Baseline(Evaluator):
    """The basin with only the works that stand today, which are its ``design``."""

    def __init__(self, basin: xr.Dataset, *, relax: bool | Literal["all"] = False, **options: Any) -> None:
        basin = validate(basin)
        self.design = standing_design(basin)
        super().__init__(basin, relax=relax, **options | {"held": self.design})

    def solve(self, changes: Changes | None = None, *, nearby: bool = False, alone: bool = False) -> Operated:
        if changes and changes.keys() & _STANDING:
            changed = Baseline(with_inputs(self._basin, changes), relax=self._relax, **self._options)
            return changed.solve(alone=alone)
        return super().solve(changes, nearby=nearby, alone=alone)


def standing_design(basin: xr.Dataset) -> xr.Dataset:
    """The design of building nothing, for a validated basin.

    Besides ``existing_capacity``, a required work stands today at its ``min_capacity`` if that costs
    nothing to build. Basins of format 1 have no other way to state an existing work.
    """
    b = Arrays(sound_table(basin).of_future(0))
    schedule = Schedule(b)
    least = np.maximum(np.minimum(b["min_capacity"], b.largest) - b.existing, 0)
    free = (least > 0) & ~b["optional"] & ~schedule.timed & (b.construction_cost(least, b.expandable) <= 0)
    for work in schedule.order:
        free[work] &= all(free[other] for other in schedule.prerequisites(work))
    dims, size = b.outward(b.existing + least * free, ("node", "work"))
    return xr.Dataset(
        {"capacity": (dims, size), "built": (dims, size > 0)}, {d: basin[d].values for d in dims}
    )


def baseline_findings(baseline: Operated) -> Iterator[Finding]:
    """What a gain over this baseline cannot vouch for."""
    alone = f"With the existing works alone, {baseline.reason}."
    if baseline.outcome is None:
        yield Finding("no_baseline", f"{alone} So there is no gain to count.")
    elif baseline.relaxed or baseline.unpriced:
        counted = (
            "That has no price, so the gain counts nothing for mending it."
            if baseline.unpriced
            else "Land then goes dry, and earns nothing."
        )
        yield Finding(
            "baseline_falls_short", f"{alone} {counted}", variable=next(iter(baseline.shortfall), "")
        )
    if baseline.outcome is not None and stopped_early(baseline.outcome.values["status"]):
        text = "The search for the baseline's best operation stopped early, so the gain may be too high."
        yield Finding("baseline_unsettled", text, severity=Severity.SERIOUS)
