"""The outlines in a user's GeoJSON, for the backdrop of a map."""

import contextlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

MAX_BYTES = 100_000_000

_MEMBERS = {"featurecollection": "features", "geometrycollection": "geometries"}
_CURE = "Export it from your GIS as GeoJSON in WGS 84 (EPSG:4326)."


class Outline(NamedTuple):
    """``kind`` is ``"area"``, ``"hole"``, ``"line"`` or ``"point"``. Each point is longitude, latitude."""

    kind: str
    points: np.ndarray


def read_outlines(source: Any) -> list[Outline]:
    """From a path, a dict, or anything with a ``__geo_interface__``, such as a GeoDataFrame."""
    name = "The backdrop"
    if isinstance(source, str | os.PathLike):
        name, source = f"The backdrop {Path(source).name}", _load(Path(source).expanduser())
    try:
        outlines = [
            found for found in _walk(getattr(source, "__geo_interface__", source)) if len(found.points)
        ]
    except (KeyError, TypeError, ValueError, IndexError, RecursionError) as error:
        why = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise ValueError(f"{name} is not GeoJSON: {why}. {_CURE}") from None
    for _, points in outlines:
        if len(wrong := points[~(np.abs(points) <= (360.001, 90.001)).all(1)]):
            x, y = wrong[0]
            raise ValueError(
                f"{name} has the point ({x:g}, {y:g}), which is no longitude and latitude. {_CURE}"
            )
    return outlines


def _load(path: Path) -> Any:
    if (size := path.stat().st_size) > MAX_BYTES:
        raise ValueError(
            f"The backdrop {path.name} is {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:.0f} MB. "
            "Clip it to the basin, or simplify it."
        )
    content = path.read_bytes()
    try:
        # Only numbers are drawn, so a name in an old code page may be garbled without harm.
        with contextlib.suppress(ValueError):
            return json.loads(content.decode(json.detect_encoding(content), errors="replace"))
        # In East Asian code pages, the second byte of a letter may read as a backslash.
        return json.loads(re.sub(rb"[\x80-\xff]\\?", b"", content))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"The backdrop {path.name} is not GeoJSON: {error}. {_CURE}") from None


def _points(positions: Any) -> np.ndarray:
    return np.array([(position[0], position[1]) for position in positions], dtype=float)


def _walk(item: Any) -> Iterator[Outline]:
    if not isinstance(item, Mapping):
        raise TypeError(f"it has a {type(item).__name__} in place of an object")
    kind = str(item["type"]).strip().lower()
    if kind in _MEMBERS:
        for member in item[_MEMBERS[kind]]:
            yield from _walk(member)
    elif kind == "feature":
        if item["geometry"] is not None:
            yield from _walk(item["geometry"])
    elif (single := kind.removeprefix("multi")) in ("point", "linestring", "polygon"):
        for shape in filter(len, item["coordinates"] if single != kind else [item["coordinates"]]):
            if single == "polygon":
                yield from (Outline("hole" if k else "area", _points(ring)) for k, ring in enumerate(shape))
            else:
                yield (
                    Outline("point", _points([shape]))
                    if single == "point"
                    else Outline("line", _points(shape))
                )
    else:
        raise ValueError(f"its type is {item['type']!r}")
