"""From the Pyomo model to a design.

Start with ``solve``, which opens a ``session`` and runs one of the three ``methods``. ``matrix`` turns the
model into arrays, ``search`` looks for the best design, and ``backends`` solves its subproblems. ``solution``
and ``water_values`` read the answer, and ``diagnosis`` says why there is none.
"""
