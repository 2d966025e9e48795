"""What a reader must be told beside a result's figures, wherever they are shown."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.findings import Finding, Severity, ranked
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import counted, listed
from wrtoolkit.results.findings import UNKNOWN, findings_of
from wrtoolkit.results.findings import VARIABLES as FINDINGS
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.selection import is_one_future, study_dims
from wrtoolkit.views.tables.figures import firm_power_sought, plants, system_firm_power_sought
from wrtoolkit.views.wording import status_meaning

_NOT_SOUGHT = "firm_power_not_sought"
_MOST_CAVEATS = 8


def caveats(frame: Frame) -> list[Finding]:
    """The result's findings, but for the one that ``firm_power_notes`` says more exactly."""
    return [finding for finding in frame.findings if finding.kind != _NOT_SOUGHT]


def grave_notes(frame: Frame) -> list[str]:
    """The caveats that no figure of this result should be read without."""
    return [str(finding) for finding in frame.findings if finding.severity == Severity.SERIOUS]


def all_notes(frame: Frame) -> list[str]:
    """The caveats, gravest first, and then the notes on firm power."""
    return [*map(str, caveats(frame)), *firm_power_notes(frame)]


def status_text(frame: Frame) -> str:
    """What the status says of this result, which may not have been free to be the best."""
    text = status_meaning(str(frame["status"].item()), held=frame.held)
    if frame.attrs.get("kind") == "alternatives":
        return f"{text} That is among the plans that differ in their works from those listed before it."
    if frame.attrs.get("kind") == "tradeoff":
        return f"{text} That is among the designs that keep this limit of the trade-off."
    return text


def origin(attrs: Mapping[Any, Any]) -> list[tuple[str, str]]:
    """Whether the design was held and which inputs were changed, each as its first words and the rest."""

    def lines(name: str) -> str:
        return "; ".join(line for line in str(attrs.get(name, "")).splitlines() if line)

    notes = []
    if attrs.get("design") == "held":
        text = "Its sizes and years were given, and only its operation was solved. Another may suit better."
        if "design_changes" in attrs:
            at = lines("design_changes")
            text += (
                f" It was found with these changes: {at}." if at else " It was found for the basin as given."
            )
        notes.append(("The design was held.", text))
    if changes := lines("changes"):
        notes.append(("Inputs were changed.", f"{changes}."))
    return notes


def study_caveats(study: xr.Dataset) -> list[str]:
    """What a study and the results in it cannot vouch for, gravest first and each with its place.

    Of a kind that several points of one design have, only the gravest is told.
    """
    texts = study.get("caveats", xr.DataArray(""))
    named = next((dim for dim in ("design", "plan", "case") if dim in texts.dims), None)
    values = (texts.transpose(named, ...) if named else texts).values
    lines = [set(label_text(text).splitlines()) for text in values.ravel().tolist()]
    # The attribute repeats what the results say, after their names, and may add to it.
    told = tuple(set().union(*lines))
    own = [
        each
        for each in findings_of(study.drop_vars(FINDINGS, errors="ignore"))
        if not str(each).endswith(told)
    ]
    #: For each kind, the lines that say it and where they stand, by design and point.
    kinds: dict[Any, list[tuple[str, np.ndarray]]] = {}
    for finding in ranked([*findings_of(study), *own]):
        has = np.reshape([str(finding) in each for each in lines], (len(values) if named else 1, -1))
        alike = finding.kind != UNKNOWN and has.shape[1] > 1 and has.any()
        key = (finding.kind, finding.variable, has.any(axis=1).tobytes()) if alike else str(finding)
        if finding.kind != _NOT_SOUGHT:
            kinds.setdefault(key, []).append((str(finding), has))
    notes = []
    for found in kinds.values():
        place = _place(study, named, np.any([has for _, has in found], axis=0), several=len(found) > 1)
        notes.append(f"{place[:1].upper()}{place[1:]}: {found[0][0]}" if place else found[0][0])
    if len(notes) > _MOST_CAVEATS:
        notes[_MOST_CAVEATS:] = [f"The variable caveats has {len(notes) - _MOST_CAVEATS:,} more."]
    return notes


def _place(study: xr.Dataset, named: str | None, has: np.ndarray, *, several: bool) -> str:
    """``design “large”, at 2 of 6 points``. Empty for what holds everywhere alike."""
    if not has.any():
        return ""
    words, holders = [], has.any(axis=1)
    if named and not holders.all():
        labels = [
            f"“{label}”" if isinstance(label, str) else label
            for label in study[named].values[holders].tolist()
        ]
        words.append(f"{named}{'s' * (len(labels) > 1)} {listed(labels)}")
    if several or not has[holders].all():
        words.append(f"at {has.any(axis=0).sum():,} of {counted(has.shape[1], 'point')}")
    return ", ".join(words) + ", and at one of them" * several


def stage_notes(frame: Frame, *, money: bool = False) -> list[str]:
    """Which stage a table shows. ``money`` if it also has sums that cover them all."""
    if frame.stage is None:
        return []
    return [
        f"Sizes and operation are those of the stage from year {frame.stage}."
        + money * " Money covers all stages."
    ]


def futures_of_study(study: xr.Dataset) -> list[str]:
    """What ``over_futures`` makes of a study's figures."""
    if is_one_future(study):
        return [f"Figures are those of the future “{label_text(study['future'].item())}” alone."]
    if "future" not in study.dims or "future" in study_dims(study):
        return []
    how = "means over the futures" if "future_probability" in study else "the largest in any future"
    return [f"Sizes, costs and output are {how}."]


def future_notes(frame: Frame) -> list[str]:
    """Which future a table shows, where the reader did not pick it."""
    return [which_future(frame)] if len(frame.futures) > 1 else []


def which_future(frame: Frame) -> str:
    return f"This is the future “{label_text(frame.future)}”. For another, use .sel(future=...)."


def not_sought(where: str) -> str:
    return (
        f"Firm power was not sought{where}: with no price or demand for it, a plant's figure is "
        "a by-product of the operation, and more may cost little."
    )


def exceeds(firm_power: Any, greatest_output: Any) -> Any:
    return firm_power > 1.001 * greatest_output + NEGLIGIBLE


def above_output(where: str) -> str:
    return (
        f"Firm power at {where} is above the plant's greatest mean output in any period. It is the capacity "
        "that can be counted on in peak hours (dependable output over load factor and power factor), "
        "not power around the clock."
    )


def firm_power_notes(frame: Frame, node: int | None = None) -> list[str]:
    """Where firm power was not sought, and why it may exceed all that a plant ever puts out."""
    built, sought, notes = [k for k in plants(frame) if node in (None, k)], firm_power_sought(frame), []
    if unsought := [frame.names[k] for k in built if not sought[k]]:
        where = "" if len(unsought) == len(built) else f" at {listed(unsought)}"
        if system_firm_power_sought(frame):
            where = f"{where or ' plant by plant'}, but only for the system"
        notes.append(not_sought(where))
    return notes + peaking_notes(frame, node)


def peaking_notes(frame: Frame, node: int | None = None) -> list[str]:
    """Where firm power exceeds all that a plant ever puts out, because it counts peak hours."""
    if not frame.periods:
        return []
    greatest = np.max(1000 * frame["energy"] / (24 * frame.days), axis=(0, 2, 3))
    built = [k for k in plants(frame) if node in (None, k)]
    above = [frame.names[k] for k in built if exceeds(frame["firm_power"][k], greatest[k])]
    return [above_output(listed(above))] if above else []
