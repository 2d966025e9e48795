"""Findings as a Dataset carries them.

The variable ``caveats`` has their sentences, a line each, and ``findings`` has the same lines as JSON. Both
are plain text, so they survive stacking, selecting and saving as any other variable does.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.findings import Finding, Place, Severity, ranked
from wrtoolkit.basin.labels import label_text
from wrtoolkit.results.variables import OUTPUTS

#: The kind of a caveat that has only its words, as in a result of an earlier release.
UNKNOWN = "unknown"

#: The variables that hold findings.
VARIABLES = ("caveats", "findings")


def findings_of(dataset: xr.Dataset) -> list[Finding]:
    """The findings of a result, a simulation, a sweep or a study, with what matters most first.

    Of many results, each finding comes once. Select a result first to have its own.
    """
    stored = (_decoded(line) for line in _lines(dataset, "findings"))
    known = {str(finding): finding for finding in stored if finding}
    if "caveats" in dataset.variables:
        said = _lines(dataset, "caveats")
    else:
        said = label_text(dataset.attrs.get("caveats")).splitlines() or list(known)
    return ranked(known.get(line) or Finding(UNKNOWN, line) for line in said if line.strip())


def with_findings(dataset: xr.Dataset, findings: Iterable[Finding]) -> xr.Dataset:
    """The Dataset with these findings in place of any that it had."""
    texts = as_texts(findings)
    variables = {name: xr.Variable((), text, _attrs(dataset, name)) for name, text in texts.items()}
    return dataset.assign(variables).assign_attrs(caveats=texts["caveats"])


def with_findings_along(dataset: xr.Dataset, dim: str, findings: Sequence[Iterable[Finding]]) -> xr.Dataset:
    """The Dataset with findings of its own for each label of ``dim``, as a sweep has for each point."""
    texts = [as_texts(each) for each in findings]
    variables = {
        name: xr.Variable(dim, np.array([each[name] for each in texts], dtype=object), _attrs(dataset, name))
        for name in VARIABLES
    }
    found = dataset.assign(variables)
    found.attrs = {name: value for name, value in dataset.attrs.items() if name != "caveats"}
    return found


def as_texts(findings: Iterable[Finding]) -> dict[str, str]:
    """The values of ``VARIABLES`` for one result."""
    ordered = ranked(findings)
    return {"caveats": "\n".join(map(str, ordered)), "findings": "\n".join(map(_encoded, ordered))}


def _attrs(dataset: xr.Dataset, name: str) -> dict[str, str]:
    usual = {"units": OUTPUTS[name].unit, "long_name": OUTPUTS[name].long_name}
    return usual | (dataset.variables[name].attrs if name in dataset.variables else {})


def _lines(dataset: xr.Dataset, name: str) -> list[str]:
    if name not in dataset.variables:
        return []
    texts = dict.fromkeys(map(label_text, dataset.variables[name].values.ravel().tolist()))
    return list(dict.fromkeys(line for text in texts for line in text.splitlines()))


def _encoded(finding: Finding) -> str:
    record = {name: value for name, value in vars(finding).items() if value not in (None, "")}
    # Rounded, so that two solves which differ only by the solver's tolerance say the same.
    for name in record.keys() & {"amount", "money"}:
        record[name] = float(f"{record[name]:.4g}")
    return json.dumps(record, default=_plain)


def _plain(label: Any) -> Any:
    if isinstance(label, Place):
        return vars(label)
    return label.item() if isinstance(label, np.number) else label_text(label)


def _decoded(line: str) -> Finding | None:
    """None for a line that is no finding, such as a user's own text under that name."""
    try:
        record = json.loads(line)
        known = {field.name: record[field.name] for field in fields(Finding) if field.name in record}
        if "place" in known:
            known["place"] = Place(tuple(known["place"]["nodes"]), tuple(known["place"]["works"]))
        if "years" in known:
            known["years"] = tuple(known["years"])
        known["severity"] = Severity(known["severity"])
        return Finding(**known)
    except (ValueError, TypeError, KeyError):
        return None
