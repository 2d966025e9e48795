"""``solve``, and the questions that take many solves.

Every study values a design through ``evaluation``, finds a break-even point with ``roots``, and passes on
the ``caveats`` of the results that it rests on. ``sweep`` solves a basin at many values of its inputs, and
``sensitivity``, ``switching`` and the ``decisions`` are built on it. ``batch`` executes a notebook for each
scenario, and ``scenario`` holds the steps of the shipped one.
"""
