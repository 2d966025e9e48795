"""Energy through the year, and the power that each plant can be counted on for."""

import altair as alt
import numpy as np

from wrtoolkit.basin.inputs import HYDROPOWER
from wrtoolkit.views.charts.drawing import bars, parts, theme
from wrtoolkit.views.charts.drawing.parts import FIGURE, Rows, View, part, plain, tip
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.tables.figures import firm_power_sought, mean_output, plants, system_firm_power_sought
from wrtoolkit.views.tables.notes import firm_power_notes
from wrtoolkit.views.wording import significant

_SYSTEM = "All plants together"
_POWERS = {"Installed": theme.PALE, "Mean output": theme.SKY, "Firm": theme.NAVY}


def _sources(frame: Frame) -> list[str]:
    return [*(frame.names[node] for node in frame.river.order), "Other plants", "Thermal"]


def _thermal(frame: Frame, by: str) -> np.ndarray:
    return frame.totals(frame.steps("thermal_energy"), by)[0]


def energy_rows(frame: Frame, view: View) -> Rows:
    by = bars.time_bins(frame, view)
    bins, names = frame.bins(by), _sources(frame)
    series = bars.with_colours(
        dict(enumerate(frame.totals(frame["energy"], by)[frame.river.order])), len(names) - 2
    )
    rows = bars.rows(bins, names, [*series, (len(names) - 1, theme.MUTED, _thermal(frame, by))], "energy")
    if other := view.compare:
        theirs = other.totals(other["energy"], by).sum(0) + _thermal(other, by)
        pairs = zip(other.bins(by), theirs.tolist(), strict=True)
        rows += [{"part": "compared", "when": when, "energy": plain(v)} for when, v in pairs if when in bins]
    return rows or (parts.note("No energy is made") if plants(frame) else parts.absent(frame, "plant"))


def energy_spec(frame: Frame, view: View) -> alt.LayerChart:
    return bars.spec(frame, view, "Energy by plant", _sources(frame), "Plant", "Energy (GWh)", field="energy")


def _firm_row(
    name: str, order: int, installed: float, mean: float, firm: float, sought: bool, theirs: float
) -> Rows:
    plant = {
        "node": name,
        "order": order,
        "installed": plain(installed),
        "mean": plain(mean),
        "firm": plain(firm),
    }
    powers = list(enumerate(zip(_POWERS.values(), (installed, mean, firm), strict=True)))
    rows: Rows = [
        {"part": "power", **plant, "key": key, "colour": colour, "power": plain(power)}
        # The longest bar goes first, so that it hides no other.
        for key, (colour, power) in sorted(powers, key=lambda item: -item[1][1] * (1 - 1e-4 * item[0]))
    ]
    text = f"{significant(firm)} of {significant(installed)}{'' if sought else ' (not sought)'}"
    rows.append({"part": "label", **plant, "power": plain(installed), "text": text})
    return [*rows, {"part": "compared", **plant, "power": plain(theirs)}] if theirs == theirs else rows


def firm_rows(frame: Frame, view: View) -> Rows:
    rows: Rows = []
    output, other, sought = mean_output(frame), view.compare, firm_power_sought(frame)
    for order, node in enumerate(built := plants(frame)):
        installed, firm, name = frame.capacity[node, HYDROPOWER], frame["firm_power"][node], frame.nodes[node]
        theirs = other["firm_power"][other.position(name)] if other and name in other.nodes else np.nan
        rows += _firm_row(frame.names[node], order, installed, output[node], firm, sought[node], theirs)
    if len(built) > 1 and "system_firm_power" in frame:
        installed, firm = frame.capacity[:, HYDROPOWER].sum(), frame.number("system_firm_power")
        theirs = other.number("system_firm_power") if other else np.nan
        asked = system_firm_power_sought(frame) or bool(sought[built].all())
        rows += _firm_row(_SYSTEM, len(built), installed, output.sum(), firm, asked, theirs)
    return rows or parts.absent(frame, "plant")


def firm_spec(frame: Frame, view: View) -> alt.LayerChart:
    place = {
        "x": parts.amount(alt.X, "power", "Power (MW)", stack=None),
        "y": parts.down_the_side("node", names=frame.names),
    }
    tips = [tip("node", "Plant")]
    figures = [
        tip(field, f"{name} (MW)", FIGURE)
        for field, name in zip(("installed", "mean", "firm"), _POWERS, strict=True)
    ]
    powers = (
        part("power")
        .mark_bar(height={"band": 0.72})
        .encode(**place, color=parts.keyed(list(_POWERS), view.width), tooltip=tips + figures)
    )
    labels = (
        part("label")
        .mark_text(align="left", dx=6, color=theme.MUTED, aria=False)
        .encode(**place, text="text:N")
    )
    other = (
        part("compared")
        .mark_tick(color=theme.VERMILION, thickness=2.5, size=24, opacity=1)
        .encode(**place, tooltip=[*tips, tip("power", "Firm, compared with (MW)", FIGURE)])
    )
    return parts.titled(
        parts.layers(
            powers,
            labels,
            other,
            width=view.width,
            height={"step": 32 if len(frame.nodes) <= 12 else 24},
            has_key=True,
        ),
        "Firm power by plant",
        "Figures: firm of installed MW",
        parts.against(view, "Tick"),
        *frame.stage_settings,
        *firm_power_notes(frame),
        width=view.width,
    )
