"""Every doubt about a basin, and about its result."""

import pandas as pd
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.doubts import name_of, not_accepted, not_read, unused_variables
from wrtoolkit.basin.checking.effects import idle_inputs
from wrtoolkit.basin.checking.gaps import kept_gaps, new_gaps
from wrtoolkit.basin.checking.validation import sound_table
from wrtoolkit.basin.findings import Finding
from wrtoolkit.results.plausibility import money, river, solved


def review(basin: xr.Dataset, result: xr.Dataset | None = None) -> pd.DataFrame:
    """Doubts about inputs that are allowed but implausible, such as a price per kWh or a duty in m3/ha.

    Each row has the ``doubt``'s name, the ``variable``, its ``place``, the ``problem`` and the likely
    ``cure``. A sound basin gives no rows. Money is compared only with other money, so any currency will do.

    ``wr.solve`` warns of the same doubts. To accept some, list their names, or ``"all"``, in the basin's
    attribute ``accepted_doubts``: ``basin.assign_attrs(accepted_doubts="no_cost, firm_ratio")``.

    Parameters
    ----------
    result
        The basin's result, for the doubts that only a result shows.
    """
    b = Arrays(sound_table(basin))
    told_earlier = [*not_read(basin), *kept_gaps(basin), *new_gaps(basin, b.table)]
    doubts = not_accepted(told_earlier, basin.attrs) + input_doubts(b, basin)
    if result is not None:
        doubts += result_doubts(b, solved.checked(b, result), doubts)
    rows = [(name_of(d), d.variable, str(d.place or ""), d.text, d.cure) for d in doubts]
    return pd.DataFrame(rows, columns=["doubt", "variable", "place", "problem", "cure"], dtype=str)


def input_doubts(b: Arrays, basin: xr.Dataset) -> list[Finding]:
    """One slip draws one doubt, so a work whose water is in doubt is not also asked for its costs."""
    physical = not_accepted(river.doubts(b), basin.attrs)
    unwatered = any(doubt.variable == "irrigation_duty" for doubt in physical)
    names = not_accepted(unused_variables(basin), basin.attrs)
    found = not_accepted(money.doubts(b, skip_farms=unwatered), basin.attrs)
    found += not_accepted(idle_inputs(b.table), basin.attrs)
    # A cost or price under a name of the user's own is one slip, not also a missing one.
    explained = {"no_cost": ("unit_cost",), "no_income": ("energy_price", "irrigation_benefit")}
    explained["no_duty"] = ("irrigation_duty",)
    return names + [
        doubt
        for doubt in physical + found
        if not any(meant in other.cure for meant in explained.get(doubt.kind, ()) for other in names)
    ]


def result_doubts(b: Arrays, result: xr.Dataset, earlier: list[Finding]) -> list[Finding]:
    """Those that only a result shows. A slip in an input spoils the result, and is all that is then told."""
    if any(doubt.place and doubt.kind not in ("gap", "no_effect") for doubt in earlier):
        return []
    return not_accepted(solved.doubts(b, result), b.table.attrs)
