"""The Pyomo statement of the model, and all that a solver must know of what it means.

Start with ``build``, which lists the equations in order, one short function each. ``statement`` links array
positions to the user's labels, and ``ranges`` gives the bounds and large-enough numbers.

The solver learns of the river only through the rest. ``variables``, ``requirements`` and ``layout`` say what
each variable and row is for. ``guesses`` and ``failure_years`` suggest where to search, ``coarse_basin`` and
``parts`` make smaller basins of a large one, and ``reading`` turns a point back into a plan.
"""
