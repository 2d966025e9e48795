"""A basin's inputs, from the user's Dataset to checked arrays.

Start with ``inputs``, the table that everything else reads. ``checking`` makes a sound ``Table`` of a
Dataset, with the help of ``units``, and ``arrays`` lays it out for the equations.
"""
