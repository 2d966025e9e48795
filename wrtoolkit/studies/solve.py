"""Designing a basin."""

from typing import Any

import xarray as xr

from wrtoolkit.model.extension import Extension
from wrtoolkit.studies.evaluation import open_session


def solve(
    basin: xr.Dataset,
    *,
    objective: str = "npv",
    method: str = "slp",
    head_at: str = "mean",
    staging: bool = True,
    foresight: bool = True,
    time_limit: float | None = None,
    extend: Extension | None = None,
    verbose: bool = False,
    progress: bool | None = None,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Choose, size and operate a basin's works. The dimensions of its inputs choose the model.

    Parameters
    ----------
    objective
        ``"npv"`` maximises net present value. ``"least_cost"`` meets ``energy_demand`` and
        ``firm_power_demand`` as cheaply as possible.
    method
        ``"slp"`` solves the nonlinear problem by successive LPs from many starts. ``"paper"`` is the
        iteration of Jacovkis et al. ``"global"`` goes on from ``"slp"`` to a proof, and needs SCIP.
    head_at
        Take a period's head at the ``"mean"`` of its first and last level, or at its ``"start"``.
    staging
        Count in each year only the works that are then in service. ``False`` gives the paper's convention,
        in which every year is operated as the finished system; ``method="paper"`` implies that.
    foresight
        ``False`` chooses the design, and rules to operate it by, for an operator who knows only the past. The
        result's money and operation are then those of ``simulate``, and ``rule_curves`` gives its rules.
        ``foresight_npv`` is the NPV with foresight, and ``unseen_npv`` that on flows which the tuning did not
        use. It takes several times as long, and changes nothing on a mean year.
    time_limit
        Seconds after which the best design so far is returned, with a warning. An interrupt does the same.
    extend
        Called as ``extend(model, basin)`` to add linear or quadratic constraints to the Pyomo model.
    verbose
        Show the solvers' logs.
    progress
        Show a progress line. By default a long solve shows one in a terminal or a notebook.
    workers
        How many processes share the traces and futures of a large model. By default, one for each core.
    client
        A ``dask.distributed.Client``, whose workers then share them. The answer depends on neither.

    Raises
    ------
    BasinError
        Listing every problem with the inputs.
    InfeasibleError
        Saying which requirements cannot be met, where, when and by how much.
    """
    session = open_session(
        basin,
        objective=objective,
        method=method,
        head_at=head_at,
        staging=staging,
        foresight=foresight,
        time_limit=time_limit,
        extend=extend,
        verbose=verbose,
        progress=progress,
        workers=workers,
        client=client,
    )
    return session.solve(alone=True).to_dataset()
