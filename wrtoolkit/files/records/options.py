"""What the caller of ``read_flows`` has said about the file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.measures import Measure


class NotFlowError(BasinError):
    """A table of something else, which a file may hold beside its flows."""


@dataclass(frozen=True)
class Options:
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
