"""The choices that shape a model, beside its basin."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

OBJECTIVES = ("npv", "least_cost")
METHODS = ("slp", "paper", "global")
HEAD_AT = ("mean", "start")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} is {value!r}. Choose one of {', '.join(map(repr, choices))}.")


class Silting(NamedTuple):
    """The years in which deposits begin a new stage, and the largest share of a lake that they may take."""

    cuts: tuple[int, ...]
    loss: float


@dataclass(frozen=True)
class Options:
    objective: str = "npv"
    head_at: str = "mean"
    staging: bool = True
    #: That of a basin with futures, which each of them keeps when it is taken alone.
    silting: Silting | None = None

    def __post_init__(self) -> None:
        check_choice("objective", self.objective, OBJECTIVES)
        check_choice("head_at", self.head_at, HEAD_AT)
        if not isinstance(self.staging, bool | np.bool_):
            raise ValueError(f"staging is {self.staging!r}. Give True, or False for the paper's convention.")

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> "Options":
        """Those that a result was solved with. One of format 1 followed the paper's convention."""
        staging = str(attrs.get("staging", "false")).lower() in ("true", "1")
        silting = None
        if "sediment_cuts" in attrs:
            silting = Silting(
                tuple(map(int, str(attrs["sediment_cuts"]).split())), float(attrs["sediment_loss"])
            )
        return cls(attrs.get("objective", "npv"), attrs.get("head_at", "mean"), staging, silting)

    @property
    def attrs(self) -> dict[str, str]:
        """As a result holds them: netCDF takes no true or false."""
        attrs = {"objective": self.objective, "head_at": self.head_at, "staging": str(self.staging).lower()}
        if self.silting is not None:
            attrs |= {
                "sediment_cuts": " ".join(map(str, self.silting.cuts)),
                "sediment_loss": repr(self.silting.loss),
            }
        return attrs

    @property
    def least_cost(self) -> bool:
        return self.objective == "least_cost"
