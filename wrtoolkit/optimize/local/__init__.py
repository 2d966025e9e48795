"""Local solvers, which go from a start to a local optimum with the choice of works held.

``solver`` is their interface. ``successive_lp`` suits a small model and ``interior`` a large one. The third,
for many traces or futures, is in ``optimize.decomposition``.
"""
