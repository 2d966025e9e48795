"""A gain at other rates and costs, with sizes, years and operation held. It takes no solve.

Residual values and rebuildings carry interest, so a cash flow depends on the rate at which it is valued.
No rule of that is stated here: the works' own accounts are drawn up again.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import sound_table
from wrtoolkit.basin.options import Options
from wrtoolkit.results.accounts import accounts
from wrtoolkit.results.outcome import Outcome
from wrtoolkit.studies import futures
from wrtoolkit.studies.decisions.baseline import standing_design
from wrtoolkit.studies.decisions.measures import Difference, Measure, internal_rate, padded
from wrtoolkit.system.calendar import Calendar, discount
from wrtoolkit.system.design import Design, read_design
from wrtoolkit.system.stages import staged


@dataclass(frozen=True)
class _Works:
    """A design in one future. ``weight`` is that future's probability, and negative for the baseline."""

    b: Arrays
    design: Design
    weight: float

    def money(self, rate: float | None = None, scaled: Iterable[str] = (), scale: float = 1.0) -> Difference:
        """What they cost and leave, whatever their operation."""
        table = self.b.table
        changed = {name: table[name] * scale for name in scaled}
        if rate is not None:
            changed["discount_rate"] = np.array(rate)
            changed["work_discount_rate"] = np.full_like(table["work_discount_rate"], np.nan)
        b = self.b.with_values(changed)
        with np.errstate(all="ignore"):  # a rate of return is sought far and wide
            return Difference.of(accounts(b, Calendar(b), self.design, [None] * len(b.stages)))


class Revaluation:
    """``difference`` is the money of the first of ``designs``, less that of any second."""

    def __init__(
        self, basin: xr.Dataset, options: Options, difference: Difference, designs: Sequence[xr.Dataset]
    ) -> None:
        self.difference, table, works = difference, sound_table(basin), []
        for k, chance in enumerate(futures.chances(basin)):
            b = staged(Arrays(table.of_future(k)), options)
            for design, sign in zip(designs, (1, -1), strict=False):
                works.append(_Works(b, read_design(b, futures.in_future(design, k)), sign * chance))
        self._works = [(each, each.money()) for each in works]
        #: Those whose cash flow differs from one rate to another.
        self._bearing_interest = [
            (each, before)
            for each, before in self._works
            if any((each.money(rate).cash != before.cash).any() for rate in (0.0, 0.5))
        ]

    def scaled(self, inputs: Iterable[str], scale: float) -> Difference:
        """With these costs of the works multiplied."""
        return self._changed(self._works, None, tuple(inputs), scale)

    def gain_at(self, rate: float) -> float:
        """With every work discounted at this rate."""
        net = self._changed(self._bearing_interest, rate, (), 1.0).net
        return float(net @ discount(np.array(rate), np.arange(len(net))))

    def rate_of_return(
        self,
        net: Callable[[Difference], np.ndarray] = lambda money: money.net,
        scaled: tuple[str, ...] = (),
        scale: float = 1.0,
    ) -> Measure:
        """The rate at which the gain is zero. ``net`` may count other flows than all, or count them later."""
        if not self._bearing_interest:
            return internal_rate(net(self.scaled(scaled, scale)))
        works = self._works if scaled else self._bearing_interest
        return internal_rate(lambda rate: net(self._changed(works, rate, scaled, scale)))

    def _changed(
        self,
        works: list[tuple[_Works, Difference]],
        rate: float | None,
        scaled: tuple[str, ...],
        scale: float,
    ) -> Difference:
        gain, cash, present = self.difference.gain, self.difference.cash, self.difference.present
        for each, before in works:
            after = each.money(rate, scaled, scale)
            gain += each.weight * (after.gain - before.gain)
            present = present + each.weight * (after.present - before.present)
            moved = each.weight * (after.cash - before.cash)
            cash, moved = padded(cash, moved)
            # What cancels between plan and baseline must not leave rounding, which would make a false rate.
            cash = np.where(np.abs(cash + moved) <= 1e-9 * np.abs(moved), 0.0, cash + moved)
        return Difference(gain, cash, present)


def gain_and_irr(
    basin: xr.Dataset, plan: Outcome, baseline: Outcome, future: int | None = None
) -> tuple[float, float, str]:
    """The two figures that a live view needs, and why there is no rate of return or a remark on it.

    ``basin`` is validated, and has the inputs at which both were solved. With futures, the figures are
    those of the one at the position ``future``, or else of their mean.
    """
    design = plan.to_dataset()
    if future is None:
        difference = Difference.between(futures.money_of(plan), futures.money_of(baseline))
    else:
        difference = Difference.between(futures.values_in(plan, future), futures.values_in(baseline, future))
        basin, design = futures.basins_of(basin)[future], futures.in_future(design, future)
    designs = design, standing_design(basin)
    return difference.gain, *Revaluation(basin, Options.of(plan.attrs), difference, designs).rate_of_return()
