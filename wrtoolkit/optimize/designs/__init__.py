"""A design as a point of the program.

``choices`` are what is built and when, with the neighbourhood moves between them. ``starts`` adds sizes and
a rough operation, and ``estimates`` says from an optimum's duals what a move may gain.
"""
