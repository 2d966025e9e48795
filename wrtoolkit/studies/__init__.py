"""Questions that take many solves.

``sweep`` solves a basin at many values of its inputs, and the sensitivity studies, the appraisal, the
comparison of designs and the trade-offs are built on it. ``batch`` executes a notebook for each scenario, and
``scenario`` holds the steps of the shipped one.
"""
