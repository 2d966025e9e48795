"""Plausibility warnings, or doubts: findings about inputs that are allowed but implausible.

Start at ``gather``, which has ``review``. ``river`` checks water, levels and sizes, ``money`` checks costs
and prices against each other, and ``solved`` checks what only a result shows. Doubts about names, gaps and
inputs with no effect are in ``basin.checking``.
"""

from wrtoolkit.results.plausibility.gather import input_doubts, result_doubts, review

__all__ = ["input_doubts", "result_doubts", "review"]
