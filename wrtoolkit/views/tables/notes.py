"""What a reader must be told beside a result's figures, wherever they are shown."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.labels import label_text
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.tables.figures import firm_power_sought, plants, system_firm_power_sought
from wrtoolkit.views.wording import counted, enumerated

_NOT_SOUGHT = "Firm power was not sought"
_MOST_CAVEATS = 8


def caveats(frame: Frame) -> list[str]:
    """What the result says that it cannot vouch for."""
    text = frame["caveats"].item() if "caveats" in frame else frame.attrs.get("caveats", "")
    return [line for line in label_text(text).splitlines() if line.strip()]


def all_notes(frame: Frame) -> list[str]:
    """The notes on firm power, and the caveats that do not repeat them."""
    said = firm_power_notes(frame)
    repeated = _NOT_SOUGHT if any(note.startswith(_NOT_SOUGHT) for note in said) else ()
    return said + [line for line in caveats(frame) if not line.startswith(repeated)]


def origin(attrs: Mapping[Any, Any]) -> list[tuple[str, str]]:
    """Whether the design was held and which inputs were changed, each as its first words and the rest."""

    def listed(name: str) -> str:
        return "; ".join(line for line in str(attrs.get(name, "")).splitlines() if line)

    notes = []
    if attrs.get("design") == "held":
        text = "Its sizes and years were given, and only its operation was solved. Another may suit better."
        if "design_changes" in attrs:
            at = listed("design_changes")
            text += (
                f" It was found with these changes: {at}." if at else " It was found for the basin as given."
            )
        notes.append(("The design was held.", text))
    if changes := listed("changes"):
        notes.append(("Inputs were changed.", f"{changes}."))
    return notes


def study_caveats(study: xr.Dataset) -> list[str]:
    """What a study says of itself, and what the results in it cannot vouch for, each once and with its place.

    A caveat is placed by its design, plan or case where it has one, and by how many points have it.
    """
    notes = [line for line in str(study.attrs.get("caveats", "")).splitlines() if line.strip()]
    if "caveats" not in study:
        return notes
    texts = study["caveats"]
    named = next((dim for dim in ("design", "plan", "case") if dim in texts.dims), None)
    texts = texts.transpose(named, ...) if named else texts
    found: dict[str, np.ndarray] = {}
    for index, text in np.ndenumerate(texts.values):
        for line in filter(str.strip, label_text(text).splitlines()):
            if line.startswith(_NOT_SOUGHT):
                continue
            found.setdefault(line, np.zeros(texts.shape, bool))[index] = True
    for line, where in found.items():
        place = ""
        if named and not where.all():
            has = where.reshape(len(where), -1)
            labels = [f"“{label_text(label)}”" for label in study[named].values[has.any(axis=1)].tolist()]
            place = f"{named.capitalize()}{'s' * (len(labels) > 1)} {enumerated(labels)}"
            if not has[has.any(axis=1)].all():
                place += f", at {has.any(axis=0).sum():,} of {counted(has.shape[1], 'point')}"
        elif not where.all():
            place = f"At {where.sum():,} of {counted(where.size, 'point')}"
        if line not in notes:
            notes.append(f"{place}: {line}" if place else line)
    if len(notes) > _MOST_CAVEATS:
        notes[_MOST_CAVEATS:] = [f"The variable caveats has {len(notes) - _MOST_CAVEATS:,} more."]
    return notes


def stage_notes(frame: Frame, *, money: bool = False) -> list[str]:
    """Which stage a table shows. ``money`` if it also has sums that cover them all."""
    if frame.stage is None:
        return []
    return [
        f"Sizes and operation are those of the stage from year {frame.stage}."
        + money * " Money covers all stages."
    ]


def not_sought(where: str) -> str:
    return (
        f"{_NOT_SOUGHT}{where}: with no price or demand for it, a plant's figure is "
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
        where = "" if len(unsought) == len(built) else f" at {enumerated(unsought)}"
        if system_firm_power_sought(frame):
            where = f"{where or ' plant by plant'}, but only for the system"
        notes.append(not_sought(where))
    greatest = np.max(1000 * frame["energy"] / (24 * frame.days), axis=(0, 2, 3))
    if above := [frame.names[k] for k in built if exceeds(frame["firm_power"][k], greatest[k])]:
        notes.append(above_output(enumerated(above)))
    return notes
