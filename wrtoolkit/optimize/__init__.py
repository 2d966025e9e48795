"""From the Pyomo model to a design. Each part uses only those before it, and none names any physics.

``matrix`` turns the model into arrays, and ``backends`` are the numerical solvers. ``problem`` makes the
arrays ready for them, and ``designs`` states a design as a point of that problem. A ``local`` solver goes
from one start to one local optimum; ``decomposition`` is such a solver for many traces or futures. The
``search`` calls it from many starts. ``methods`` runs that search, the ``paper``'s iteration or a ``proof``,
and reads the answer through ``solution`` and ``shadow_prices``, or has the ``diagnosis`` say why there is
none. ``session`` is the way in.
"""
