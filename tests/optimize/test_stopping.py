"""Solves that are cut short. Time is counted in LPs here, so that no test depends on the machine."""

import pytest
from basins import random_basin

import wrtoolkit as wr
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.search import stopping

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


def test_a_time_limit_does_not_wait_for_the_choice_of_works():
    """Building nothing is feasible, and needs no MILP."""
    basin = random_basin(11, **LARGE, optional=True).assign(capital_budget=2e8)
    with pytest.warns(UserWarning, match="time limit was reached"):
        result = wr.solve(basin, time_limit=0)
    assert (result.status, result.npv) == ("time_limit", 0)
    assert result.iterations < 5
    assert "not settled" in result.caveats.item()
    assert wr.audit(basin, result).attrs["worst"] < 1e-6


def test_a_limit_gives_way_while_there_is_no_design_and_says_so():
    basin = random_basin(11, **SMALL).assign(min_flow=500.0)
    with (
        pytest.warns(UserWarning, match="no design meets every requirement yet") as said,
        pytest.raises(wr.InfeasibleError, match="min_flow"),
    ):
        wr.solve(basin, time_limit=0)
    assert sum("time limit" in str(warning.message) for warning in said) == 1


def test_a_slow_first_design_is_announced_while_it_is_sought(after, monkeypatch):
    basin, passed = random_basin(11, **LARGE), []
    monkeypatch.setattr(stopping, "_GRACE", 0.0)
    after("building", 1, lambda clock: passed.append(clock.on_overrun is None))
    with pytest.warns(UserWarning, match="time limit") as said:
        wr.solve(basin, time_limit=0)
    assert passed == [True]
    assert any("goes on until it has one" in str(warning.message) for warning in said)


@pytest.mark.parametrize("how", ["raises", "gives up"])
def test_a_failure_of_scip_is_not_a_time_limit(monkeypatch, how):
    scip = pytest.importorskip("pyscipopt")

    class Failing(scip.Model):
        def optimizeNogil(self):
            self.setParam("limits/nodes", 0)
            super().optimizeNogil()
            if how == "raises":
                raise Exception("SCIP: error in LP solver!")

    basin = random_basin(1, nodes=4)
    monkeypatch.setattr(scip, "Model", Failing)
    with pytest.warns(UserWarning, match="SCIP failed") as said:
        result = wr.solve(basin, method="global")
    assert not any("time limit" in str(warning.message) for warning in said)
    assert result.status == "locally_optimal"
    assert result.bound.isnull() and result.gap.isnull()
    assert "not proven" in result.caveats.item()
    assert float(result.npv) == pytest.approx(float(wr.solve(basin).npv))
