"""The figures that the sweep panel can draw, with no widgets involved."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.findings import Finding, ranked
from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import counted
from wrtoolkit.optimize.errors import SolverError
from wrtoolkit.results.findings import VARIABLES, findings_of
from wrtoolkit.studies.decisions.appraisal import appraise
from wrtoolkit.views.explorer.sliders import Slider
from wrtoolkit.views.frame import NEGLIGIBLE, study_dims
from wrtoolkit.views.wording import WORK_NAMES

GAIN, IRR = "Gain over building nothing", "IRR"
_TOTALS = {"Plant": "Installed power", "Reservoir": "Reservoir capacity"}

Point = tuple[int, ...]


class SweepFigures:
    """A finished sweep of ``basin`` along some ``sliders``. Each figure is one number for each point.

    The gain and the IRR take one more solve at each point, so they are blank until ``appraise`` is called.
    """

    def __init__(self, basin: xr.Dataset, runs: xr.Dataset, sliders: Iterable[Slider], extend: Any) -> None:
        self._basin, self._runs, self._extend = basin, runs, extend
        self._dims = study_dims(runs)
        self._sliders = [slider for slider in sliders if slider.name in self._dims]
        self._solved: list[Point] = [tuple(point) for point in np.argwhere(runs["npv"].notnull().values)]
        self._appraised = xr.zeros_like(runs["npv"], dtype=bool)
        #: For the gain and the IRR, why a point has none.
        self._reasons: dict[str, list[str]] = {GAIN: [], IRR: []}
        self._figures = runs[["npv", "status"]]
        self._add(GAIN, np.full(runs["npv"].shape, np.nan), "money")
        self._add(IRR, np.full(runs["npv"].shape, np.nan), "%")
        self._add_totals()
        self._add_sizes()

    @property
    def names(self) -> dict[str, str]:
        """Each figure's name, by its title."""
        others = [str(name) for name in self._figures if name not in ("npv", "status")]
        return {"Net present value": "npv"} | {name: name for name in others}

    def lacks(self, name: str) -> bool:
        """Whether ``appraise`` would add to this figure."""
        return name in (GAIN, IRR) and int(self._appraised.sum()) < len(self._solved)

    def dataset(self, name: str) -> xr.Dataset:
        """A sweep with this figure. To the gain and the IRR, a point not yet appraised was not run."""
        shown = self._figures[list(dict.fromkeys(("npv", "status", name)))]
        if self.lacks(name):
            done = self._appraised | shown["npv"].isnull()
            shown = shown.assign(
                npv=shown["npv"].where(done), status=shown["status"].where(done, "interrupted")
            )
        return shown

    def notes(self, name: str) -> list[str]:
        reasons = self._reasons.get(name)
        missing = [f"No figure at {counted(len(reasons), 'point')}. {reasons[0]}"] if reasons else []
        return missing + self._summary_notes

    @cached_property
    def findings(self) -> list[Finding]:
        """Of each kind, the one that matters most, with the number of points that have that kind."""
        said = self._runs[[name for name in VARIABLES if name in self._runs]]
        by_point = [findings_of(said.isel(dict(zip(self._dims, p, strict=True)))) for p in self._solved]
        points = Counter(kind for found in by_point for kind in {finding.kind for finding in found})
        worst: dict[str, Finding] = {}
        for finding in ranked(chain(*by_point)):
            worst.setdefault(finding.kind, finding)
        worst.pop("firm_power_not_sought", None)  # the notes have it
        return [
            finding.about(f"At {counted(points[kind], 'point')}" + ", for example" * (points[kind] > 1))
            for kind, finding in worst.items()
        ]

    def appraise(self, progress: Callable[[int, int], None]) -> None:
        """Set each point against building nothing. After an interrupt, the next call goes on."""
        for point in self._solved:
            if not self._appraised.values[point]:
                progress(int(self._appraised.sum()), len(self._solved))
                self._appraise(point)
                self._appraised.values[point] = True

    def _appraise(self, point: Point) -> None:
        result = self._runs.isel(dict(zip(self._dims, point, strict=True)))
        changes = {s.input.name: s.applied(self._basin, result[s.name].item()) for s in self._sliders}
        try:
            appraisal = appraise(
                self._basin.assign(changes), result, relax=True, added_value=False, extend=self._extend
            )
        except SolverError as error:  # the other points still stand
            for reasons in self._reasons.values():
                reasons.append(str(error))
            return
        for name, measure, factor in ((GAIN, "gain", 1), (IRR, "irr", 100)):
            self._figures[name].values[point] = value = factor * appraisal[measure].item()
            if math.isnan(value):
                self._reasons[name].append(appraisal["reason"].sel(measure=measure).item())

    def _add(self, name: str, values: np.ndarray, unit: str) -> None:
        self._figures[name] = (self._dims, values, {"units": unit})

    def _add_totals(self) -> None:
        """Those of the sweep's summary."""
        table = self._runs.wr.summary()
        self._summary_notes = list(table.attrs.get("notes", ()))
        for column in table.select_dtypes("float").columns:
            name, _, unit = column.partition(" (")
            if name != "NPV":
                values = table[column].to_numpy().reshape(self._runs["npv"].shape)
                self._add(_TOTALS.get(name, name), values, unit.removesuffix(")"))

    def _add_sizes(self) -> None:
        """The final size of each work that stands at some point."""
        capacity = self._runs["capacity"].transpose("node", "work", *self._dims)
        for node, sizes in zip(capacity["node"].values.tolist(), capacity.values, strict=True):
            for work, size in zip(capacity["work"].values.tolist(), sizes, strict=True):
                if (size > NEGLIGIBLE).any():
                    self._add(f"{WORK_NAMES[work]} at {label_text(node)}", size, WORKS[work])
