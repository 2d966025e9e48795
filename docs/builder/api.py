"""The API reference: a page for each public name, and the methods of ``.wr``, from their docstrings."""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import xarray as xr
from sphinx.ext.napoleon import NumpyDocstring

from builder.gallery import methods

_ITEM = re.compile(r"^- \{py:obj\}`\S+ <wrtoolkit\.(\S+)>`\n", re.M)
_LIST = re.compile(f"(?:{_ITEM.pattern})+", re.M)


def _summary_table(found: re.Match[str]) -> str:
    names = "".join(f"   {name}\n" for name in _ITEM.findall(found[0]))
    options = "   :toctree: api\n   :signatures: none\n"
    return f"```{{eval-rst}}\n.. currentmodule:: wrtoolkit\n\n.. autosummary::\n{options}\n{names}```\n"


def _described(title: str, prefix: str, accessor: Any) -> str:
    entries = [f"{title}\n{'=' * len(title)}", str(NumpyDocstring(inspect.getdoc(accessor) or ""))]
    for name, method in methods(accessor).items():
        parameters = inspect.signature(method).parameters.values()
        signature = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
        text = textwrap.indent(str(NumpyDocstring(inspect.getdoc(method) or "")), "   ")
        entries.append(f".. py:method:: {prefix}.{name}{signature}\n\n{text}")
    return "\n\n".join(entries) + "\n"


def write(page: Path) -> None:
    """Turn each list of names on the page into a table that leads to their docstrings."""
    accessor = xr.Dataset().wr
    (page.parent / "api").mkdir()
    for name, title, prefix, owner in (
        ("tables", "Tables", "Dataset.wr", accessor),
        ("charts", "Charts", "Dataset.wr.plot", accessor.plot),
    ):
        (page.parent / "api" / f"{name}.rst").write_text(_described(title, prefix, owner), encoding="utf-8")
    text = _LIST.sub(_summary_table, page.read_text(encoding="utf-8"))
    page.write_text(
        f"{text}\n```{{toctree}}\n:maxdepth: 1\n\napi/tables\napi/charts\n```\n", encoding="utf-8"
    )
