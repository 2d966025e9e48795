"""Appraisals, comparisons and trade-offs for a reader: ``tables``, and a ``verdict`` in words."""

from wrtoolkit.views.decisions.tables import (
    added_value_table,
    break_even_table,
    cash_flow_table,
    is_decision,
    region_table,
    summary,
)

__all__ = [
    "added_value_table",
    "break_even_table",
    "cash_flow_table",
    "is_decision",
    "region_table",
    "summary",
]
