"""The search for the best design. Start with ``successive_lp``, which climbs a ``subproblem`` to one optimum.

``multistart`` climbs from many ``starts`` and settles the ``choices`` of works. ``large_models`` does so for
long records, with a ``coarse_model`` and an ``interior_ascent``. ``warm_start`` and ``screening`` carry a
search from one point of a sweep to the next. ``paper_iteration`` is the paper's own method.
"""
