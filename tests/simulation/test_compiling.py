"""The kernel is compiled once, with a word to the user, and still runs where it cannot be kept."""

import pickle
import runpy

import numba
import numpy as np
import pytest

from wrtoolkit.simulation.kernel import compiling
from wrtoolkit.simulation.kernel.compiling import Entry

SOURCE = """
def made(version):
    def fill(values):
        values[0] = version
    return fill
"""

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def called(function):
    values = np.zeros(1)
    Entry(function)(values)
    return values[0]


def test_it_is_compiled_once_for_each_version_and_says_so(tmp_path, capsys):
    (path := tmp_path / "tiny.py").write_text(SOURCE)
    made = runpy.run_path(str(path), run_name="runpy")["made"]
    for version, compiles in ((1, True), (1, False), (2, True)):
        assert called(made(version)) == version
        assert ("Compiling the simulator" in capsys.readouterr().err) == compiles


def test_a_cache_that_other_sources_left_is_never_opened(tmp_path, monkeypatch):
    """It may name classes that are gone, as after an upgrade."""
    (path := tmp_path / "tiny.py").write_text(SOURCE)
    made = runpy.run_path(str(path), run_name="runpy")["made"]
    called(made(1))
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(pickle.dumps(numba.__version__) + b"cbuiltins\nClassThatIsGone\n.")
    monkeypatch.setattr(compiling, "source_digest", lambda: "another")
    assert called(made(2)) == 2


def test_it_runs_where_there_is_nowhere_to_keep_it():
    scope = {}
    exec(SOURCE, scope)  # a function with no file has no folder for a cache
    with pytest.warns(UserWarning, match="Set NUMBA_CACHE_DIR"):
        assert called(scope["made"](3)) == 3
