"""What a file leaves unsaid, as the caller gives it in options or as its agency's layout does.

The general rules do the rest. To add an agency, add one ``Layout`` to ``LAYOUTS``, with only
the fields that those rules need.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.measures import Measure, plain


class NotFlowError(BasinError):
    """A table of something else, which a file may hold beside its flows."""


@dataclass(frozen=True)
class FlowOptions:
    """The arguments of ``read_flows``, and what is noted while a file is read with them."""

    units: Measure | None = None
    columns: Sequence[str | int] = ()
    dayfirst: bool | None = None
    decimal: str | None = None
    missing: Sequence[float | str] | None = None
    repeated: str | None = None
    water_year: str | None = None
    year_start: int | None = None
    last_year: int | None = None
    timezone: str | None = None
    calendar: str | None = None
    #: Filled while reading: what was assumed, and what of that deserves a warning.
    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    #: Those of ``columns`` that some table had.
    found: set[str | int] = field(default_factory=set)


@dataclass(frozen=True)
class Layout:
    """Patterns see text in lower case, without accents, and with one space between cells and for ``_``."""

    name: str = ""
    #: Patterns that are all found in the first lines of the file.
    signs: tuple[str, ...] = ()
    #: What the file holds, if that is not mean flow. It is then refused.
    holds: str | None = None
    #: For a table with no usable headings: the pattern of the line before its data, which is empty if there
    #: is none, and the headings to use.
    data_after: str | None = None
    headings: tuple[str, ...] = ()
    #: The heading of the flows, without spaces, and perhaps of a column that fills their gaps.
    flows: tuple[str, ...] = ()
    #: The pattern of headings whose numbers only describe the flows, and so draw no warning.
    summaries: str | None = None
    #: As the options of ``read_flows``, for when neither the file nor the caller says.
    units: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    water_year: str | None = None
    year_start: int | None = None
    #: What the agency puts between fields. A file with another was saved again, perhaps with another decimal.
    separators: str | None = None
    #: Where a date is listed twice, the row with the higher numbers in these columns is taken.
    precedence: tuple[str, ...] = ()
    #: The codes of flow in the parameter column, with their units.
    flow_codes: Mapping[int, str | None] = field(default_factory=dict)
    #: The flag of a value that must not be used.
    rejected: float | None = None


_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_GRDC = (r"\boriginal\b", r"\bcalculated\b", "hh:mm")

#: The first whose signs are found is taken.
LAYOUTS = (
    # Calculated is the corrected value.
    Layout(
        "GRDC, daily",
        (*_GRDC, "modification flag"),
        flows=("calculated", "original"),
        decimal=".",
        rejected=99,
    ),
    # Calculated comes from daily values, which may cover only part of the month.
    Layout("GRDC, monthly", _GRDC, flows=("original", "calculated"), decimal="."),
    Layout("GRDC", (r"\bgrdc\b",), decimal="."),
    Layout(
        "Hidroweb (Brazil)",
        ("estacao ?codigo", "vazao ?01"),
        summaries=r"metodo\w+|(dia)?(maxima|minima)|media(anual)?|\w+status",
        units="m3/s",
        dayfirst=True,
        precedence=("nivelconsistencia", "mediadiaria"),
    ),
    Layout("NRFA (UK)", ("datatype (id (amax|pot)|measurementtype (max|min))",), holds="peaks"),
    Layout(
        "NRFA (UK)",
        ("datatype (id|name|parameter|units)", "data (first|last)"),
        data_after="data last",
        headings=("date", "value", "flag"),
    ),
    Layout("Water Survey of Canada, historical", (r"\bparam\b",), flow_codes={1: None}),
    Layout("Water Survey of Canada, real time", ("parameter/param",), flow_codes={6: "m3/s", 47: "m3/s"}),
    Layout(
        "SNIH and BDHI (Argentina)",
        ("fecha y hora valor calificador|datos historicos - estacion",),
        dayfirst=True,
    ),
    Layout(
        "eHYD (Austria)",
        ("hzb-nummer",),
        data_after="werte:$",
        headings=("date", "value"),
        dayfirst=True,
        decimal=",",
    ),
    Layout("GKD (Bavaria)", ("messstellen-nr", "datum mittelwert"), flows=("mittelwert",), decimal=","),
    *(
        Layout(
            "StateMod (Colorado)",
            (rf"\d/ ?\d{{4}} - \d+/ ?\d{{4}} \S+ {year}\b",),
            data_after=r"\d+/ ?\d{4} - ",
            headings=("year", "station id", *_MONTHS[first:], *_MONTHS[:first], "total"),
            summaries="total",
            decimal=".",
            water_year="end",
        )
        for year, first in (("cyr", 0), ("wyr", 9), ("iyr", 10))
    ),
    Layout(
        "IMGW (Poland), daily",
        (r"^\d{9} .{1,100}? [12]\d{3} \d\d? \d\d? \d+ \d+\.\d+ \d+\.\d \d\d?( \d{9} |$)",),
        data_after="",
        headings=(
            *("station id", "name", "river", "water year", "water month", "day"),
            *("level (cm)", "flow (m3/s)", "temperature", "month"),
        ),
        flows=("flow(m3/s)",),
        decimal=".",
        water_year="end",
        year_start=11,
    ),
    Layout("USGS", (r"\bpeak dt\b", r"\bpeak va\b"), holds="yearly peaks (peak_va) and gauge heights"),
    Layout("USGS", (r"site no\b|monitoring location id",), decimal=".", separators="\t, "),
)


def recognise(lines: list[str]) -> Layout:
    """The layout of a file that starts with these lines; an empty one if it is no known agency's."""
    text = " ".join(map(plain, lines))
    return next((one for one in LAYOUTS if all(re.search(sign, text) for sign in one.signs)), Layout())
