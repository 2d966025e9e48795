"""The wheel holds all that the package needs, names what it imports, and runs away from the checkout."""

import ast
import os
import re
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

import wrtoolkit as wr
from wrtoolkit.cli import main

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The unpacked wheel, which for pure Python is the installed one."""
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


@pytest.fixture(scope="module")
def distribution(installed):
    return metadata.Distribution.at(next(installed.glob("*.dist-info")))


def files(folder):
    places = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {p for p in places if not any(part.startswith((".", "__pycache__")) for part in p.parts)}


def test_it_holds_the_package_the_examples_and_the_notebooks(installed, distribution):
    shipped = {Path("_shipped", name, file) for name in ("data", "notebooks") for file in files(ROOT / name)}
    assert files(installed / "wrtoolkit") == files(ROOT / "wrtoolkit") | shipped
    assert {path.name for path in installed.iterdir()} == {
        "wrtoolkit",
        f"wrtoolkit-{wr.__version__}.dist-info",
    }
    assert distribution.entry_points["wrtoolkit"].load() is main


def test_an_editable_install_copies_nothing_that_could_go_stale(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["editable"])
    with zipfile.ZipFile(wheel) as archive:
        (pointer,) = [name for name in archive.namelist() if ".dist-info/" not in name]
        assert Path(archive.read(pointer).decode().strip()) == ROOT


def test_every_import_is_a_declared_dependency(installed, distribution):
    def canonical(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    imported = set()
    for source in installed.rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    tools = re.compile("extra == .(test|lint|docs|benchmarks)")
    for_users = [requirement for requirement in distribution.requires if not tools.search(requirement)]
    declared, providers = set(map(canonical, for_users)), metadata.packages_distributions()
    for name in imported - sys.stdlib_module_names - {"wrtoolkit"}:
        assert declared & set(map(canonical, providers.get(name, [name]))), name


def test_the_first_command_runs_from_it_with_no_screen(installed, tmp_path):
    code = "import sys, wrtoolkit.cli as cli; print(cli.__file__); sys.exit(cli.main(['lab']))"
    no_screen = {"DISPLAY": "", "WAYLAND_DISPLAY": "", "CI": "true"}
    # The other tests compile the same kernel, which would take half a minute again here.
    environment = os.environ | no_screen | {"PYTHONPATH": str(installed), "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert Path(done.stdout.splitlines()[0]).is_relative_to(installed)
    lab = tmp_path / "wrtoolkit-lab"
    assert "Carrenleufú" in (lab / "report.html").read_text(encoding="utf-8")
    assert files(lab / "notebooks") == files(ROOT / "notebooks")
