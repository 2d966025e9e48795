"""Solving a basin at many values of its inputs."""

import os
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit._version import __version__
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.fingerprint import combine, digests
from wrtoolkit.basin.table import Table
from wrtoolkit.parallel.progress import Progress, reporter
from wrtoolkit.parallel.sharing import Backlog, Lost, share
from wrtoolkit.parallel.workers import worker_count
from wrtoolkit.results.outcome import Outcome
from wrtoolkit.results.variables import ACCOUNTS, FORMAT_VERSION, OUTPUTS, SUPPLIES, WHOLE_PLAN, output_names
from wrtoolkit.studies.evaluation import SOLVE_OPTIONS
from wrtoolkit.studies.sweep import gains
from wrtoolkit.studies.sweep.blocks import ERROR, INTERRUPTED, Block, stack
from wrtoolkit.studies.sweep.checkpoint import Checkpoint
from wrtoolkit.studies.sweep.job import Job, PointSolver
from wrtoolkit.studies.sweep.points import Points

#: Bytes of one sweep's results.
MAX_BYTES = 4 * 2**30


def sweep(
    basin: xr.Dataset,
    *,
    objective: str = "npv",
    method: str = "slp",
    head_at: str = "mean",
    staging: bool = True,
    foresight: bool = True,
    time_limit: float | None = None,
    extend: Callable[..., Any] | None = None,
    verbose: bool = False,
    gain: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    folder: str | os.PathLike[str] | None = None,
    progress: Progress = None,
    **axes: Any,
) -> xr.Dataset:
    """Solve the basin at every point of the axes, and stack the results on new dimensions.

    An axis is an input's name, whose values replace it, or ``<name>_scale``, whose values multiply it.
    ``construction_cost_scale`` multiplies every term of the construction cost.
    Lists cross. DataArrays that share a dimension go together, and may also vary by node, period or any
    other dimension of the input. A single value holds at every point.

        runs = wr.sweep(basin, discount_rate=[0.06, 0.08], inflow_scale=[0.8, 1, 1.2])

    A point with no result holds NaN, and its ``status`` and ``reason`` say why. An interrupt returns the
    points that are finished.

    Parameters
    ----------
    objective, method, head_at, staging, foresight, time_limit, extend, verbose
        As in ``solve``, for each point.
    gain
        Also set each point against building nothing there, which takes a second, quicker solve. That adds
        ``gain``, ``baseline_npv`` and ``irr``, and with regions ``region_gain`` and ``region_npv``. By
        default it is done where a treaty's volume is swept.
    workers
        Processes to use, this one included. By default all cores, if the sweep is long enough to gain.
    client
        A ``dask.distributed.Client`` to run on instead.
    folder
        Keeps finished points, so that the same call goes on where it stopped.
    progress
        Whether to show a bar (by default, in a notebook or terminal), or a function ``f(done, total)``.
    """
    options = dict(
        zip(
            SOLVE_OPTIONS,
            (objective, method, head_at, staging, foresight, time_limit, extend, verbose),
            strict=True,
        )
    )
    points = Points(basin, axes)
    points.warn_of_idle_scales()
    if gain is None:
        gain = any(step.spec.name == "min_annual_outflow" for step in points.steps)
    job = Job(points, options, gain=bool(gain))
    runs = run(job, workers=workers, client=client, folder=folder, progress=progress)
    warn_of_trouble(runs)
    return runs


def run(
    job: Job,
    *,
    workers: int | None = None,
    client: Any = None,
    folder: str | os.PathLike[str] | None = None,
    progress: Progress = None,
) -> xr.Dataset:
    """Solve what ``folder`` lacks, and stack it all."""
    points = job.points
    worker_count(workers, client)
    template = _template(points.table, job.keep, least_cost=job.options.get("objective") == "least_cost")
    _check_size(points, template)
    solver = PointSolver(job)  # refuses bad options before anything is written or started
    checkpoint = None if folder is None else Checkpoint(folder, job)
    blocks = checkpoint.load() if checkpoint else []
    stored = {point for block in blocks for point in block.points.tolist()}
    backlog = Backlog([p for p in points.order() if p not in stored], checkpoint.save if checkpoint else None)
    try:
        with reporter(progress, len(stored), points.size, "point") as report:
            make = partial(PointSolver, job)
            share(solver, make, backlog, lambda n: report(len(stored) + n), workers=workers, client=client)
    except KeyboardInterrupt:
        pass  # the points not reached are marked, and the caller warns of them
    for block in backlog.blocks:
        blocks.append(
            Block.without_result(block.points, ERROR, [block.reason]) if isinstance(block, Lost) else block
        )
    return _as_dataset(job, blocks, template)


def warn_of_trouble(runs: xr.Dataset) -> None:
    """Infeasible points are an answer, and are left to ``status``."""
    status = runs["status"].values.ravel()
    counts = Counter(status.tolist())
    for word, what in {
        ERROR: "failed",
        INTERRUPTED: "were not finished, because the sweep was interrupted",
        "time_limit": "stopped at the time limit",
        "iteration_limit": "stopped at the iteration limit",
    }.items():
        if counts[word]:
            first = f" The first: {runs['reason'].values.ravel()[status == word][0]}" if word == ERROR else ""
            warnings.warn(f"{counts[word]} of {status.size} points {what}; see status.{first}", stacklevel=3)


def _template(table: Table, keep: tuple[str, ...] | None, *, least_cost: bool) -> Block:
    """The layout of a result, with no points: what a sweep holds even if none is solved."""
    coords: dict[str, np.ndarray] = {dim: table.coords[dim] for dim in table.coords}
    coords |= {"account": np.array(ACCOUNTS), "supply": np.array(SUPPLIES)}
    coords["project_year"] = np.arange(int(table["horizon"]) + 1)
    names = [name for name in output_names(table, least_cost=least_cost) if not keep or name in keep]
    every = {name: ("future",) * (name not in WHOLE_PLAN) + OUTPUTS[name].dims for name in names}
    dims = {name: tuple(dim for dim in every[name] if dim in coords) for name in names}
    kinds: dict[str, Any] = {"label": str, "bool": bool, "1": int}
    values = {
        name: np.empty((0, *(len(coords[dim]) for dim in dims[name])), kinds.get(OUTPUTS[name].unit, float))
        for name in names
    }
    used = {dim: labels for dim, labels in coords.items() if any(dim in own for own in dims.values())}
    return Block(np.empty(0, dtype=int), values, dims, used)


def _check_size(points: Points, template: Block) -> None:
    each = 8 * sum(int(np.prod(values.shape[1:])) for values in template.values.values())
    if points.size * each > MAX_BYTES:
        raise BasinError(
            f"The results of {points.size:,} points would take {points.size * each / 2**30:,.1f} GB; the "
            f"limit is {MAX_BYTES // 2**30} GB, or {MAX_BYTES // each:,} points of this basin. "
            "Sweep it in parts."
        )


def _as_dataset(job: Job, blocks: list[Block], template: Block) -> xr.Dataset:
    points = job.points
    solved = next((block for block in blocks if "npv" in block.values), None)
    model = solved or template
    layout = Outcome({}, {}, points.table.coords, {})
    names = {name for block in (model, *blocks) for name in block.values}
    model.variable_attrs |= {name: layout.variable_attrs(name) for name in names & OUTPUTS.keys()}
    model.variable_attrs |= gains.ATTRS
    runs = stack(
        blocks if solved else [*blocks, template],
        dict(zip(points.dims, points.shape, strict=True)),
        points.coords,
    )
    runs = gains.with_blanks(runs, points.dims) if job.gain else runs
    attrs = {key: points.basin.attrs[key] for key in ("title", "currency") if points.basin.attrs.get(key)}
    options = SOLVE_OPTIONS | job.options
    attrs |= {key: options[key] for key in ("objective", "method", "head_at")}
    attrs["staging"] = str(job.staging).lower()
    attrs |= {} if options["foresight"] else {"foresight": "false"}
    attrs |= {"versions": f"wrtoolkit {__version__}"} | model.attrs
    # What one point says of its own inputs, such as its discount rate, is not true of the others.
    attrs = {
        key: value for key, value in attrs.items() if key not in {step.spec.name for step in points.steps}
    }
    runs.attrs = attrs | {
        "format_version": FORMAT_VERSION,
        "kind": "sweep",
        "sweep_dims": " ".join(points.dims),
        "input_hash": combine(digests(points.table)),
    }
    return runs
