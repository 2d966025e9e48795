import importlib
import sys

import pytest


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    """Writes and imports a module of the user's, in a folder that no running worker knows."""
    monkeypatch.syspath_prepend(tmp_path)
    names = []

    def write(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        names.append(name)
        return importlib.import_module(name)

    yield write
    for name in names:
        del sys.modules[name]
