"""What the explorer says below its controls and its charts, as plain text."""

import xarray as xr

from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import figure
from wrtoolkit.views.explorer.controls import METHODS, OBJECTIVES
from wrtoolkit.views.explorer.scenarios import DEMANDS, PanelSettings
from wrtoolkit.views.explorer.sliders import Slider
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.tables.notes import firm_power_notes, stage_notes


def figure_notes(frame: Frame) -> list[str]:
    """What the figures and the charts are of."""
    notes = [*stage_notes(frame, money=True), *firm_power_notes(frame)]
    if len(frame.futures) > 1:
        shown = label_text(frame.future)
        notes.insert(0, f"The large figures are means over the futures. The charts are of “{shown}”.")
    return notes


class Remarks:
    """Words on the settings of one validated basin."""

    def __init__(self, basin: xr.Dataset, *, staging: bool) -> None:
        self._basin, self._staging = basin, staging
        self._always = []
        if not 359 <= (days := float(basin["duration"].sum("period").mean())) <= 367:
            self._always.append(
                f"The periods add up to {figure(days, 4)} days, and are valued as a whole year."
            )
        if "work_discount_rate" in basin and basin["work_discount_rate"].notnull().any():
            self._always.append("Works with a discount rate of their own keep it.")

    def settings(self, settings: PanelSettings, sliders: list[Slider]) -> str:
        values, currency = dict(settings.moved), str(self._basin.attrs.get("currency") or "")
        words = [
            f"{slider.label} "
            + (
                slider.describe(values[slider], currency)
                if slider in values
                else slider.describe_start(currency)
            )
            for slider in sliders
        ]
        words += [OBJECTIVES[settings.objective], METHODS[settings.method]]
        return " · ".join(words + ["Design held"] * bool(settings.held))

    def cautions(self, settings: PanelSettings) -> list[str]:
        """Why a control does less than one would think."""
        basin, moved = self._basin, {slider.input.name for slider, _ in settings.moved}
        remarks = list(self._always)
        if settings.held:
            remarks.append(
                "Sizes and years of service are held, whatever the budget. Only the operation adapts."
            )
        if settings.method == "paper" or not self._staging:
            remarks.append("Every year is operated as the finished system, as in the paper.")
        if settings.objective == "least_cost":
            remarks.append("Least cost counts prices and benefits as zero.")
            if not any(name in moved or basin[name].values.any() for name in DEMANDS):
                remarks.append("There is no demand for energy or firm power to meet.")
        return remarks
