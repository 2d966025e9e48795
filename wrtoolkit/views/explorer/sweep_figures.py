"""The figures that the sweep panel can draw, with no widgets involved."""

from collections import Counter
from itertools import chain

import numpy as np
import xarray as xr

from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import counted
from wrtoolkit.results.findings import VARIABLES, findings_of
from wrtoolkit.studies.caveats import worst_of_each_kind
from wrtoolkit.studies.sweep import gains
from wrtoolkit.views.frame import NEGLIGIBLE
from wrtoolkit.views.selection import study_dims
from wrtoolkit.views.tables.formatting import name_and_unit
from wrtoolkit.views.wording import WORK_NAMES

_IRR = "IRR"
_TOTALS = {"Plant": "Installed power", "Reservoir": "Reservoir capacity"}


def _in_each_future(array: xr.DataArray) -> dict[str, xr.DataArray]:
    """A variable by the words that tell its future, which are none where there are no futures."""
    if "future" not in array.dims:
        return {"": array}
    return {f" if {label_text(each)}": array.sel(future=each) for each in array["future"].values.tolist()}


class SweepFigures:
    """What is shown of a sweep.

    ``dataset`` is a sweep too. Its variables, named for a reader, have one number for each point.
    """

    def __init__(self, runs: xr.Dataset) -> None:
        self._runs, self._dims = runs, study_dims(runs)
        self.dataset = runs[["npv", "status"]]
        self._add_futures()
        if "gain" in runs:
            self._add_gains()
        self._add_totals()
        self._add_sizes()
        self.findings = self._findings()

    @property
    def names(self) -> dict[str, str]:
        """Each figure's name in ``dataset``, by its title."""
        others = [str(name) for name in self.dataset if name not in ("npv", "status")]
        return {"Net present value": "npv"} | {name: name for name in others}

    def notes(self, name: str) -> list[str]:
        """What to say below the charts of this figure."""
        runs = self._runs
        if name != _IRR or not (lacking := (runs["npv"].notnull() & runs["irr"].isnull()).values).any():
            return self._summary_notes
        first = runs["irr_reason"].values[lacking][0]
        return [f"No IRR at {counted(int(lacking.sum()), 'point')}. The first: {first}", *self._summary_notes]

    def _add(self, name: str, values: np.ndarray, unit: str) -> None:
        self.dataset[name] = (self._dims, values, {"units": unit})

    def _add_futures(self) -> None:
        if "future_npv" in self._runs:
            for words, npv in _in_each_future(self._runs["future_npv"]).items():
                self._add(f"Net present value{words}", npv.values, "money")

    def _add_gains(self) -> None:
        runs = self._runs
        self._add("Gain over building nothing", runs["gain"].values, "money")
        self._add(_IRR, 100 * runs["irr"].values, "%")
        if runs.sizes.get(gains.REGION_NAME, 0) > 1:
            for region in runs[gains.REGION_NAME].values.tolist():
                gain = runs["region_gain"].sel({gains.REGION_NAME: region})
                self._add(f"Gain of {region}", gain.values, "money")

    def _add_totals(self) -> None:
        """Those of the sweep's summary."""
        table = self._runs.drop_vars([*gains.ATTRS, *VARIABLES], errors="ignore").wr.summary()
        self._summary_notes = list(table.attrs.get("notes", ()))
        for column in table.select_dtypes("float").columns:
            name, unit = name_and_unit(column)
            if name != "NPV":
                values = table[column].to_numpy().reshape(self._runs["npv"].shape)
                self._add(_TOTALS.get(name, name), values, unit)

    def _add_sizes(self) -> None:
        """The final size of each work that stands at some point."""
        for words, own in _in_each_future(self._runs["capacity"]).items():
            capacity = own.transpose("node", "work", *self._dims)
            for node, sizes in zip(capacity["node"].values.tolist(), capacity.values, strict=True):
                for work, size in zip(capacity["work"].values.tolist(), sizes, strict=True):
                    if (size > NEGLIGIBLE).any():
                        self._add(f"{WORK_NAMES[work]} at {label_text(node)}{words}", size, WORKS[work])

    def _findings(self) -> list[Finding]:
        """Of each kind, the one that matters most, with the number of points that have that kind."""
        said = self._runs[list(VARIABLES)].reset_coords(drop=True).stack(each=self._dims, create_index=False)
        by_point = [findings_of(said.isel(each=point)) for point in range(said.sizes["each"])]
        points = Counter(kind for found in by_point for kind in {finding.kind for finding in found})
        worst: dict[str, Finding] = {}
        for finding in worst_of_each_kind(chain(*by_point)):
            worst.setdefault(finding.kind, finding)
        worst.pop("firm_power_not_sought", None)  # the notes have it
        return [
            finding.about(f"At {counted(points[kind], 'point')}" + ", for example" * (points[kind] > 1))
            for kind, finding in worst.items()
        ]
