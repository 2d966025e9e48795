"""Reading and writing files.

Start with ``basins`` and ``results``, which choose among netCDF, a workbook and a folder of CSV files, or
with ``flows`` and ``curves``, which read gauge records and surveyed tables. ``tables`` holds the layout of a
basin's sheets, and ``records`` the rules for gauge files. Under all of them, ``grid`` turns any text file or
sheet into cells, and ``figures`` reads the numbers in those cells.
"""
