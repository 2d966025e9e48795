"""A basin while it is being read: blocks of values that remember their cells, and the labels so far."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wrtoolkit.basin.annotations import Note
from wrtoolkit.basin.checking.standardize import near
from wrtoolkit.basin.errors import Problem
from wrtoolkit.basin.inputs import DIMENSIONS, WORKS, Input
from wrtoolkit.basin.units.conversion import currency_named
from wrtoolkit.basin.wording import listed
from wrtoolkit.files.tables.layout import FORMAT_VERSION, snake_case
from wrtoolkit.files.tables.metadata import Metadata

_MOST_PROBLEMS = 100


class AxisLabels:
    """The labels of one dimension. It grows as labels turn up, unless a table has declared them."""

    def __init__(self, dim: str) -> None:
        self.dim = dim
        self.labels: list[str] = []
        self.declared_in: str | None = None
        self._positions: dict[str, int] = {}
        self._loose: dict[str, int | None] = {}

    def _loosely(self, label: str) -> str:
        # A spreadsheet drops the zero of 09380000 from any cell that is not formatted as text.
        text = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
        # 1.2E+01 is 12, but 9.38E+06 may have lost the digits that told two gauges apart.
        if (found := re.fullmatch(r"(\d)(?:[.,](\d+))?e\+?(\d\d?)", text)) and len(found[2] or "") == int(
            found[3]
        ):
            text = found[1] + (found[2] or "")
        return text.lstrip("0") if text.isdecimal() else text

    def find(self, label: str) -> int | None:
        if label in self._positions or not self.declared_in:
            return self._positions.get(label)
        return self._loose.get(self._loosely(label))

    def position(self, label: str) -> int | None:
        """Like ``find``, but a new label is added if it may be."""
        if self.dim == "work" and (label := snake_case(label)) not in WORKS:
            return None
        if self.declared_in or label in self._positions:
            return self.find(label)
        self._positions[label] = position = len(self.labels)
        loose = self._loosely(label)
        self._loose[loose] = None if loose in self._loose else position
        self.labels.append(label)
        return position

    def unknown(self, label: str, *, suggest: bool = True) -> str:
        known = list(WORKS) if self.dim == "work" else self.labels
        what = "no kind of work" if self.dim == "work" else f"not a {self.dim} of {self.declared_in}"
        if suggest and (match := near(label, known[:2000], 0.7)):
            return f"{label!r} is {what}. Did you mean {match!r}?"
        some = listed(known, 12, last="or")
        return f"{label!r} is {what}. Use {some}" + ("." if self.dim == "work" else ", or add it there.")


@dataclass
class CellBlock:
    """Values of one variable from one table. Empty ones are NaN, or ``""`` among labels."""

    name: str
    values: np.ndarray
    #: The position of each value along each of its dimensions; these broadcast against ``values``.
    keys: dict[str, np.ndarray]
    #: Names the cell of a value.
    cell: Callable[[tuple[int, ...]], str]
    #: Names the cell that gives the unit.
    heading: str
    unit: str | None = None
    assumed: np.ndarray | bool = False

    @property
    def filled(self) -> np.ndarray:
        return np.asarray(self.values != "" if self.values.dtype == object else ~np.isnan(self.values))


@dataclass
class Draft:
    """Everything read so far, and everything found wrong."""

    source: str
    version: int = FORMAT_VERSION
    metadata: Metadata = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    axes: dict[str, AxisLabels] = field(default_factory=lambda: {dim: AxisLabels(dim) for dim in DIMENSIONS})
    blocks: dict[str, list[CellBlock]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    problems: dict[str, Problem] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: Warnings of sheets and files that are not read.
    unread: list[str] = field(default_factory=list)
    #: Warnings that may also explain a problem.
    doubts: list[str] = field(default_factory=list)
    #: Variables that were not read whole, so that what validation says of them means nothing.
    spoilt: set[str] = field(default_factory=set)
    #: What to call each table that was read.
    tables: dict[str, str] = field(default_factory=dict)

    @property
    def is_hopeless(self) -> bool:
        return len(self.problems) >= _MOST_PROBLEMS

    def currency(self, spec: Input, unit: str | None) -> str:
        """The basin's currency. As in a Dataset, a unit may name it if the settings do not."""
        if "currency" not in self.attrs and "money" in spec.unit and (named := currency_named([unit or ""])):
            self.attrs["currency"] = named
        return str(self.attrs.get("currency", ""))

    def add(self, block: CellBlock) -> None:
        self.blocks.setdefault(block.name, []).append(block)

    def complain(self, message: str, *variables: str) -> None:
        self.spoilt.update(variables)
        if self.is_hopeless:
            message, variables = f"There are more than these {_MOST_PROBLEMS}.", ()
        self.problems.setdefault(message, Problem(message, variables[0] if len(variables) == 1 else None))
