"""The search for the best design, over any local solver. Start with ``search``.

A guide tells it where to start and which moves to try: ``small_models`` tries them all, and ``large_models``
asks a ``coarse_model`` first. ``warm_start`` carries a search from one point of a sweep to the next,
``branches`` tries a move on its own futures first, and ``construction_phase`` keeps requirements that have no
price from buying works.
"""
