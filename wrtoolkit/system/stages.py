"""The stages of the horizon that need a model, and the works that act on the river in each."""

from functools import cached_property

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import refuse
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.basin.options import Options
from wrtoolkit.basin.schedule import Schedule
from wrtoolkit.system import physics


class Stages:
    """Arrays are by modelled stage first.

    In a basin without the dimension ``stage``, every stage but the last is *interim*: it has the same inputs
    and fewer works, and meets the unpriced requirements only as far as it can.
    """

    def __init__(self, b: Arrays, options: Options, listed: Arrays | None = None) -> None:
        self.options = options
        self.schedule = schedule = Schedule(b, staging=options.staging)
        if schedule.timed.any() and not options.staging:
            raise refuse(
                "earliest_year",
                "asks when to build, which has no answer if every year is operated as the finished system. "
                "Solve with staging=True and a method other than 'paper', or remove it.",
            )
        first = schedule.first_years
        last = np.minimum(np.r_[first[1:] - 1, schedule.horizon], schedule.horizon)
        begun = (schedule.service_year <= first[:, None, None, None]) | (not options.staging)
        acts = schedule.possible & begun
        interim = (first < first[-1]) & ("stage" not in b.table.coords)
        kept = np.array(
            [
                not early or _matters(b, on.any(axis=0), options)
                for early, on in zip(interim, acts, strict=True)
            ]
        )
        self.first_years, self.last_years, self.interim = first[kept], last[kept], interim[kept]
        #: By (stage, tranche, node, work), whether that tranche is in service if it is built.
        self.acts = acts[kept]
        #: The first and last years of the stages in which nothing can earn or cost.
        self.idle = list(zip(first[~kept].tolist(), last[~kept].tolist(), strict=True))
        #: The first year in which shortage and thermal supply count. Under the paper's convention that
        #: follows the last work that the basin lists, built or not.
        self.first_supplied = 1
        if not options.staging:
            self.first_supplied += (schedule if listed is None else Schedule(listed)).finished.max()
        #: Whether the paper's convention counts some year with works that are not yet there.
        self.flatters = not options.staging and _flatters(b, options)

    def __len__(self) -> int:
        return len(self.first_years)

    @cached_property
    def serving(self) -> np.ndarray:
        """By (stage, node, work), whether the work can be in service."""
        return np.asarray(self.acts.any(axis=1))


def staged(b: Arrays, options: Options, listed: Arrays | None = None) -> Arrays:
    """The basin over the stages that need a model, which it holds as ``stages``.

    ``listed`` is the basin with all its candidates, where ``b`` has only those of a design that is held.
    """
    stages = Stages(b, options, listed)
    over = b.over(stages.first_years)
    over.stages = stages
    return over


def _flatters(b: Arrays, options: Options) -> bool:
    schedule = Schedule(b)
    years = np.unique(np.r_[1, schedule.service_year[schedule.possible]])
    early = (schedule.possible & (schedule.service_year <= year) for year in years[:-1])
    # A plant that waits for its reservoir earns under that convention from its own completion.
    waits = (schedule.possible & (schedule.service_year > schedule.finished + 1)).any()
    return bool(waits) or any(_matters(b, acts.any(axis=0), options) for acts in early)


def _matters(b: Arrays, serving: np.ndarray, options: Options) -> bool:
    """Whether anything can earn or cost, or must be operated to meet a requirement, with only these works."""
    if serving[:, [HYDROPOWER, IRRIGATION]].any():
        return True
    priced = [("withdrawal", "shortage_cost"), ("min_flow", "min_flow_cost")]
    if options.least_cost:
        priced += [("energy_demand", "thermal_energy_cost"), ("firm_power_demand", "thermal_power_cost")]
    if any(b[need].any() and ((b[need] > 0) & np.isfinite(b[cost])).any() for need, cost in priced):
        return True
    regulates = serving[:, [RESERVOIR, CANAL]].any() and (b.withdrawal.any() or b["min_flow"].any())
    return bool(regulates and any(lack.any() for lack in physics.unregulated_shortfalls(b).values()))
