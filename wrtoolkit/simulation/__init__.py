"""Running a design through inflows period by period, as an operator who cannot see ahead would."""

from wrtoolkit.simulation.rules import rule_curves
from wrtoolkit.simulation.run import simulate

__all__ = ["rule_curves", "simulate"]
