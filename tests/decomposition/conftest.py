import pytest

from wrtoolkit.optimize.decomposition import blocks
from wrtoolkit.optimize.search import large_models


@pytest.fixture
def divided(monkeypatch):
    """Makes the solves that follow divide even a small basin, into blocks of so many cells, or not at all."""
    monkeypatch.setattr(large_models, "_AFFORDABLE_ROWS", 0)  # as for a large model, which gets few starts

    def switch(cells=1):
        monkeypatch.setattr(blocks, "LEAST_CELLS", 0 if cells else 10**9)
        monkeypatch.setattr(blocks, "BLOCK_CELLS", cells or 1)

    switch()
    return switch
