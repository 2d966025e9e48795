"""From a design to a decision: whether it pays, what could go wrong, and what else could be built.

Start with ``appraisal``, which sets a plan against the ``baseline`` of building nothing and takes the
``measures`` of the difference, with its ``revaluation`` at other rates, its ``energy_cost`` and each work's
``added_value``. ``risk`` stresses that difference, ``comparison`` sets designs against each other, and
``tradeoff`` sets NPV against one of the ``objectives``. ``alternatives`` lists the plans that are nearly as
good as the best, and ``cooperation`` sets the joint plan against the ``stretches`` of a shared river
``acting_alone``. ``flexibility`` appraises a plan that adapts.
"""
