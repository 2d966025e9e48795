"""The main table of whatever a Dataset holds: a result, a basin or a study."""

import textwrap
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.wording import counted, money
from wrtoolkit.views.frame import NEGLIGIBLE, BasinFrame, Frame
from wrtoolkit.views.selection import find_stage, is_basin, over_futures, study_dims
from wrtoolkit.views.tables import decisions
from wrtoolkit.views.tables.figures import CONSTRUCTION, expected_headlines
from wrtoolkit.views.tables.formatting import in_millions, readable, text_table
from wrtoolkit.views.tables.futures import decision_table
from wrtoolkit.views.tables.notes import (
    above_output,
    all_notes,
    exceeds,
    futures_of_study,
    not_sought,
    origin,
    stage_notes,
    status_text,
    study_caveats,
    which_future,
)
from wrtoolkit.views.tables.result import plan_table, used_columns, works_table
from wrtoolkit.views.wording import WORK_NAMES, gap_text, money_unit, significant


def summary(dataset: xr.Dataset, stage: Any = None) -> pd.DataFrame:
    """The table that suits a result, a sweep, a simulation, any other study or a basin."""
    if is_basin(dataset):
        river = BasinFrame(dataset, stage)
        return readable(works_table(river), *[which_future(river)] * ("future" in dataset.dims))
    if decisions.is_decision(dataset):
        if stage is not None:
            raise ValueError("This table covers all stages. Leave out stage.")
        return readable(decisions.summary(dataset), *study_caveats(dataset))
    of_study = {
        "sensitivity": _sensitivity_table,
        "indices": _indices_table,
        "mean_year_loss": _designs_table,
    }
    if (kind := dataset.attrs.get("kind")) in of_study:
        return readable(of_study[kind](dataset), *futures_of_study(dataset), *study_caveats(dataset))
    if study_dims(dataset):
        return readable(_sweep_table(dataset, stage), *study_caveats(dataset))
    frame = Frame(dataset, stage)
    if len(frame.futures) > 1:
        table = pd.concat(
            [_result_table(each) for each in frame.each_future()], keys=frame.futures, names=["future"]
        )
    else:
        table = _result_table(frame)
    if not frame.simulated:
        table = used_columns(table)
    made = [" ".join(note) for note in origin(frame.attrs)]
    return readable(table, *made, *stage_notes(frame, money=True), *all_notes(frame))


def _result_table(frame: Frame) -> pd.DataFrame:
    if frame.simulated:
        return plan_table(frame)
    table = works_table(frame, every_work=True)
    if "region" in frame:
        table.insert(0, "Region", frame["region"])
    return table


def _in_stage(runs: xr.Dataset, stage: Any) -> xr.Dataset:
    """Each point in the stage that holds that first year, or in its last. Points may differ in stages."""
    runs = runs.sortby("stage")
    staged = [name for name, array in runs.items() if "stage" in array.dims]
    known = runs["stage_capacity" if "stage_capacity" in runs else staged[0]].notnull()
    known = known.any([dim for dim in known.dims if dim not in (*study_dims(runs), "stage")])
    first_years = runs["stage"].where(known & (runs["stage"] <= (stage or np.inf)), 0)
    return runs.isel(stage=first_years.argmax("stage")).drop_vars("stage")


def _sweep_table(runs: xr.Dataset, stage: Any) -> pd.DataFrame:
    notes, runs = futures_of_study(runs), over_futures(runs)
    stages = sorted(runs["stage"].values.tolist()) if "stage" in runs.dims else []
    stage = None if stage is None else find_stage(stages, stage)
    if stages and any("stage" in array.dims for array in runs.values()):
        runs = _in_stage(runs, stage)
        notes.append(
            f"Sizes and operation are those of the {f'stage from year {stage}' if stage else 'last stage'}."
        )
    if "stage_capacity" in runs:
        runs = runs.assign(capacity=runs["stage_capacity"])
    dims, unit = study_dims(runs), money_unit(runs.attrs)
    columns = {"Status": runs["status"]} if "status" in runs else {}
    columns[f"NPV ({unit})"] = runs["npv"]
    if "gain" in runs and "irr" in runs:
        columns |= {f"Gain ({unit})": runs["gain"], "Rate of return (%)": 100 * runs["irr"]}
    for region in runs["region_name"].values.tolist() if "region_gain" in runs else ():
        columns[f"Gain of {region} ({unit})"] = runs["region_gain"].sel(region_name=region, drop=True)

    def total(array: xr.DataArray) -> xr.DataArray:
        return array.sum([dim for dim in array.dims if dim not in dims], min_count=1)

    if "capacity" in runs:
        for work in runs["work"].values.tolist():
            if ((built := total(runs["capacity"].sel(work=work, drop=True))) > NEGLIGIBLE).any():
                columns[f"{WORK_NAMES[work]} ({WORKS[work]})"] = built
    if f"{WORK_NAMES['hydropower']} (MW)" in columns and "firm_power" in runs and "energy" in runs:
        energy = runs["energy"].mean("year") if "year" in runs["energy"].dims else runs["energy"]
        columns["Firm power (MW)"] = total(runs["firm_power"])
        columns["Energy (GWh/year)"] = total(
            energy * runs["trace_probability"] if "trace" in energy.dims else energy
        )
        notes += _firm_power_notes(runs)
    if "reason" in runs and any(runs["reason"].values.ravel().tolist()):
        columns["Reason"] = runs["reason"]
    table = xr.Dataset(columns).to_dataframe(dims)
    # Axes that go together are coordinates of their shared dimension, and come first.
    settings = [name for name in table.columns if name not in columns and runs[name].ndim]
    return readable(table[[*settings, *columns]], *notes)


def _firm_power_notes(runs: xr.Dataset) -> list[str]:
    """As for one result, but of all points together."""
    notes, built = [], runs["capacity"].sel(work="hydropower") > NEGLIGIBLE
    if "firm_power_sought" in runs:
        unsought = built & (runs["firm_power_sought"] == 0)
    elif "present_value" in runs and runs.attrs.get("objective") != "least_cost":
        unsought = built & (runs["present_value"].sel(work="hydropower", account="firm_power") == 0)
    else:
        unsought = built & False
    if unsought.any():
        points = int(unsought.any("node").sum())
        notes.append(not_sought(f" for some or all plants at {counted(points, 'point')}"))
    if "period_days" in runs:
        output = 1000 * runs["energy"] / (24 * runs["period_days"])
        greatest = output.max([dim for dim in ("trace", "year", "period") if dim in output.dims])
        if exceeds(runs["firm_power"], greatest).any():
            notes.append(above_output("some points"))
    return notes


def _sensitivity_table(study: xr.Dataset) -> pd.DataFrame:
    unit = money_unit(study.attrs)
    value, npv = (study[name].transpose("input", "side").to_pandas() for name in ("value", "npv"))
    table = pd.DataFrame({"Low": value["low"], "High": value["high"]})
    table[f"NPV at low ({unit})"], table[f"NPV at high ({unit})"] = npv["low"], npv["high"]
    table[f"Swing ({unit})"] = (npv["high"] - npv["low"]).abs()
    return table.sort_values(f"Swing ({unit})", ascending=False, kind="stable")


def _indices_table(study: xr.Dataset) -> pd.DataFrame:
    return study[[name for name, v in study.items() if v.dims == ("input",)]].to_dataframe()


def _designs_table(study: xr.Dataset) -> pd.DataFrame:
    """The design made for the mean year, beside the best one for the inflows as they vary."""
    unit = money_unit(study.attrs)
    study = over_futures(study).sel(design=["mean_year", "best"])
    columns = {
        f"NPV promised ({unit})": [float(study["promised_npv"]), float(study["best_npv"])],
        f"NPV reached ({unit})": [float(study["reached_npv"]), float(study["best_npv"])],
        f"Loss ({unit})": [float(study["loss"]), 0.0],
    }
    for work in study["work"].values.tolist():
        if ((built := study["capacity"].sel(work=work).sum("node", min_count=1)) > NEGLIGIBLE).any():
            columns[f"{WORK_NAMES[work]} ({WORKS[work]})"] = built.values.tolist()
    columns["Firm power (MW)"] = study["firm_power"].sum("node", min_count=1).values.tolist()
    table = pd.DataFrame(columns, index=study.indexes["design"])
    return table.assign(Reason=[reason, ""]) if (reason := study["reason"].item()) else table


def text_summary(result: xr.Dataset) -> str:
    """``summary`` for a terminal, under the headline figures and the status."""
    lines = [str(result.attrs["title"]), ""] if result.attrs.get("title") else []
    table = summary(result)
    notes = [line for note in table.attrs.get("notes", ()) for line in textwrap.wrap(note, 100)]
    table = in_millions(table, result.attrs)
    if "npv" not in result or study_dims(result) or decisions.is_decision(result):
        by_cell = result.attrs.get("kind") in ("appraisal", "alternatives")  # their units differ by row
        return "\n".join(lines + text_table(table, by_cell) + notes)
    frame = Frame(result)
    if len(frame.futures) > 1 and not frame.simulated:
        decided = decision_table(frame)
        plan = text_table(in_millions(decided, result.attrs), by_cell=True) if len(decided) else []
        lines += [*plan, *decided.attrs["notes"], ""]
    facts = {
        name: money(value, frame.currency) if unit == "money" else f"{significant(value, 4)} {unit}"
        for k, (name, value, unit) in enumerate(expected_headlines(frame))
        if value or not k
    }
    if CONSTRUCTION in facts:
        facts[CONSTRUCTION] += ", undiscounted"
    if len(frame.futures) > 1:
        facts["Futures"] = f"{len(frame.futures)}, over which these figures are means"
    if thermal := frame.expected(lambda each: each.number("thermal_present_value")):
        facts["Thermal supply"] = f"{money(-thermal, frame.currency)} of the total cost"
    for name, title in (("foresight_npv", "With foresight"), ("unseen_npv", "On unseen flows")):
        if np.isfinite(npv := frame.expected(methodcaller("number", name))) and not frame.mean_year:
            facts[title] = money(-npv if frame.least_cost else npv, frame.currency)
    status = str(frame["status"].item())
    facts["Status"] = f"{status}. {status_text(frame)}".removesuffix(". ")
    if np.isfinite(gap := frame.number("gap")):
        facts["Proven gap"] = gap_text(gap)
    width = max(map(len, facts))
    for name, text in facts.items():
        lines += textwrap.wrap(
            text, 100, initial_indent=f"{name:<{width}}  ", subsequent_indent=" " * (width + 2)
        )
    lines += ["", *text_table(table, by_cell=frame.simulated), *([""] if notes else []), *notes]
    if source := result.attrs.get("source"):
        lines += ["", *textwrap.wrap(f"Source: {source}", 100)]
    return "\n".join(lines)
