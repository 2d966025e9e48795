"""Live panels for Jupyter. Both work offline, and from a script with no front end.

``panel`` is the explorer and ``sweep_panel`` the panel of sweeps: start there. ``sliders`` says what each
slider means, ``scenarios`` solves, ``tuning`` tunes and ``sweep_figures`` reads a sweep, all without widgets.
``chart_grid`` draws in the browser.
"""

from collections.abc import Callable
from typing import Any

import xarray as xr

from wrtoolkit.views.explorer.panel import Explorer
from wrtoolkit.views.explorer.sliders import SliderNames
from wrtoolkit.views.explorer.sweep_panel import SweepExplorer

__all__ = ["explore", "explore_sweep"]


def explore(
    basin: xr.Dataset,
    sliders: SliderNames = (),
    *,
    objective: str = "npv",
    method: str = "slp",
    head_at: str = "mean",
    staging: bool = True,
    foresight: bool = True,
    time_limit: float | None = None,
    extend: Callable[..., Any] | None = None,
) -> Explorer:
    """A panel that designs the basin again whenever a slider moves.

    There are sliders for the discount rate, the prices, inflow and any yearly budget. ``sliders`` adds more,
    named like the axes of a sweep: ``["unit_cost_scale"]``, or with ranges, ``{"min_flow": (0, 40)}``.
    The other options are those of ``solve``. The panel's ``result`` is the Dataset for its current
    settings.
    """
    options = {
        "head_at": head_at,
        "staging": staging,
        "foresight": foresight,
        "time_limit": time_limit,
        "extend": extend,
    }
    return Explorer(basin, sliders, objective, method, options)


def explore_sweep(
    basin: xr.Dataset,
    sliders: SliderNames = (),
    *,
    objective: str = "npv",
    method: str = "slp",
    **options: Any,
) -> SweepExplorer:
    """A panel that runs ``sweep`` over the ranges picked in it, and draws the outcome.

    ``sliders`` offers more inputs, as in ``explore``. Other options go to ``sweep``: ``head_at``,
    ``staging``, ``foresight``, ``time_limit``, ``extend``, ``gain``, ``workers`` and ``client``. The panel's
    ``result`` is its latest sweep.
    """
    return SweepExplorer(basin, sliders, objective, method, options)
