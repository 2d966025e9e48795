"""What a user sees of a result: tables, charts, the explorer and the report.

``accessor`` and ``plot_accessor`` are ``.wr`` and ``.wr.plot``, and list every table and chart: start there.
All of them read a result through ``frame.Frame``, for which ``selection`` picks one point, stage and
future, and name things through ``wording``. ``explorer/`` puts the same charts under sliders.
"""
