"""What a plan's report includes, and how its runs are made."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

#: Steps of all nodes together. Below this, a report's runs end about as soon as another process could start.
_MANY_STEPS = 300


def is_slow(result: xr.Dataset) -> bool:
    """Whether the runs of a plan's report are worth sharing among processes, and telling the user of."""
    return result["outflow"].size >= _MANY_STEPS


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
