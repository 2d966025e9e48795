"""Solves that are cut short. Time is counted in LPs here, so that no test depends on the machine."""

import pytest
from basins import random_basin

import wrtoolkit as wr
from wrtoolkit.optimize.clock import Clock

SMALL, LARGE = {"nodes": 7, "periods": 4}, {"nodes": 8, "periods": 12, "years": 10}


@pytest.fixture
def after(monkeypatch):
    """Calls ``action(clock)`` once, at the given LP of the given stage."""

    def arrange(stage, count, action):
        seen, tick = [], Clock.tick

        def counted(clock):
            seen.append(clock.stage)
            if clock.stage == stage and seen.count(stage) == count:
                action(clock)
            tick(clock)

        monkeypatch.setattr(Clock, "tick", counted)

    return arrange


def expire(clock):
    clock.deadline = 0.0


def interrupt(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(("action", "words"), [(expire, "time limit"), (interrupt, "interrupted")])
@pytest.mark.parametrize(("size", "stage"), [(SMALL, "searching"), (LARGE, "optimising")])
def test_a_stopped_solve_keeps_a_true_design(after, action, words, size, stage):
    basin = random_basin(11, **size)
    whole = wr.solve(basin)
    after(stage, 18, action)
    with pytest.warns(UserWarning, match=words):
        result = wr.solve(basin, time_limit=3600)
    assert result.status == "time_limit"
    assert result.iterations < whole.iterations
    assert wr.audit(basin, result).attrs["worst"] < 1e-6
    assert 0.9 * whole.npv < result.npv <= whole.npv * (1 + 1e-6)


@pytest.mark.parametrize("size", [SMALL, LARGE])
def test_no_time_at_all_still_gives_a_design(size):
    basin = random_basin(11, **size)
    with pytest.warns(UserWarning, match="time limit"):
        result = wr.solve(basin, time_limit=0)
    assert result.iterations < 10
    assert wr.audit(basin, result).attrs["worst"] < 1e-6


def test_a_large_model_stopped_before_its_peak_claims_no_water_value(after):
    after("optimising", 10, expire)
    with pytest.warns(UserWarning, match="time limit"):
        result = wr.solve(random_basin(11, **LARGE))
    assert result.water_value.isnull().all()


def test_an_interrupt_before_any_design_is_passed_on(after):
    after("searching", 1, interrupt)
    with pytest.raises(KeyboardInterrupt):
        wr.solve(random_basin(11, **SMALL))


def test_an_interrupt_is_heard_while_scip_runs(after):
    pytest.importorskip("pyscipopt")
    after("proving", 3, interrupt)
    with pytest.warns(UserWarning, match="interrupted"):
        result = wr.solve(random_basin(2, nodes=12, periods=4), method="global")
    assert result.status == "time_limit"
    assert not result.bound < result.npv


def test_progress_is_shown_only_when_asked(capfd):
    basin = random_basin(1, nodes=4)
    wr.solve(basin)
    assert capfd.readouterr() == ("", "")
    wr.solve(basin, progress=True)
    shown = capfd.readouterr()
    assert not shown.out
    assert "searching" in shown.err
