"""From a user's Dataset to a sound table of inputs.

Start with ``validation``. It has ``standardize`` make the table and ``checks`` list what is wrong with it.
``gaps`` and ``effects`` find inputs that would be dropped in silence, and ``doubts`` warns of such findings.
"""
