"""Executing a notebook once for each scenario, with papermill. Start with ``run``.

``study``, ``scenario_table`` and ``notebook`` read what is to be run, and ``execution`` runs one notebook.
``ledger`` and ``sources`` tell which runs a folder holds already, and ``gather`` joins their results.
"""
