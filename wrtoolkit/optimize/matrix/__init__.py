"""The Pyomo model as sparse arrays. Start with ``program``, which ``expressions`` reads.

``presolve`` and ``scaling`` prepare it, and ``segments`` holds its curves. ``linearization`` gives the LP
that stands for it near a point, and ``evaluation`` what the LP's answer is really worth.
"""
