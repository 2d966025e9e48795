"""What a plan comes to, in plain sentences."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.inputs import IRRIGATION, WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import counted, listed, money
from wrtoolkit.results.findings import findings_of
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.tables.stages import histories
from wrtoolkit.views.tables.supply import land
from wrtoolkit.views.wording import WORK_NAMES, rate_text, setting_text, signed_money, significant, size_text

_MOST_NAMED = 6
_PLURALS = {work: f"{name.lower()}s" for work, name in WORK_NAMES.items()} | {"irrigation": "irrigation"}


class Paragraph(NamedTuple):
    """One paragraph. ``lead`` is its first words, which a page sets in bold."""

    lead: str
    text: str

    def __str__(self) -> str:
        return f"{self.lead} {self.text}".strip()


def by_work(frame: Frame, array: xr.DataArray, fill: float = 0.0) -> np.ndarray:
    """A variable of the basin or of its appraisal, laid out as the frame's own."""
    array = align("basin", array, {"node": frame.labels("node")}, "the result").astype(float)
    return array.reindex(work=list(WORKS), fill_value=fill).transpose("node", "work").values


def verdict(frame: Frame, basin: xr.Dataset | None, appraisal: xr.Dataset | None) -> list[Paragraph]:
    """``basin`` is validated. Without an appraisal, this says only what is built."""
    adapts = len(frame.futures) > 1  # what it builds is then told branch by branch, in ``futures``
    if basin is None or appraisal is None:
        return (
            [*_unfinished(frame)]
            if adapts
            else [*_building(frame, frame.existing_capacity), *_unfinished(frame)]
        )
    standing = by_work(frame, appraisal["baseline_capacity"])
    return [
        *_worth(frame, appraisal),
        *_why_built(frame, basin, appraisal),
        *_regions(frame, appraisal),
        *_unfinished(frame),
        *(() if adapts else _building(frame, standing)),
        *_dropping(frame, basin, appraisal, standing),
        *(() if frame.held or frame.futures else _limits(frame, basin, standing)),
        *(paragraph for each in frame.each_future() for paragraph in _shortfalls(each, named=adapts)),
    ]


def _unfinished(frame: Frame) -> Iterator[Paragraph]:
    if str(frame["status"].item()) in ("time_limit", "iteration_limit", "interrupted"):
        found = "operation of this design" if frame.held else "plan"
        text = f"This is the best {found} that it had found, and another may be worth much more."
        yield Paragraph("The search was not finished.", text)


def _worth(frame: Frame, appraisal: xr.Dataset) -> Iterator[Paragraph]:
    def amount(value: float) -> str:
        return money(abs(value), frame.currency)

    gain, baseline, npv = (float(appraisal[name]) for name in ("gain", "baseline_npv", "npv"))
    lacks, built = appraisal["baseline_shortfall"].item(), amount(float(appraisal["construction_cost"].sum()))
    total = signed_money(npv, frame.currency)
    expected = "is expected to " * (len(frame.traces) > 1 or len(frame.futures) > 1)
    spent = "Over the futures, construction averages" if len(frame.futures) > 1 else "Construction takes"
    if not appraisal["new"].any():
        worth = f"As it stands, the basin has a net present value of {total}."
        yield Paragraph("The plan builds nothing.", worth)
        return
    if np.isnan(gain):
        lead, text = "Building nothing is no alternative.", f"With the existing works alone, {lacks}."
        worth = f"a total cost of {amount(npv)}" if frame.least_cost else f"a net present value of {total}"
        yield Paragraph(lead, f"{text} The plan costs {built} to build, and has {worth}.")
    else:
        verb = ("save" if frame.least_cost else "gain") if gain > 0 else "lose"
        text = (
            f"Against building nothing it {expected}{verb}{'' if expected else 's'} "
            f"{amount(gain)} in present value, after all costs. {spent} {built}, undiscounted."
        )
        lead = "The plan pays." if gain > 0 else "The plan does not pay."
        if appraisal.attrs["relaxed"] == "true":
            lead = lead if gain > 0 else "The plan does not pay for itself, but something must be built."
            text += f" Without it, {lacks}. That has no price, so these figures count nothing for mending it."
        if baseline > NEGLIGIBLE and gain <= 0:
            text += f" With nothing built, the basin has a net present value of {amount(baseline)}."
        elif baseline > NEGLIGIBLE:
            text += (
                f" The basin's net present value of {total} includes "
                f"{amount(baseline)} that it has with nothing built."
            )
        elif baseline < -NEGLIGIBLE:
            text += f" With nothing built, the basin's costs exceed its income by {amount(baseline)}."
        yield Paragraph(lead, text)
    if returns := " ".join(_returns(frame, appraisal)):
        yield Paragraph("Return.", returns)


def why_built(appraisal: xr.Dataset) -> list[Finding]:
    """The findings that name the works which are built even at a loss."""
    return [finding for finding in findings_of(appraisal) if finding.kind == "required_works"]


def _why_built(frame: Frame, basin: xr.Dataset, appraisal: xr.Dataset) -> Iterator[Paragraph]:
    """A plan that loses against building nothing had no such choice, or was not asked for the most money."""
    if not float(appraisal["gain"]) < 0 or not appraisal["new"].any():
        return
    if frame.held:
        text = "The design was held, so building less was not a choice."
    elif frame.is_one_future:
        text = "The plan was chosen for all its futures together, and not for this one alone."
    elif required := why_built(appraisal):
        text = " ".join(map(str, required))
    elif appraisal.attrs["relaxed"] == "true":
        return  # the first paragraph has said what fails without it
    elif "measure" in frame.attrs:
        text = "The plan keeps the limit of a trade-off, which building nothing need not."
    elif "extend" in frame.attrs:
        text = "The plan keeps constraints of your own, which may call for these works."
    elif len(frame.weights) > 1 and basin["cvar_weight"] > 0:
        text = "The plan gives up some of its expected value to do better at worst (cvar_weight)."
    else:
        text = "Nothing in the basin requires it. The search missed that building nothing is worth more."
    yield Paragraph("Why it is built.", text)


def _regions(frame: Frame, appraisal: xr.Dataset) -> Iterator[Paragraph]:
    gains = appraisal["region_gain"].to_series().dropna()
    # Two searches for the same operation differ by about this much.
    noise = max(1e-3 * gains.abs().sum(), 1e-5 * np.abs(frame["present_value"]).sum())
    if len(gains) > 1 and (gains < -noise).any():
        text = f"Against building nothing, {winners_and_losers(gains, frame.currency, noise)}."
        how = "Money counts where it is spent or earned, before any payment between regions."
        yield Paragraph("Not every region gains.", f"{text} {how}")


def winners_and_losers(gains: pd.Series, currency: str, noise: float = 0.0) -> str:
    """``Coast loses 2 million, while Hills gains 5 million``. Empty if all is within the ``noise``."""
    noise = max(noise, 1e-3 * gains.abs().sum())
    sides = {"loses": -gains[gains < -noise], "gains": gains[gains > noise]}
    return ", while ".join(
        listed(
            (f"{name} {verb} {money(each, currency)}" for name, each in sums.nlargest(len(sums)).items()),
            _MOST_NAMED,
        )
        for verb, sums in sides.items()
        if len(sums)
    )


def _returns(frame: Frame, appraisal: xr.Dataset) -> Iterator[str]:
    unit = f"{frame.currency}/MWh" if frame.currency else "per MWh"
    against = (
        f", against a discount rate of {setting_text('discount_rate', appraisal.attrs['discount_rate'])}"
    )
    one_rate = not appraisal["reason"].sel(measure="irr").item()
    sentences = {
        "irr": lambda x: f"The internal rate of return is {rate_text(x)}{against * one_rate}.",
        "benefit_cost_ratio": lambda x: f"The benefit-cost ratio is {x:.2f}.",
        "payback_year": lambda x: f"With discounting, it pays back in year {x:g}.",
        "levelized_cost": lambda x: f"The added energy has a levelised cost of {significant(x)} {unit}.",
    }
    for name, sentence in sentences.items():
        value, why = float(appraisal[name]), appraisal["reason"].sel(measure=name).item()
        if np.isfinite(value):
            yield sentence(value)
        if why and np.isfinite(appraisal["gain"]) and (name != "levelized_cost" or np.isfinite(value)):
            yield f"There is no rate of return. {why}" if name == "irr" and np.isnan(value) else why


def _building(frame: Frame, standing: np.ndarray) -> Iterator[Paragraph]:
    """By year of service, and then by kind of work."""
    years: dict[float, dict[str, list[tuple[float, str]]]] = {}
    begun: dict[float, int] = {}
    for node, work, _, additions, paid in histories(frame):
        k = list(WORKS).index(work)
        before, excess = standing[node, k], standing[node, k] - frame.existing_capacity[node, k]
        for year, size in additions:
            if paid and year == additions[0][0]:
                begun[year] = min(paid[0], begun.get(year, paid[0]))
            size, excess = size - excess, 0.0  # what format 1 states as a work to build may stand already
            if size > NEGLIGIBLE * max(before, 1) or (paid and not before):
                text = f"{size_text(size, work, more=bool(before))} at {frame.names[node]}"
                years.setdefault(np.nan_to_num(year), {}).setdefault(work, []).append((size, text))
                before += size
    for year in sorted(years):
        kinds = []
        for work in (work for work in WORKS if work in years[year]):
            sites = sorted(years[year][work], reverse=True)
            named, rest = (sites, []) if len(sites) <= _MOST_NAMED else (sites[:4], sites[4:])
            texts = [text for _, text in named]
            if rest:
                total = size_text(sum(size for size, _ in rest), work)
                texts.append(f"{total} at {counted(len(rest), 'other node')}")
            noun = _PLURALS[work] if len(sites) > 1 else WORK_NAMES[work]
            kinds.append(f"{noun.capitalize()}: {listed(texts, _MOST_NAMED)}.")
        start = f" from year {begun[year]}" if year in begun else ""
        yield Paragraph(f"Build{start}, to serve from year {year:g}." if year else "Build.", " ".join(kinds))


def _named(frame: Frame, works: np.ndarray, standing: np.ndarray) -> str:
    """``the reservoirs at A and B; the addition to the plant at C``. In a long list the largest are named."""
    groups = []
    for (k, work), more in product(enumerate(WORKS), (False, True)):
        nodes = [node for node in frame.river.order if works[node, k] and (standing[node, k] > 0) == more]
        if len(nodes) > _MOST_NAMED:
            nodes.sort(key=lambda node: standing[node, k] - frame.final_capacity[node, k])
        if nodes:
            noun = _PLURALS[work] if len(nodes) > 1 else WORK_NAMES[work].lower()
            addition = f"addition{'s' * (len(nodes) > 1)} to the " * more
            groups.append(f"the {addition}{noun} at {listed([frame.names[n] for n in nodes], _MOST_NAMED)}")
    return "; ".join(groups) if len(groups) > 2 else ", and ".join(groups)


def unbuilt(frame: Frame, basin: xr.Dataset, appraisal: xr.Dataset) -> np.ndarray:
    """By node and work: how much more a candidate could have been, where the plan leaves it out."""
    standing, largest = by_work(frame, appraisal["baseline_capacity"]), by_work(frame, basin["max_capacity"])
    left = (largest > standing * (1 + 1e-9)) & (by_work(frame, appraisal["new"]) == 0)
    return np.where(left, largest - standing, 0.0)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _dropping(
    frame: Frame, basin: xr.Dataset, appraisal: xr.Dataset, standing: np.ndarray
) -> Iterator[Paragraph]:
    new = by_work(frame, appraisal["new"]) > 0
    largest = np.max([each.final_capacity for each in frame.each_future()], axis=0)
    used = largest > standing + NEGLIGIBLE * np.maximum(standing, 1)
    # A reservoir of no size can still be the weir that a plant needs.
    weir = new & (np.arange(len(WORKS)) == 0) & used.any(axis=1, keepdims=True)
    if (left_out := unbuilt(frame, basin, appraisal) > 0).any():
        yield Paragraph(
            "It leaves out" if frame.held or frame.is_one_future or any(_unfinished(frame)) else "Drop",
            f"{_named(frame, left_out, standing)}.",
        )
    losing, optional = new & ~used & ~weir, by_work(frame, basin["optional"]) > 0
    if "added_value" in appraisal:
        needed = by_work(frame, appraisal["needed"]) > 0
        # On a record or on traces, two searches for one design's best operation end further apart.
        tolerance = (2e-4 if frame.days.size > len(frame.periods) else 1e-5) * np.abs(
            frame["present_value"]
        ).sum()
        # A work that is chosen only because a required one needs it is no fault of the search.
        if (new & ~optional).any():
            needed |= optional & (by_work(frame, appraisal["dependants"]) > 0)
        losing |= (by_work(frame, appraisal["added_value"]) < -tolerance) & ~needed
    losing[:, IRRIGATION] &= not frame.least_cost  # where a harvest earns nothing
    if (frame.held or frame.is_one_future) and losing.any():
        text = (
            f"{_sentence(_named(frame, losing, standing))} With these inputs, the plan is worth more without."
        )
        yield Paragraph("Built at a loss.", text)
        return
    if (forced := losing & ~optional).any():
        cure = (
            f"The basin requires {'each' if forced.sum() > 1 else 'it'}, but the plan is worth more without. "
            "Set optional to let the solver choose."
        )
        yield Paragraph("Built at a loss.", f"{_sentence(_named(frame, forced, standing))} {cure}")
    if (missed := losing & optional).any() and frame.attrs.get("kind") not in ("alternatives", "tradeoff"):
        cure = f"The search chose {'each' if missed.sum() > 1 else 'it'}, but the plan is worth more without."
        yield Paragraph("Look again.", f"{_sentence(_named(frame, missed, standing))} {cure}")


def _limits(frame: Frame, basin: xr.Dataset, standing: np.ndarray) -> Iterator[Paragraph]:
    least, largest = (by_work(frame, basin[name]) for name in ("min_capacity", "max_capacity"))
    size, said = frame.final_capacity, []
    free = (size > standing * (1 + 1e-6) + NEGLIGIBLE) & (least < largest * (1 - 1e-6))
    if (top := free & (size >= largest * (1 - 1e-4))).any():
        said.append(f"As large as allowed, so that more may pay: {_named(frame, top, standing)}.")
    if (bottom := free & ~top & (size <= least * (1 + 1e-4))).any():
        said.append(f"As small as allowed: {_named(frame, bottom, standing)}.")
    if 0 < float(basin["capital_budget"]) * (1 - 1e-4) <= frame["construction_cost"].sum():
        said.append("The capital budget is spent in full.")
    if "spending_limit" in frame:
        spent, budget = -frame["cash_flow"][:, 0], frame["spending_limit"]
        full = np.array(frame.labels("project_year"))[(spent > 0) & (spent >= budget * (1 - 1e-4))].tolist()
        if full:
            said.append(
                f"The yearly budget is spent in full in year{'s' * (len(full) > 1)} "
                f"{listed(list(map(str, full)), 8)}."
            )
    if said:
        yield Paragraph("At a limit.", " ".join(said))


def _shortfalls(frame: Frame, *, named: bool) -> Iterator[Paragraph]:
    """What the finished plan chooses to leave unmet, where that is 1 % of it or more."""
    harvested, fallow = (frame.weights @ area.sum(axis=3).mean(axis=2) for area in land(frame))
    lacking, supplied = (frame.totals(frame.steps(name) * frame.days) for name in ("shortage", "urban_flow"))
    said = []
    for amounts, whole, text in (
        (fallow, (harvested + fallow).sum(), "of the irrigated land is left fallow"),
        (lacking, (lacking + supplied).sum(), "of the demand for water is not met"),
    ):
        if amounts.sum() > 0.01 * whole + NEGLIGIBLE:
            worst = [frame.names[k] for k in np.argsort(-amounts) if amounts[k] > 0.01 * amounts.sum()]
            said.append(f"{100 * amounts.sum() / whole:.0f} % {text}, at {listed(worst)}")
    if said:
        yield Paragraph(
            f"Left short if {label_text(frame.future)}." if named else "Left short.",
            f"On average, {'; and '.join(said)}.",
        )
