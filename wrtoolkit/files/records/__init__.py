"""The parts of ``read_flows``, in the order that a file passes through them.

``layouts`` declares what each agency's files leave unsaid. ``finding`` gives the first of a grid's
``tables``, and ``sections`` those below and beside it. ``readings``, where to start reading, turns a table
into values at times: it asks ``columns``, ``rows`` and ``notes`` what is flow, ``times`` and ``dates`` when,
and ``values`` how much, and ``unread`` reports the numbers that are left. ``netcdf`` gives readings too.
``axis`` puts them on a regular time axis. ``words`` is the vocabulary of headings, and ``options`` holds
what the caller said.
"""
