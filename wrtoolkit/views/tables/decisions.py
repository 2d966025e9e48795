"""The tables of an appraisal, a comparison, a trade-off, the alternatives and cooperation."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.wording import listed, percent
from wrtoolkit.views.frame import NEGLIGIBLE
from wrtoolkit.views.selection import is_one_future, middle, numbers_cases, over_futures
from wrtoolkit.views.tables.formatting import readable
from wrtoolkit.views.tables.notes import futures_of_study
from wrtoolkit.views.wording import ACCOUNT_NAMES, WORK_NAMES, axis_name, money_unit, setting_text, work_name

_MAKERS = {
    "appraisal": "wr.appraise",
    "comparison": "wr.compare",
    "tradeoff": "wr.tradeoff",
    "alternatives": "wr.alternatives",
    "cooperation": "wr.cooperation",
}
#: The kinds that list whole designs, and the dimension along which they do.
LISTED_ALONG = {"tradeoff": "limit", "alternatives": "plan", "cooperation": "case"}

_TITLES = {"flexibility_value": "Value of flexibility", "information_value": "Value of information"}

NOT_ADDITIVE = (
    "Added value is the NPV lost if that work is dropped with those that need it, net of the costs "
    "then saved. Works help and hinder each other, so the figures do not add up to the gain."
)


def is_decision(dataset: xr.Dataset) -> bool:
    """One point of a trade-off, or one of the alternatives, is a result like any other."""
    kind = dataset.attrs.get("kind")
    return kind in _MAKERS and (
        kind not in ("tradeoff", "alternatives") or LISTED_ALONG[kind] in dataset.dims
    )


def expect(dataset: xr.Dataset, kind: str) -> xr.Dataset:
    """The Dataset, if it is of that kind. A comparison keeps ``design`` even if one was picked."""
    if dataset.attrs.get("kind") != kind or not is_decision(dataset):
        raise ValueError(f"This table or chart needs what {_MAKERS[kind]} gives.")
    if kind == "cooperation" and "case" not in dataset.dims:
        raise ValueError("This table or chart sets alone against together. Use it without selecting by case.")
    if kind == "comparison" and is_one_future(dataset):
        raise ValueError("Gains and regrets are of all futures together. Use it without selecting by future.")
    if kind != "appraisal":
        dataset = over_futures(dataset)
    if kind == "comparison" and "design" not in dataset.dims:
        shared = ["baseline_npv", "baseline_reason", "best"]
        return dataset.drop_vars(shared).expand_dims("design").assign(dataset[shared].drop_vars("design"))
    return dataset


def summary(dataset: xr.Dataset) -> pd.DataFrame:
    makers = {
        "appraisal": _measures,
        "comparison": _designs,
        "tradeoff": _frontier,
        "alternatives": _side_by_side,
        "cooperation": _alone_and_together,
    }
    study = expect(dataset, dataset.attrs["kind"])
    notes = [] if study is dataset else futures_of_study(dataset)
    return readable(makers[dataset.attrs["kind"]](study), *notes)


def _measures(appraisal: xr.Dataset) -> pd.DataFrame:
    reasons = appraisal["reason"].to_series()
    names = [
        name
        for name in ("npv", *reasons.index, "flexibility_value", "information_value")
        if name in appraisal
    ]
    measures = {_TITLES.get(name, appraisal[name].attrs["long_name"]): appraisal[name] for name in names}
    notes = [
        *reasons,
        *(
            f"{title}. {appraisal[name].attrs['long_name']}."
            for name, title in _TITLES.items()
            if name in names
        ),
    ]
    for label in np.atleast_1d(appraisal["future"].values).tolist() if "future_gain" in appraisal else ():
        own = appraisal.sel(future=label) if "future" in appraisal.dims else appraisal
        measures[f"Gain if {label}"], measures[f"Rate of return if {label}"] = (
            own["future_gain"],
            own["future_irr"],
        )
        notes += [f"If {label}: {why}"] if (why := own["future_irr_reason"].item()) else []
    rows = {}
    for title, array in measures.items():
        unit = {"1/year": "%", "1": ""}.get(array.attrs["units"], array.attrs["units"])
        rows[title] = (
            float(array) * (100 if unit == "%" else 1),
            unit.replace("money", money_unit(appraisal.attrs)),
        )
    return readable(
        pd.DataFrame.from_dict(rows, orient="index", columns=["Value", "Unit"]), *filter(None, notes)
    )


def added_value_table(appraisal: xr.Dataset) -> pd.DataFrame:
    """A row for each work that the plan builds or enlarges, the most valuable first."""
    if "added_value" not in expect(appraisal, "appraisal"):
        raise ValueError("This appraisal left out what each work adds. Appraise with added_value=True.")
    unit = money_unit(appraisal.attrs)
    names = {
        "added_capacity": "Size added",
        "construction_cost": f"Construction ({unit})",
        "added_value": f"Added value ({unit})",
        "added_value_reason": "Remark",
    }
    works = appraisal[["new", *names]].reset_coords(drop=True).to_dataframe(["node", "work"])
    table = works[works["new"]].sort_values("added_value", ascending=False, kind="stable")[list(names)]
    table.insert(1, "Unit", [WORKS[work] for work in table.index.get_level_values("work")])
    table = table.rename(columns=names)
    notes = ["The size is the largest in any future. The sums of money are means over the futures."]
    table = table if any(table["Remark"]) else table.drop(columns="Remark")
    return readable(table, NOT_ADDITIVE, *notes * ("future_gain" in appraisal))


def cash_flow_table(appraisal: xr.Dataset) -> pd.DataFrame:
    """A row for each year: the plan's cash flow less that of building nothing."""
    unit = money_unit(expect(appraisal, "appraisal").attrs)
    cash = pd.DataFrame(appraisal["account_cash_flow"].transpose("project_year", "account").to_pandas())
    used = [name for name in ACCOUNT_NAMES if (cash[name].abs() > NEGLIGIBLE).any()]
    table = cash[used].rename(columns=ACCOUNT_NAMES).rename_axis(columns=None)
    discounted = appraisal["discounted_net_cash_flow"].values
    table = table.assign(Net=appraisal["net_cash_flow"].values, Discounted=discounted)
    table["Discounted, so far"] = discounted.cumsum()
    why = appraisal["reason"].sel(measure="gain").item()
    note = why or "Each figure is the plan's less that of building nothing, so a cost avoided is positive."
    return readable(table.add_suffix(f" ({unit})") + 0.0, note)


def region_table(appraisal: xr.Dataset) -> pd.DataFrame:
    gains = expect(appraisal, "appraisal")["region_gain"].to_series()
    note = "Money counts at the node where it is spent or earned, whoever pays for the work."
    return readable(gains.to_frame(f"Gain ({money_unit(appraisal.attrs)})") + 0.0, note)


def axes_of(comparison: xr.Dataset) -> list[str]:
    return [str(dim) for dim in comparison["npv"].dims if dim != "design"]


def pays(comparison: xr.Dataset) -> xr.DataArray:
    """A design that builds nothing has a gain of 0, but for the solver's rounding."""
    return comparison["gain"] > 1e-6 * abs(comparison["baseline_npv"])


def _designs(comparison: xr.Dataset) -> pd.DataFrame:
    unit, axes, npv = money_unit(comparison.attrs), axes_of(comparison), comparison["npv"]
    columns = {
        f"Construction ({unit})": comparison["construction_cost"].sum(["node", "work"], min_count=1),
        f"Least NPV ({unit})": npv.min(axes),
        f"Greatest NPV ({unit})": npv.max(axes),
        f"Greatest regret ({unit})": greatest_regret(comparison),
        "Best at (points)": (comparison["regret"] <= 1e-9 * abs(npv)).sum(axes),
        "Pays at (points)": pays(comparison).sum(axes),
        "Loses money at (points)": (comparison["gain"] < -1e-6 * abs(comparison["baseline_npv"])).sum(axes),
        "Breaks a requirement at (points)": npv.isnull().sum(axes),
    }
    table = pd.DataFrame(
        {name: array.values for name, array in columns.items()}, comparison.indexes["design"]
    )
    notes = [
        "A design pays where it gains over building nothing, and loses money where it falls behind that."
    ]
    if unknown := int(comparison["baseline_npv"].isnull().sum()):
        notes.append(
            f"At {unknown} of the points building nothing breaks a requirement, so there is no gain to count."
        )
    if table[f"Greatest regret ({unit})"].isna().any():
        notes.append("A design that fails where another does not has no greatest regret.")
    return readable(table, *notes)


def greatest_regret(comparison: xr.Dataset) -> xr.DataArray:
    """Over the points that are left, if some were picked."""
    axes, regret = axes_of(comparison), comparison["regret"]
    return regret.max(axes).where(~(regret.isnull() & (comparison["best"] != "")).any(axes))


def is_free(comparison: xr.Dataset, design: str) -> bool:
    """Whether a design costs nothing to build, as building nothing does."""
    return not comparison["construction_cost"].sel(design=design).any()


def axis_labels(study: xr.Dataset, dim: str) -> list[str]:
    values = study[dim].values.tolist()
    return [f"case {value}" if numbers_cases(study[dim]) else setting_text(dim, value) for value in values]


def is_numeric(study: xr.Dataset, dim: str) -> bool:
    return study[dim].dtype.kind in "fiu" and "units" in study[dim].attrs


def break_even_table(comparison: xr.Dataset) -> pd.DataFrame:
    """Where each design stops paying along each axis, with the other axes at their middle."""
    comparison = expect(comparison, "comparison")
    axes = [dim for dim in axes_of(comparison) if comparison.sizes[dim] > 1]
    centre = {dim: middle(comparison[dim]) for dim in axes_of(comparison)}
    rows = []
    for design in [name for name in comparison["design"].values.tolist() if not is_free(comparison, name)]:
        for dim in axes:
            line = comparison.sel(design=design).isel({d: k for d, k in centre.items() if d != dim})
            rows.append((design, axis_name(dim), *_break_even(line, dim)))
    table = pd.DataFrame(rows, columns=["design", "axis", "Break-even", "Finding"]).set_index(
        ["design", "axis"]
    )
    held = [f"{axis_name(dim).lower()} {axis_labels(comparison, dim)[centre[dim]]}" for dim in axes]
    notes = [f"The axes that are not varied stay at {listed(held, 9)}."] if len(axes) > 1 else []
    how = "A break-even value is interpolated between two points, and is rough if they are far apart."
    return readable(table, how, *notes)


def _break_even(line: xr.Dataset, dim: str) -> tuple[float, str]:
    numeric = is_numeric(line, dim)
    line = line.sortby(dim) if numeric else line
    labels, gain, good = np.array(axis_labels(line, dim)), line["gain"].values, pays(line).values
    failed, known = line["npv"].isnull().values, np.isfinite(gain)
    turns = np.flatnonzero(np.diff(good) & known[1:] & known[:-1]) if numeric else np.zeros(0, dtype=int)
    value, said = np.nan, []
    if len(turns) == 1 and not np.diff(good[known]).sum() > 1:
        k, x = turns[0], line[dim].values
        value = float(x[k] + (x[k + 1] - x[k]) * np.clip(gain[k] / (gain[k] - gain[k + 1]), 0, 1))
        side, near = "above" if good[k] else "below", setting_text(dim, float(f"{value:.3g}"))
        said.append(f"Stops paying {side} about {near} (between {labels[k]} and {labels[k + 1]})")
    elif known.any():
        where = "throughout" if known.all() else "wherever it has a gain to count"
        losing = listed(labels[known & ~good].tolist())
        mixed = f"Does not pay at {losing}" if good.any() else "Does not pay at any point"
        said.append(f"Pays {where}" if good[known].all() else mixed)
    if failed.any():
        said.append(f"Breaks a requirement at {listed(labels[failed].tolist())}")
    if (no_baseline := ~known & ~failed).any():
        said.append(f"Building nothing is no alternative at {listed(labels[no_baseline].tolist())}")
    return value, ". ".join(said) + "."


def measure_unit(tradeoff: xr.Dataset) -> str:
    unit = str(tradeoff["achieved"].attrs.get("units", ""))
    return "" if unit == "1" else unit.replace("money", money_unit(tradeoff.attrs))


def _frontier(tradeoff: xr.Dataset) -> pd.DataFrame:
    unit, own = money_unit(tradeoff.attrs), measure_unit(tradeoff)
    npv, achieved = tradeoff["npv"], tradeoff["achieved"]
    columns = {
        f"{achieved.attrs['long_name']}{f' ({own})' if own else ''}": achieved,
        f"NPV ({unit})": npv,
        f"Gain ({unit})": tradeoff["gain"],
        f"NPV given up ({unit})": npv.max() - npv,
        f"Rate of exchange ({unit} per {own or 'unit'})": _exchange(tradeoff),
    }
    for work in tradeoff["work"].values.tolist():
        if ((built := tradeoff["capacity"].sel(work=work).sum("node", min_count=1)) > NEGLIGIBLE).any():
            columns[f"{WORK_NAMES[work]} ({WORKS[work]})"] = built
    columns["Status"] = tradeoff["status"]
    table = pd.DataFrame({name: array.values for name, array in columns.items()}, tradeoff.indexes["limit"])
    rate = "The rate of exchange is the NPV given up for each unit, in the step from the next best NPV."
    return readable(table.dropna(axis=1, how="all"), rate, "Sizes are totals, with what stands today.")


def _exchange(tradeoff: xr.Dataset) -> xr.DataArray:
    """From the design with the next higher NPV. The best has none."""
    points = tradeoff[["npv", "achieved"]].reset_coords(drop=True).to_dataframe()
    steps = points.dropna().drop_duplicates("npv").sort_values("npv", ascending=False)
    rates = (steps["npv"].diff() / steps["achieved"].diff()).abs().set_axis(steps["npv"])
    return tradeoff["npv"].copy(data=points["npv"].map(rates[np.isfinite(rates)]).to_numpy(float))


def standing_works(study: xr.Dataset) -> set[tuple[Any, str]]:
    """The works that stand today, of which a plan can choose or drop only an addition."""
    if "baseline_capacity" in study:
        size = study["baseline_capacity"]
    else:
        size = study["capacity"] * (1 - NEGLIGIBLE) - study.get("added_capacity", np.inf)
    stands = (size > NEGLIGIBLE).any([dim for dim in size.dims if dim not in ("node", "work")])
    return {work for work, there in stands.transpose("node", "work").to_series().items() if there}


def essential_works(plans: xr.Dataset) -> list[tuple[Any, str]]:
    """The new works that no plan within the share does without."""
    essential = plans["essential"].transpose("node", "work").to_series()
    return [work for work in sizes_table(plans, "plan").index if essential[work]]


def _side_by_side(plans: xr.Dataset) -> pd.DataFrame:
    """A column for each plan: the size that it adds to each work, what it gains, and whom it harms."""
    unit, sizes = money_unit(plans.attrs), sizes_table(plans, "plan")
    rows = {f"{work_name(*work)} ({WORKS[work[1]]})": row.to_numpy() for work, row in sizes.iterrows()}
    worth, name = ("gain", "Gain") if plans["gain"].notnull().any() else ("npv", "NPV")
    figures = {
        f"{name} ({unit})": plans[worth],
        f"Behind the best ({unit})": plans[worth].max() - plans[worth],
        "Rate of return (%)": 100 * plans["irr"],
        f"Construction ({unit})": plans["construction_cost"].sum(["node", "work"]),
    }
    if "flooded_area" in plans:
        figures["Flooded area (km2)"] = plans["flooded_area"]
    if plans["connected_length"].any():
        figures["River open to an outlet (km)"] = plans["connected_length"]
    if plans["sediment_outflow"].any():
        outlets = plans["sediment_outflow"].where(plans["flows_to"] == "")
        figures["Sediment at the outlets (hm3/year)"] = outlets.sum("node")
    for own in plans.attrs.get("own_figures", "").splitlines():
        units = plans[own].attrs.get("units", "1")
        figures[own if units == "1" else f"{own} ({units.replace('money', unit)})"] = plans[own]
    for region in plans["region_name"].values.tolist() if "region_gain" in plans else ():
        figures[f"Gain of {region} ({unit})"] = plans["region_gain"].sel(region_name=region)
    rows |= {title: values.values for title, values in figures.items() if values.notnull().any()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=plans["plan"].values.tolist())
    notes = ["A work's figure is the size that the plan adds. Construction is undiscounted."]
    standing = standing_works(plans)
    if needed := [work_name(*work, addition=work in standing) for work in essential_works(plans)]:
        notes.append(f"No plan within {percent(plans.attrs['within'])} does without: {'; '.join(needed)}.")
    return readable(table.rename_axis(columns="plan") + 0.0, *notes)


def _alone_and_together(study: xr.Dataset) -> pd.DataFrame:
    unit, npv = money_unit(study.attrs), study["region_npv"]
    columns = {f"NPV {case} ({unit})": npv.sel(case=case).to_series() for case in ("alone", "together")}
    table = pd.DataFrame(columns | {f"Gain from cooperation ({unit})": study["cooperation_gain"].to_series()})
    table.loc["All regions"] = table.sum()
    alone = "Alone, each region builds and operates for itself, upstream first."
    return readable(table + 0.0, f"{alone} No payment between regions is counted.")


def choices_table(runs: xr.Dataset) -> pd.DataFrame:
    """Of a sweep: at how many points each work is built or enlarged, and the range of what is added."""
    added = runs["added_capacity" if "added_capacity" in runs else "capacity"].reset_coords(drop=True)
    sizes = added.transpose("node", "work", ...).values.reshape(added.sizes["node"] * added.sizes["work"], -1)
    works = pd.MultiIndex.from_product([added.indexes["node"], added.indexes["work"]], names=["node", "work"])
    built = pd.DataFrame(sizes, works).where(sizes > NEGLIGIBLE).dropna(how="all")
    columns = {"Unit": [WORKS[work] for _, work in built.index], "Built at (points)": built.count(axis=1)}
    return pd.DataFrame(columns | {"Least added": built.min(axis=1), "Most added": built.max(axis=1)})


def sizes_table(study: xr.Dataset, dim: str) -> pd.DataFrame:
    """A row for each work that is built anywhere, and a column for each design along ``dim``."""
    added = study["added_capacity" if "added_capacity" in study else "capacity"]
    sizes = added.transpose("node", "work", dim).reset_coords(drop=True)
    table = pd.DataFrame(
        sizes.values.reshape(-1, sizes.sizes[dim]),
        pd.MultiIndex.from_product([sizes.indexes["node"], sizes.indexes["work"]]),
        sizes.indexes[dim],
    )
    return table[(table > NEGLIGIBLE).any(axis=1)]
