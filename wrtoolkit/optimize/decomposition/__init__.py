"""A large model with traces, solved in blocks of traces that only the design joins. Start with ``solver``.

``blocks`` cuts the basin. ``placement`` gives each block to a worker, where ``block_solver`` builds its
``block_model``. ``ascent`` takes interior-point steps through all blocks at once, with the complements that
``schur`` finds in each, and ``divided`` offers that to the search of large models.
"""
