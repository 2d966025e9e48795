"""Running a design through inflows period by period, as an operator who cannot see ahead would.

Start at ``run``. A ``simulator`` holds a design's stages, and ``stage_rules`` gives each its ``rules``, from
the ``plans`` of the optimiser. ``layout`` and ``stage`` put one stage into the plain arrays of the compiled
``kernel``, which shares out the water; ``dispatch`` then sells the energy. ``totals`` runs the traces a few
at a time and keeps what each year earned. ``life`` chains the stages into a chronological run. ``outputs``
makes the variables, and ``shortfalls`` reports the failures that have no price.
"""

from wrtoolkit.simulation.rules import rule_curves
from wrtoolkit.simulation.run import simulate

__all__ = ["rule_curves", "simulate"]
