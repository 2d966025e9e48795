"""A finding: something that a reader must know about a basin or a result, held as data.

Caveats and plausibility warnings are both findings. Code decides by a finding's kind, place and amounts,
and never by its words. ``results.findings`` keeps them with a result.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.wording import listed


class Severity(IntEnum):
    """How far a finding bears on a decision."""

    #: The plan fails a requirement for which nothing is charged, or its figures cannot be relied on.
    SERIOUS = 0
    #: A figure may mislead.
    CAUTION = 1
    #: It helps in reading the result.
    REMARK = 2


@dataclass(frozen=True)
class Place:
    """Some nodes, by their labels, or with ``works`` one work at each. With no nodes, the whole basin."""

    nodes: tuple[Any, ...] = ()
    works: tuple[str, ...] = ()

    @classmethod
    def where(cls, nodes: Sequence[Any], mask: np.ndarray) -> "Place":
        """Where a mask by node, or by (node, work), is true."""
        found = np.argwhere(mask)
        works = tuple(list(WORKS)[work] for _, work in found) if mask.ndim == 2 else ()
        return cls(tuple(nodes[node] for node in found[:, 0]), works)

    def split(self) -> tuple["Place", "Place | None"]:
        """The first place, whose value a sentence quotes, and the others if there are any."""
        first, rest = Place(self.nodes[:1], self.works[:1]), Place(self.nodes[1:], self.works[1:])
        return first, rest if rest.nodes else None

    def __str__(self) -> str:
        if self.works:
            pairs = zip(self.works, self.nodes, strict=True)
            return listed(f"the {work} at node {node!r}" for work, node in pairs)
        if self.nodes:
            return f"node{'s' * (len(self.nodes) > 1)} {listed(map(repr, self.nodes))}"
        return "the whole basin"


@dataclass(frozen=True)
class Finding:
    """What was found, where and how much. ``text`` and ``cure`` are whole sentences on one line."""

    #: A name in snake case. A user lists it in ``accepted_doubts`` to accept a plausibility warning.
    kind: str
    text: str
    cure: str = ""
    #: The input or the requirement that it is about.
    variable: str = ""
    place: Place | None = None
    #: The first and the last project year in which it holds.
    years: tuple[int, int] | None = None
    #: Its size in ``unit``. Of several places, their total, or else that at the first.
    amount: float | None = None
    unit: str = ""
    #: The present value at stake, as a positive sum.
    money: float | None = None
    severity: Severity = Severity.CAUTION

    def __str__(self) -> str:
        """Its line among a result's caveats."""
        return " ".join(f"{self.text} {self.cure}".strip().splitlines())

    def about(self, subject: str) -> "Finding":
        """The same finding, said of one among several results: ``Plan 'A': In years 1 to 3, ...``."""
        return replace(self, text=f"{subject}: {self.text}")


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    """Each once, and what matters most first: by severity, then by the money at stake, then as given."""
    distinct: dict[str, Finding] = {}
    for finding in findings:
        distinct.setdefault(str(finding), finding)
    return sorted(distinct.values(), key=lambda finding: (finding.severity, -(finding.money or 0)))
