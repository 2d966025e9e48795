"""From tables to a basin, with every problem traced to its cell.

``sources`` finds the tables of a file, and ``frames`` those of a notebook. ``sheet`` reads a table's headings
and cells, ``parse`` collects its values in a ``draft``, and ``assemble`` makes the Dataset from that.
"""
