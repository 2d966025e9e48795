"""Running a design through inflows period by period, as an operator who cannot see ahead would.

Start at ``run``, which takes the stages in turn. For each, ``plans`` finds what the optimiser meant to do,
``rules`` turns that into operating rules, and ``stage`` steps through the periods. In one period
``operator`` shares out the water: ``network`` and ``allocation`` hold the claims on it, and ``reservoirs``,
``plants`` and ``farms`` say what each kind of work asks for. ``dispatch`` then sells the energy, and
``shortfalls`` reports the failures that have no price.
"""

from wrtoolkit.simulation.rules import rule_curves
from wrtoolkit.simulation.run import simulate

__all__ = ["rule_curves", "simulate"]
