"""A local solver for many traces or futures, in blocks that only the design joins. Start with ``solver``.

``blocks`` cuts the basin. ``placement`` gives each block to a worker, where ``block_solver`` builds its
``block_model``. ``joint_path`` takes interior-point steps through all blocks at once, with the complements
that ``schur`` finds in each.
"""
