"""The parts of ``read_flows``, in the order that a file passes through them.

``layouts`` holds what the caller or the agency says of a file. ``locating`` finds the first of a grid's
``tables``, and ``sections`` those below and beside it. ``readings``, where to start reading, turns a table
into values at times: it asks ``across``, ``columns`` and ``rows`` what is flow; ``times``, ``dates`` and
``water_years`` when; and ``values`` how much. ``unread`` accounts for the numbers that are left. ``netcdf``
gives readings too, and ``axis`` puts them on a regular time axis. ``words`` is the vocabulary of headings.
"""
