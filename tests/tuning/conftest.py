import pytest


@pytest.fixture(scope="module")
def briefly():
    """Tuning with fewer runs and synthetic years, for tests of what must hold however long it goes on."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wrtoolkit.simulation.tuning.tuner._RUNS_PER_DIAL", 0)
        patch.setattr("wrtoolkit.simulation.tuning.tuner._FEWEST_RUNS", 80)
        patch.setattr("wrtoolkit.simulation.tuning.flows._YEARS", 80)
        yield
