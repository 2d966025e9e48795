"""Money in time. Payments fall at the end of a year, and year 0 is the base year.

``stages`` cuts the horizon wherever works or inputs change, ``calendar`` says what is paid and earned in
each year, and ``worth`` turns that into the present value of one unit of each decision.
"""
