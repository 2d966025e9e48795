"""From a design to a decision: whether it pays, what could go wrong, and what else could be built.

Start with ``appraisal``, which sets a plan against the ``baseline`` of building nothing and takes the
``measures`` of the difference. ``risk`` stresses that difference, ``comparison`` sets designs against each
other, and ``tradeoff`` sets NPV against one of the ``objectives``.
"""
