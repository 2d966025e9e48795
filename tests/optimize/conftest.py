import pytest

from wrtoolkit.optimize import problem


@pytest.fixture
def as_large(monkeypatch):
    """Makes the solves that follow treat every model as large, or none."""

    def switch(large=True):
        for name in ("_LARGE_ROWS", "_LARGE_MILP_ROWS"):
            monkeypatch.setattr(problem, name, 0 if large else 10**9)

    return switch
