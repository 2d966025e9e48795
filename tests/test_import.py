import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import wrtoolkit as wr


def test_the_import_leaves_the_heavy_libraries_until_they_are_used():
    code = "import sys, wrtoolkit; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    heavy = {"pyomo", "highspy", "altair", "ipywidgets", "anywidget", "pint", "scipy", "papermill", "SALib"}
    assert "xarray" in loaded.split()
    assert not heavy.intersection(loaded.split())


def test_type_checkers_see_the_same_public_names_as_python_does():
    source = Path(wr.__file__)
    (block,) = [node for node in ast.parse(source.read_bytes()).body if isinstance(node, ast.If)]
    assert ast.unparse(block.test) == "TYPE_CHECKING"
    # Only "import name as name" counts as an export.
    seen = {
        alias.name: getattr(import_module(line.module), alias.name)
        for line in block.body
        for alias in line.names
        if alias.asname == alias.name
    }
    assert seen == {name: getattr(wr, name) for name in wr.__all__ if name != "__version__"}
    assert source.with_name("py.typed").exists()
