"""A large model with traces, solved in blocks of traces that only the design joins. Start with ``solver``.

``blocks`` cuts the basin, and ``block_model`` builds each block's model in the worker that ``placement`` gives
it. ``ascent`` takes interior-point steps through all blocks at once, with the Schur complements that
``schur`` finds in each. ``divided`` offers that to the search of large models, and ``shortfalls`` says why a
basin has no design.
"""
