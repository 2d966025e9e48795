"""Choosing rules, and designs, for an operator who cannot see ahead.

Start at ``tune``. It draws synthetic ``flows`` like the basin's, and a ``tuner`` takes the stages in turn.
For each, ``dials`` gives the few numbers that move its rules, the ``search`` turns them, the ``bench`` runs
the simulator, and ``standing`` says which rules are the better. ``sizing`` changes the design as well, by
the ``moves`` that its limits allow, and ``session`` makes a result of that.
"""
