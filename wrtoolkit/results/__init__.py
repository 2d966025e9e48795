"""From a design and its operation to a result, and back.

``variables`` is the table of what a result holds, and ``outcome`` assembles one from ``design``,
``accounts``, ``reliability`` and ``caveats``. ``audit`` checks a result by the ``residuals`` of the exact
equations.
"""
