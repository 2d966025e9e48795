"""A basin as tables, whether those are sheets, CSV files or DataFrames.

Start with ``layout``, which says which table holds which input. ``reading`` goes from cells to a Dataset and
``writing`` back. The rest serves both: ``text`` spells labels, ``metadata`` keeps what no table can show,
and ``folder`` manages a folder of CSV files.
"""
