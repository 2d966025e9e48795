"""Write variables.md from the tables of inputs, results and residuals: python docs/make_variables.py"""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

from wrtoolkit.basin.inputs import INPUTS, WORKS, Input
from wrtoolkit.results.audit import RESIDUALS
from wrtoolkit.results.variables import ACCOUNTS, CONDITIONAL, OUTPUTS, SUPPLIES, WHOLE_PLAN

PAGE = Path(__file__).parent / "reference" / "variables.md"


def names(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head, *body = (f"| {' | '.join(cells)} |" for cells in (headings, *rows))
    return "\n".join([head, "|---" * len(headings) + "|", *body])


def default(spec: Input) -> str:
    if spec.needed:
        return "**needed**"
    if spec.kind == "flag":
        return str(spec.default).lower()
    return "none" if spec.kind == "label" or math.isnan(spec.default) else f"{spec.default:g}"


def allowed(spec: Input) -> str:
    if spec.kind in ("flag", "label"):
        return ""
    limits = ["whole"] if spec.kind == "whole" else []
    if math.isfinite(spec.low):
        limits.append(f"{'>' if spec.above_low else '≥'} {spec.low:g}")
    if math.isfinite(spec.high):
        limits.append(f"{'<' if spec.below_high else '≤'} {spec.high:g}")
    return ", ".join(limits) or "any"


def input_row(spec: Input) -> list[str]:
    unit = "bool" if spec.kind == "flag" else spec.unit
    meaning = f"{spec.long_name}. {spec.meaning}"
    dims = ", ".join([*spec.dims, *(f"({dim})" for dim in spec.also)])
    return [f"`{spec.name}`", dims, unit, default(spec), allowed(spec), meaning]


def page() -> str:
    headings = ("name", "dimensions", "unit", "default", "allowed", "meaning")
    inputs = "\n\n".join(
        f"### {group}\n\n{table(headings, map(input_row, specs))}"
        for group, specs in groupby(INPUTS.values(), lambda spec: spec.group)
    )
    results = table(
        ("name", "dimensions", "unit", "meaning"),
        ([f"`{out.name}`", ", ".join(out.dims), out.unit, out.long_name] for out in OUTPUTS.values()),
    )
    residuals = table(
        ("name", "dimensions", "checks"),
        ([f"`{name}`", ", ".join(dims), meaning] for name, (dims, meaning) in RESIDUALS.items()),
    )
    conditional = "\n".join(f"- With {case}: {names(found)}." for case, found in CONDITIONAL.items())
    works = ", ".join(f"`{work}` ({unit})" for work, unit in WORKS.items())
    return f"""\
<!-- Generated: edit make_variables.py or the tables that it reads, then run python docs/make_variables.py -->

# Variables

Every [input](#inputs) of a basin, [variable of a result](#results) and [residual of the audit](#audit).
[Model](../explanation/model.md) and [Economics](../explanation/economics.md) give the equations that join
them.

## Dimensions

| dimension | labels |
|---|---|
| `node` | Any names or numbers |
| `work` | Any of {works} |
| `period`, `year` | Any; see [the order of time](../explanation/model.md#time) |
| `stage` | Each stage's first project year, starting with 1 |
| `future`, `trace`, `crop`, `user`, `market` | Any |
| `point` | The points of a curve, in order. Pad shorter curves with NaN |
| `build_year` | Years after the base year, from 1 |
| `lag` | Periods of delay, from 0 |
| `project_year` | In a result: years after the base year, from 0 |
| `account` | In a result: {names(ACCOUNTS)} |
| `supply` | In a result: {names(SUPPLIES)} |

## Units

The word `unit` stands for the unit of each work's capacity, `money` for the basin's `attrs["currency"]` in
whole units, and `share` for a fraction: 0.9, not 90.

An input's `units` attribute is converted, so `cfs`, `acre-ft`, `ft`, `acre` and `%` all work. Without one,
the unit is the one below. An input by `work` names a unit for each, as in
`"reservoir: acre-ft; hydropower: kW"`. Results are always in the units below. [Units](units.md) lists all
that can be read.

## Inputs

- An input may be one number, or leave out any of its dimensions: it is broadcast. Whatever has `period` may
  also have `year`, `trace` and `stage`, and whatever may have `stage` may have `future`. Other
  dimensions that an input may have are in brackets.
- A missing input, or NaN in one that is not needed, takes the default. Under "none", the input has no effect
  unless its meaning says otherwise.
- A value outside those allowed is refused; negative rates and prices are among them.
- A variable whose name is close to an input's is refused as a misspelling, or draws a warning if
  format 1 had no such input. Other variables are yours, and are left alone.

{inputs}

## Results

With futures, every variable gains the dimension `future`, but for {names(WHOLE_PLAN)}.

A variable has only those of its dimensions that the basin has. Costs are negative in present values and cash
flows. `built` is true wherever a work stands, so an addition to an existing work shows in `added_capacity`.

{results}

Some variables are there only where they apply:

{conditional}

A result's attributes are the basin's own text attributes, the options of the solve, `discount_rate`,
`horizon`, `input_hash`, `versions`, `kind` and `format_version`. With futures and sediment,
`sediment_cuts` and `sediment_loss` record the stages that the deposits made, which one future keeps when it
is taken alone.

## Audit

`wr.audit(basin, result)` gives these residuals. Numbers in brackets are equations of the
[model](../explanation/model.md).

{residuals}
"""


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
