"""A plan that adapts: what is begun before the futures can be told apart, and what follows in each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import listed
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.tables.formatting import readable
from wrtoolkit.views.tables.stages import histories, spending
from wrtoolkit.views.wording import money_unit

NOW = "Commit now"

#: Two futures have the same addition if its sizes agree to this share.
_SAME = 1e-4


class PlannedAddition(NamedTuple):
    """A new work or an enlargement. ``before`` is the size that it adds to."""

    node: int
    work: str
    before: float
    size: float
    #: The first year of spending, and the first of service.
    begun: float
    serves: float
    #: Undiscounted. NaN where the spending on two phases overlaps.
    cost: float


class Branch(NamedTuple):
    """The years from ``start`` until ``end``, in which these futures cannot be told from each other.

    ``futures`` are positions among a frame's, and ``additions`` are those that are begun meanwhile.
    """

    futures: list[int]
    start: float
    end: float
    additions: list[PlannedAddition]
    #: Its position in the list of branches, and None for the trunk.
    parent: int | None


def additions(frame: Frame) -> list[PlannedAddition]:
    """What one future builds, in the order in which it is begun."""
    years, spent, found = np.array(frame.labels("project_year")), spending(frame), []
    for node, work, size, steps, paid in histories(frame):
        if not steps:
            continue
        k = list(WORKS).index(work)
        # Each phase takes as long to build as the first.
        lead = steps[0][0] - paid[0] if paid else 1
        starts = [*(year - lead for year, _ in steps), np.inf]
        for phase, (year, added) in enumerate(steps):
            cost = float(frame["construction_cost"][node, k]) if len(steps) == 1 else np.nan
            if len(steps) > 1 and spent is not None and np.diff(starts).min() >= lead:
                cost = float(spent[(years >= starts[phase]) & (years < starts[phase + 1]), node, k].sum())
            found.append(PlannedAddition(node, work, size, added, starts[phase], year, cost))
            size += added
    return sorted(found, key=lambda addition: addition.begun)


def branches(frame: Frame) -> list[Branch]:
    """The trunk, and then each branch after the one from which it parts."""
    frames = frame.each_future()
    known = np.array([np.nan_to_num(each.number("known_year"), nan=np.inf, posinf=np.inf) for each in frames])
    left = [additions(each) for each in frames]
    found: list[Branch] = []

    def grow(futures: list[int], start: float, parent: int | None) -> None:
        end = known[futures].min() if len(futures) > 1 else np.inf
        shared = list(_taken(left, futures, end))
        found.append(Branch(futures, start, end, shared, parent))
        if len(futures) > 1 and (np.isfinite(end) or any(left[future] for future in futures)):
            here, rest = len(found) - 1, [future for future in futures if known[future] > end]
            for future in futures:
                if future not in rest:
                    grow([future], end if np.isfinite(end) else start, here)
            if rest:
                grow(rest, end, here)

    grow(list(range(len(frames))), 0, None)
    return found


def _taken(left: list[list[PlannedAddition]], futures: list[int], end: float) -> Iterator[PlannedAddition]:
    """Takes from each future's list the additions that all of them begin before ``end``."""
    for addition in [addition for addition in left[futures[0]] if addition.begun < end]:
        twins = [next((other for other in left[f] if _is_same(addition, other)), None) for f in futures]
        if all(twins):
            for future, twin in zip(futures, twins, strict=True):
                left[future] = [other for other in left[future] if other is not twin]
            yield addition


def _is_same(one: PlannedAddition, other: PlannedAddition) -> bool:
    same_place_and_time = (one.node, one.work, one.serves) == (other.node, other.work, other.serves)
    return same_place_and_time and abs(one.size - other.size) <= _SAME * (one.before + one.size)


def branch_name(frame: Frame, branch: Branch) -> str:
    """``Commit now``, or ``If wet or middling``."""
    labels = [label_text(frame.futures[future]) for future in branch.futures]
    return NOW if branch.parent is None else f"If {listed(labels, None, last='or')}"


def decision_table(frame: Frame) -> pd.DataFrame:
    """A row for each addition: first those to commit to now, and then those of each future."""
    if len(frame.futures) < 2:
        raise ValueError("This table needs a result with several futures. For one, use schedule_table().")
    tree, rows, idle = branches(frame), [], []
    for branch in tree:
        name = branch_name(frame, branch)
        rows += [
            (
                name,
                frame.labels("node")[node],
                work,
                WORKS[work],
                size,
                before + size,
                branch.start,
                begun,
                serves,
                cost,
            )
            for node, work, before, size, begun, serves, cost in branch.additions
        ]
        if branch.parent is not None and len(branch.futures) == 1 and not branch.additions:
            idle.append(label_text(frame.futures[branch.futures[0]]))
    years = [f"{name} (year)" for name in ("Known from", "Spending from", "In service from")]
    columns = ["Unit", "Added", "Total", *years, f"Construction ({money_unit(frame.attrs)})"]
    table = pd.DataFrame(rows, columns=["decision", "node", "work", *columns]).set_index(
        ["decision", "node", "work"]
    )
    table[years] = table[years].astype(float)
    table[years[0]] = table[years[0]].where(table[years[0]] > 0)
    if np.isfinite(end := tree[0].end):
        notes = [
            f"What is begun before year {end:g}, when the first future can be told apart, is the same in all."
        ]
    else:
        notes = ["The futures are never told apart, so one plan serves them all."]
    if not tree[0].additions:
        notes.append("Nothing need be started now.")
    if idle:
        notes.append(f"If {listed(idle, None, last='or')}, nothing more is built.")
    return readable(table, *notes)


def future_table(frame: Frame, appraisal: xr.Dataset | None = None) -> pd.DataFrame:
    """A row for each future: its probability, when it is known, and what is built, made and earned in it."""
    unit, frames = money_unit(frame.attrs), frame.each_future()
    columns = {
        "Probability (share)": frame.future_weights,
        "Known from (year)": [each.number("known_year") for each in frames],
        f"Construction ({unit})": [each["construction_cost"].sum() for each in frames],
        "Energy (GWh/year)": [each.totals(each["energy"]).sum() for each in frames],
        f"NPV ({unit})": [each.number("npv") for each in frames],
    }
    if appraisal is not None and "future_gain" in appraisal:
        own = appraisal.sel(future=frame.futures)
        columns |= {
            f"Gain ({unit})": own["future_gain"].values,
            "Rate of return (%)": 100 * own["future_irr"].values,
        }
    return pd.DataFrame(columns, pd.Index(frame.futures, name="future"))
