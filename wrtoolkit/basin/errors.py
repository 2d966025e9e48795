"""The error for bad input."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Problem:
    """One thing wrong with an input. ``variable`` and ``where`` let a file reader find its cell."""

    message: str
    variable: str | None = None
    where: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.message


class BasinError(ValueError):
    """Bad input. ``problems`` lists everything that is wrong, each with its fix."""

    def __init__(self, problems: str | Iterable[Problem | str]) -> None:
        listed = [problems] if isinstance(problems, str) else list(problems)
        self.problems = [Problem(p) if isinstance(p, str) else p for p in listed]
        if len(listed) == 1:
            super().__init__(str(listed[0]))
        else:
            super().__init__(f"{len(listed)} problems:\n" + "\n".join(f"- {p}" for p in listed))

    def __reduce__(self) -> tuple[type, tuple[list[Problem]]]:
        return type(self), (self.problems,)


def refuse(name: str, fault: str) -> BasinError:
    return BasinError([Problem(f"{name} {fault}", name)])
