"""From flow records to a basin's inputs: periods, gaps, local inflows, dependable flow, synthetic traces.

Start with ``periods``, which divides a dated record (``records``, ``calendars``) into the ``seasons`` of each
year. The other functions work on such flows by period, which ``tables`` checks. ``synthetic`` draws traces,
with ``marginals`` and ``dependence``. ``curves`` shortens a surveyed table by ``thinning``, and ``placing``
puts flows and curves into a basin.
"""

from wrtoolkit.hydrology.dependable import dependable_ratio, flow_duration
from wrtoolkit.hydrology.infilling import fill_gaps, gaps
from wrtoolkit.hydrology.periods import by_year, mean_year
from wrtoolkit.hydrology.placing import set_curve, set_inflow
from wrtoolkit.hydrology.routing import local_inflows, total_flows
from wrtoolkit.hydrology.statistics import flow_statistics
from wrtoolkit.hydrology.synthetic import rotations, synthetic_traces

__all__ = [
    "by_year",
    "dependable_ratio",
    "fill_gaps",
    "flow_duration",
    "flow_statistics",
    "gaps",
    "local_inflows",
    "mean_year",
    "rotations",
    "set_curve",
    "set_inflow",
    "synthetic_traces",
    "total_flows",
]
