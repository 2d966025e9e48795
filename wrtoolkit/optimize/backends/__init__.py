"""The solvers under the search. Start with ``highs``, which solves every LP and MILP.

``interior_point`` and its ``newton_system`` take the steps of a large model, and ``scip`` proves a global
optimum.
"""
