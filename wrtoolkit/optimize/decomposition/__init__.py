"""A local solver for a large model with traces, in blocks that only the design joins. Start with ``solver``.

``blocks`` cuts the basin. ``placement`` gives each block to a worker, where ``block_solver`` builds its
``block_model``. ``joint_path`` takes interior-point steps through all blocks at once, with the complements
that ``schur`` finds in each.
"""
