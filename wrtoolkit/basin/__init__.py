"""A basin's inputs, from the user's Dataset to checked arrays.

Start with ``inputs``, the table that everything else reads. ``standardize`` makes a ``Table`` of a Dataset,
``checks`` and ``schedule`` say what is wrong with it, and ``arrays`` lays it out for the equations.
"""
