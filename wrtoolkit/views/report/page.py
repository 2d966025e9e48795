"""A page under construction: its settings, its head, and sections of paragraphs, tables and charts."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import Any, NamedTuple, Self

import jinja2
import xarray as xr
from markupsafe import Markup

from wrtoolkit.basin.labels import label_text
from wrtoolkit.views.charts import ChartError, chart_data, chart_spec
from wrtoolkit.views.charts.drawing.offline import svg
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.report.cells import Cells
from wrtoolkit.views.report.verdict import Paragraph

WIDTH = 780

#: Attributes that say how a result was made, and what their values mean.
_OPTIONS = {
    "objective": ("Objective", {"npv": "greatest net present value", "least_cost": "least cost"}),
    "method": (
        "Method",
        {
            "slp": "successive linear programs on the exact equations",
            "paper": "the head iteration of Jacovkis et al.",
            "global": "global search, with a proven bound",
        },
    ),
    "head_at": ("Head taken at", {"mean": "the period's mean level", "start": "the period's first level"}),
    "staging": (
        "Staging",
        {
            "true": "each year counts only the works then in service",
            "false": "every year is operated as the finished system",
        },
    ),
    "foresight": ("Foresight", {"false": "the operator follows rules, and knows only the past"}),
    "chronological": ("Chronological", {"true": "the horizon is lived through year by year"}),
    "time_limit": ("Time limit (s)", {}),
    "extend": ("Added constraints", {}),
    "priorities": ("Priorities", {}),
    "design_hash": ("Hash of the design", {}),
    "input_hash": ("Hash of the inputs", {}),
    "versions": ("Versions", {}),
    "format_version": ("Format version", {}),
}
_NOT_NOTES = {
    *_OPTIONS,
    *("title", "currency", "kind", "sweep_dims", "discount_rate", "horizon", "table_notes", "caveats"),
    *("measure", "limit_kind", "own_variables", "accepted_doubts"),
    *("design", "changes", "design_changes", "within", "own_figures"),
}


#: Steps of all nodes together. Below this, a report's runs end about as soon as another process could start.
_MANY_STEPS = 300


def is_slow(result: xr.Dataset) -> bool:
    """Whether the runs of a plan's report are worth sharing among processes, and telling the user of."""
    return result["outflow"].size >= _MANY_STEPS


class TunedRules(NamedTuple):
    """What a plan's simulations follow, in place of the rules that its own operation implies."""

    plan: xr.Dataset
    #: Those of building nothing. None where it has no work to operate, or where they were not tuned.
    baseline: xr.Dataset | None
    #: False if they were not tuned, since a gain over an untuned operator would flatter the plan.
    has_gain: bool


@dataclass(frozen=True)
class Settings:
    """As ``write_report`` takes them. ``running`` holds ``workers``, ``client`` and ``progress``."""

    risk: bool = True
    added_value: bool = True
    backdrop: Any = None
    extend: Any = None
    running: dict[str, Any] = field(default_factory=dict)
    #: Called before each part that may be long, with what it does and any setting that leaves it out.
    announce: Callable[[str, str], object] = lambda task, setting: None
    rules: TunedRules | None = None


@dataclass
class Section:
    """``blocks`` are each a kind, which the template knows, and its content."""

    page: "Page"
    key: str
    title: str
    blocks: list[tuple[str, Any]] = field(default_factory=list)

    def _add(self, kind: str, content: Any) -> None:
        if content:
            self.blocks.append((kind, content))

    def heading(self, text: str, remark: str = "") -> None:
        self._add("heading", (text, remark))

    def text(self, *sentences: str) -> None:
        self._add("text", " ".join(filter(None, sentences)))

    def aside(self, *sentences: str) -> None:
        self._add("aside", " ".join(filter(None, sentences)))

    def caution(self, paragraphs: Iterable[str]) -> None:
        self._add("caution", list(paragraphs))

    def table(self, table: Cells | None) -> None:
        self._add("table", table if table and table.rows else None)

    def node(self, content: dict[str, Any]) -> None:
        self._add("node", content)

    def record(self, items: list[tuple[str, str]]) -> None:
        self._add("record", items)

    def chart(self, name: str, frame: Frame, **options: Any) -> bool:
        """One of a result's charts, if it has something to show. Gives whether it has."""
        rows = chart_data(name, frame, width=WIDTH, **options)[name]
        if shown := rows[0]["part"] != "note":
            self._add("chart", self.page.draw(chart_spec(name, frame, width=WIDTH, **options), rows))
        return shown

    def figure(self, chart: Any, *, titled: bool = True) -> None:
        """An Altair chart of ours, with its rows. It need not be ``titled`` under a heading of its own."""
        rows, chart.data = chart.data["values"], {"values": []}
        if rows[0]["part"] != "note":
            spec = chart.to_dict(validate=False, context={"pre_transform": False})
            self._add("chart", self.page.draw(spec, rows, titled=titled))


class Page:
    """Charts are drawn by the engine's own process, and so go on while the plan's studies are solved."""

    def __init__(self, attrs: Mapping[Any, Any]) -> None:
        self.attrs, self.currency = attrs, str(attrs.get("currency") or "")
        self.kind, self.scope = "River basin plan", list[str]()
        self.verdict: list[Paragraph] = []
        self.headlines: list[tuple[str, str, str]] = []
        #: Each a title, a text, and whether it calls for caution.
        self.notices: list[tuple[str, str, bool]] = []
        self._sections: list[Section] = []
        self._drawings: list[Future[str]] = []
        self._drawer = ThreadPoolExecutor(1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._drawer.shutdown(cancel_futures=True)

    def section(self, key: str, title: str) -> Section:
        """Sections appear in the order in which they are opened, and only if they are filled."""
        self._sections.append(Section(self, key, title))
        return self._sections[-1]

    def draw(
        self, spec: dict[str, Any], rows: list[dict[str, Any]], *, titled: bool = True
    ) -> tuple[str, "Future[str]"]:
        title = spec.get("title", "") if titled else spec.pop("title", "")
        self._drawings.append(self._drawer.submit(self._svg, spec, rows, len(self._drawings)))
        return title["text"] if isinstance(title, dict) else title, self._drawings[-1]

    def _svg(self, spec: dict[str, Any], rows: list[dict[str, Any]], number: int) -> str:
        """An engine that fails on the first two charts cannot start, and is not tried again."""
        if number >= 2 and all(first.exception() for first in self._drawings[:2]):
            return self._drawings[0].result()
        return svg(spec, rows, f"chart{number}-")

    def options(self) -> list[tuple[str, str]]:
        """How the result was made."""
        record = [
            (title, f"{text}: {meanings[text]}" if text in meanings else text)
            for name, (title, meanings) in _OPTIONS.items()
            if (text := label_text(self.attrs.get(name)))
        ]
        others = {name: value for name, value in self.attrs.items() if name not in _NOT_NOTES}
        return record + [
            (str(name), str(value)) for name, value in others.items() if not isinstance(value, str)
        ]

    def html(self) -> str:
        # What the basin's author wrote about its data.
        notices = self.notices + [
            (str(name).replace("_", " ").capitalize(), text, True)
            for name, text in self.attrs.items()
            if name not in _NOT_NOTES and isinstance(text, str) and text.strip()
        ]
        failures = [
            error for drawing in self._drawings if isinstance(error := drawing.exception(), ChartError)
        ]
        if failures:
            text = f"{len(failures)} of {len(self._drawings)} charts could not be drawn. {failures[0]}"
            warnings.warn(f"The report is written, but {text}", stacklevel=4)
            notices.append(("Charts are missing", f"{text} The text and the tables are complete.", True))
        return _template().render(
            page=self,
            title=self.attrs.get("title") or self.kind,
            notices=notices,
            sections=[section for section in self._sections if section.blocks],
            drawn=_drawn,
        )


def _drawn(drawing: "Future[str]") -> Markup | None:
    return None if isinstance(drawing.exception(), ChartError) else Markup(drawing.result())


@cache
def _template() -> jinja2.Template:
    source = resources.files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    engine = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return engine.from_string(source)
