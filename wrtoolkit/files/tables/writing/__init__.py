"""From a Dataset to tables.

``compose`` lays out a basin and ``results`` a result. ``guide`` explains the columns, and ``workbook``
formats and saves the sheets.
"""
