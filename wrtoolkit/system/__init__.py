"""What is true of a basin whoever operates it, the optimiser or the simulator.

``stages`` cuts the horizon wherever works or inputs change, and a ``design`` says what is built in it.
``flows`` declares where water goes, and ``physics`` and ``sediment`` give the exact equations. ``cash``
declares what is paid and earned, and ``calendar`` in which years: payments fall at the end of a year, and
year 0 is the base year.
"""
