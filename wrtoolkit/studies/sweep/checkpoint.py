"""Keeping a sweep's finished points in a folder, so that it can go on after a stop."""

import hashlib
import io
import json
import os
import uuid
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit._version import __version__
from wrtoolkit.basin.fingerprint import combine, digests
from wrtoolkit.files.atomic import atomic_path
from wrtoolkit.model.build import build_model
from wrtoolkit.studies.manifest import read_manifest, write_manifest
from wrtoolkit.studies.sweep.blocks import ERROR, Block
from wrtoolkit.studies.sweep.job import Job

_MANIFEST, _AGAIN = "sweep.json", "solved_again"


class Checkpoint:
    """Refuses a folder that holds another sweep's points, and leaves those as they are.

    Points that were stored before stages existed follow the paper's convention. They are never joined with
    staged ones, which go to a folder within.
    """

    def __init__(self, folder: str | os.PathLike[str], job: Job) -> None:
        root, question = Path(folder).expanduser().absolute(), _question(job)
        stored = read_manifest(root / _MANIFEST, "sweep")
        if stored is not None and "staging" not in stored:
            _refuse_other(root, stored, {part: question[part] for part in ("basin", "axes", "options")})
            # An extend function is known by the model that it makes, which is not what it was then.
            extended = stored.get("extend function") or question["extend function"] or question["design"]
            if not (job.staging or extended):
                self._points = root / "points"
                _warn(
                    f"{root} holds points of an earlier wrtoolkit, which did not audit them. They are kept."
                )
                return
            root, stored = root / _AGAIN, read_manifest(root / _AGAIN / _MANIFEST, "sweep")
            if stored is None:
                _warn(
                    f"{root.parent} holds points of an earlier wrtoolkit, which operated every year as the "
                    f"finished system. They stay as they are, and the sweep is solved again in {_AGAIN}."
                    + ("" if extended else " Give staging=False to open them instead.")
                )
        self._points = root / "points"
        if stored is not None:
            _refuse_other(root, stored, question)
        elif any(self._points.glob("*.npz")):
            raise ValueError(f"{self._points} holds points of an unknown sweep. Name another folder.")
        else:
            write_manifest(root / _MANIFEST, "sweep", question)

    def load(self) -> list[Block]:
        blocks = []
        for path in sorted(self._points.glob("[!.]*.npz")):
            try:
                with path.open("rb") as file, np.load(file) as stored:
                    notes = json.loads(stored["notes"].item())
                    dims = {name: tuple(dims) for name, dims in notes["dims"].items()}
                    values = {name: stored[f"values.{name}"] for name in dims}
                    coords = {dim: stored[f"coords.{dim}"] for dim in notes["coords"]}
                    blocks.append(Block(stored["points"], values, dims, coords, notes["attrs"]))
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                continue  # a damaged file's points are solved again
        return blocks

    def save(self, block: Block) -> None:
        if block.values["status"][0] == ERROR:
            return  # the cause, such as a lack of memory, may be gone next time
        notes = {"dims": block.dims, "coords": list(block.coords), "attrs": block.attrs}
        arrays: dict[str, Any] = {f"values.{name}": values for name, values in block.values.items()}
        arrays |= {f"coords.{dim}": labels for dim, labels in block.coords.items()}
        text = json.dumps(notes, default=lambda value: np.asarray(value).tolist())
        with atomic_path(self._points / f"{uuid.uuid4().hex}.npz") as scratch:
            np.savez(scratch, points=block.points, notes=text, **arrays)


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=5)


def _refuse_other(root: Path, stored: dict[str, Any], question: dict[str, str]) -> None:
    if changed := [part for part, value in question.items() if stored.get(part) != value]:
        raise ValueError(
            f"{root} holds a sweep that differs from this one: the {' and the '.join(changed)} changed. "
            "Name another folder, or delete that one to start afresh."
        )


def _question(job: Job) -> dict[str, str]:
    """All that the points depend on."""
    points, options = job.points, dict(job.options)
    extend, held = options.pop("extend", None), options.pop("held", None)
    for name in ("verbose", "staging"):
        options.pop(name, None)
    if options.get("foresight"):  # as in folders from before there was that option
        del options["foresight"]
    options |= {"gain": True} if job.gain else {}
    axes: list[Any] = [points.dims, points.shape]
    for step in points.steps:
        values = step.values.astype(float) if step.values.dtype.kind in "biuf" else step.values.astype(str)
        works = None if step.works is None else step.works.tolist()
        axes.append((step.name, step.places, step.own_dims, step.attrs, works, _hash(values.tobytes())))
    return {
        "basin": combine(digests(points.table)),
        "axes": _hash(repr(axes).encode()),
        "options": repr(sorted(options.items())),
        "staging": str(job.staging),
        "design": "" if held is None else _design(held),
        "extend function": _describe(extend, job) if extend else "",
        "version of wrtoolkit": __version__,
    }


def _design(held: xr.Dataset) -> str:
    names = ("capacity", "built", "service_year", "construction_year", "stage_capacity", "node", "work")
    return _hash(repr([held[name].values.tolist() for name in names if name in held.variables]).encode())


def _describe(extend: Callable[..., Any], job: Job) -> str:
    """A function is known by its code and by the model that it makes, which shows the values it refers to."""
    options = {name: job.options[name] for name in ("objective", "head_at") if name in job.options}
    model = build_model(job.points.basin, staging=job.staging, **options)
    text = io.StringIO()
    try:
        extend(model, job.points.basin)
        model.pprint(ostream=text)
    except Exception as error:  # it may still suit the points themselves
        text.write(repr(error))
    return _hash((text.getvalue() + _code(getattr(extend, "__code__", None))).encode())


def _code(item: Any) -> str:
    if isinstance(item, CodeType):
        return repr((item.co_code, item.co_names, [_code(constant) for constant in item.co_consts]))
    return repr(sorted(map(repr, item)) if isinstance(item, frozenset) else item)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
