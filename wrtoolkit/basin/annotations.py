"""Notes and marks of assumed values, as a Dataset carries them from one file to the next.

A mark is an attribute of its variable, so it goes when the variable is replaced.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

#: A variable's attribute: ``"all"``, or a JSON list of selections such as ``{"node": "2"}``.
ASSUMED = "assumed"

#: The Dataset's attribute: a JSON list of ``[table, {key: label}, text]``.
NOTES = "table_notes"

Note = tuple[str, dict[str, str], str]


def describe(marked: np.ndarray, filled: np.ndarray, labels: Mapping[str, Sequence[str]]) -> str:
    """The attribute for a mask whose axes are the keys of ``labels``."""
    dims = list(labels)

    def selections(at: tuple[int, ...]) -> Iterator[dict[str, str]]:
        if not marked[at].any():
            return
        if (marked[at] | ~filled[at]).all():
            yield {dim: labels[dim][k] for dim, k in zip(dims, at, strict=False)}
            return
        for k in range(marked.shape[len(at)]):
            yield from selections((*at, k))

    found = list(selections(()))
    return "all" if found == [{}] else json.dumps(found, ensure_ascii=False)


def mask(attribute: Any, labels: Mapping[str, Sequence[str]]) -> np.ndarray | None:
    """The inverse of ``describe``; None if the attribute is not one of its making."""
    if not isinstance(attribute, str):
        return None
    marked = np.zeros([len(along) for along in labels.values()], bool)
    positions = {dim: {label: k for k, label in enumerate(along)} for dim, along in labels.items()}
    try:
        for where in [{}] if attribute == "all" else json.loads(attribute):
            if all(label in positions.get(dim, (label,)) for dim, label in where.items()):
                marked[tuple(positions[d][where[d]] if d in where else slice(None) for d in labels)] = True
    except (ValueError, TypeError, AttributeError):
        return None
    return marked


def kept_at(attrs: Mapping[Any, Any], nodes: Sequence[str]) -> dict[str, str]:
    """A variable's mark, as attributes, once its values have been replaced everywhere but at ``nodes``."""
    attribute = attrs.get(ASSUMED, "[]")
    try:
        kept = [
            {"node": node, **where}
            for where in ([{}] if attribute == "all" else json.loads(attribute))
            for node in nodes
            if where.get("node", node) == node
        ]
    except (ValueError, TypeError, AttributeError):
        return {}
    return {ASSUMED: json.dumps(kept, ensure_ascii=False)} if kept else {}


def load_notes(attribute: Any) -> list[Note]:
    """Empty if the attribute is missing, or is something else of the user's."""
    try:
        return [(str(table), dict(keys), str(text)) for table, keys, text in json.loads(attribute)]
    except (ValueError, TypeError):
        return []


def dump_notes(notes: list[Note]) -> str:
    ordered = sorted(notes, key=lambda note: (note[0], sorted(note[1].items())))
    return json.dumps(ordered, ensure_ascii=False, sort_keys=True)
