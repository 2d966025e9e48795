"""Every notebook runs from top to bottom in a folder made by ``wrtoolkit init``.

Where ``EXECUTED_EXAMPLES`` names a folder, each is kept there with its outputs, for ``docs/build.py``.
"""

import os
from pathlib import Path

import nbformat
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.cli.init import fill
from wrtoolkit.files.shipped import shipped

NAMES = sorted(path.name for path in shipped("notebooks").glob("*.ipynb"))
#: These are also opened straight from a checkout.
WRITE_NOTHING = ("explorer.ipynb", "getting_started.ipynb", "paper.ipynb")


def read(name):
    return nbformat.read(shipped("notebooks") / name, as_version=4)


def test_the_notebooks_are_found():
    assert {*WRITE_NOTHING, "scenario.ipynb", "sweeps.ipynb"} <= set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_stored_without_outputs(name):
    notebook = read(name)
    nbformat.validate(notebook)
    assert "widgets" not in notebook.metadata
    assert notebook.metadata.kernelspec.name == "python3"
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.parametrize("name", NAMES)
def test_runs(name, tmp_path, monkeypatch, one_core):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "docs")
    from builder.notebooks import execute, keep

    fill(tmp_path)
    before = set(tmp_path.rglob("*"))
    notebook = execute(tmp_path / "notebooks" / name)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert outputs
    assert not outputs[0].get("data", {}).get("text/plain", "").startswith("<xarray.")
    if name in WRITE_NOTHING:
        assert set(tmp_path.rglob("*")) == before
        assert not [output.text for output in outputs if output.get("name") == "stderr"]
    if folder := os.environ.get("EXECUTED_EXAMPLES"):
        keep(notebook, Path(folder, name))


def test_a_basin_in_other_units_gives_the_same_record(monkeypatch):
    """Users put their own basin in the example's place."""
    cells = [cell.source for cell in read("beyond_the_mean_year.ipynb").cells if cell.cell_type == "code"]
    metric, records = wr.example("carrenleufu"), []
    customary = metric.assign(inflow=(metric.inflow / 0.3048**3).assign_attrs(units="cfs"))
    for basin in (metric, customary):
        monkeypatch.setattr(wr, "example", lambda name, basin=basin: basin)
        made = {}
        exec("\n".join(cells[:2]), made)
        records.append(wr.validate(made["record"]).inflow)
    xr.testing.assert_allclose(*records)
