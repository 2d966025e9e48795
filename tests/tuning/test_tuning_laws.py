"""What must hold of tuned rules however short the tuning: what they may not gain by, and what they find."""

import numpy as np
import pytest
import xarray as xr
from valleys import HM3, powered

import wrtoolkit as wr

pytestmark = [pytest.mark.filterwarnings("ignore:The NPV is not charged"), pytest.mark.usefixtures("briefly")]


def test_threads_and_a_cluster_give_the_same_rules(monkeypatch, capsys, tmp_path):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("wrtoolkit.simulation.tuning.bench._THREADED_CELLS", 0)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("wrtoolkit.simulation.tuning.tuner._FEWEST_RUNS", 260)  # enough for CMA-ES
    basin = powered(years=20)
    result = wr.solve(basin)
    alone = wr.tune_rules(basin, result, workers=1)
    xr.testing.assert_identical(wr.tune_rules(basin, result, workers=3), alone)
    assert capsys.readouterr().out == ""
    assert not list(tmp_path.iterdir())
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        xr.testing.assert_identical(wr.tune_rules(basin, result, client=client), alone)


@pytest.mark.parametrize("seed", range(4))
def test_an_unpriced_requirement_is_never_traded_for_money(seed):
    """Emptying the lake through the turbines would pay, and nothing is charged for what then fails."""
    unpriced = [
        {"shortage_cost": ("user", [np.nan, 5e4])},
        {"min_flow": ("node", [0.0, 3.0]), "withdrawal": (("node", "user"), [[0, 0], [1.0, 2.0]])},
    ]
    basin = powered(years=20, seed=seed, **unpriced[seed % 2])
    result = wr.solve(basin)
    full = xr.full_like(wr.rule_curves(result).target_storage, 250.0)
    rules = wr.tune_rules(basin, result, workers=1)
    plain, safe, reached = (wr.simulate(basin, result, own) for own in (None, full, rules))
    for name in ("unpriced_shortage", "min_flow_deficit"):
        assert reached[name].sum() <= min(plain[name].sum(), safe[name].sum()) + 1e-6


@pytest.mark.parametrize(
    "shape", [{"years": 4}, {"years": 1, "traces": 8}, {"years": 3, "traces": 3, "initial_storage": 200.0}]
)
@pytest.mark.parametrize("seed", range(2))
def test_nothing_is_gained_by_ending_low(shape, seed):
    """In so short a run, one lakeful would be a good part of all that is earned."""
    basin = powered(seed=seed, **shape)
    result = wr.solve(basin)
    plain, reached = (wr.simulate(basin, result, own) for own in (None, wr.tune_rules(basin, result)))
    assert (reached.borrowed_storage <= plain.borrowed_storage.clip(0) + 0.03).all()
    assert reached.npv >= plain.npv - 1e-6 * abs(plain.npv)


def test_firm_power_is_committed_only_as_far_as_it_holds():
    basin = powered(
        years=20, firm_power_price=4e5, withdrawal=(("node", "user"), np.zeros((2, 2))), shortage_cost=np.nan
    )
    result = wr.solve(basin)
    plain, reached = (wr.simulate(basin, result, own) for own in (None, wr.tune_rules(basin, result)))
    assert plain.firm_power.sum() < 0.8 * result.firm_power.sum()
    assert reached.firm_power.sum() > 1.1 * plain.firm_power.sum()
    assert reached.npv > plain.npv


def test_land_that_earns_less_than_its_water_is_not_planted():
    """The farm takes its water above the plant, where the same water would earn far more."""
    basin = powered(
        years=10,
        existing_capacity=(("node", "work"), [[250.0, 12.0, 4000.0], [0.0, 0.0, 0.0]]),
        irrigation_duty=1.0,
        irrigation_benefit=1.0,
        fallow_cost=0.0,
        withdrawal=(("node", "user"), np.zeros((2, 2))),
        shortage_cost=np.nan,
    )
    design = xr.Dataset({"capacity": basin.existing_capacity})
    rules = wr.tune_rules(basin, design)
    assert wr.simulate(basin, design).irrigation_flow.sum() > 0
    assert wr.simulate(basin, design, rules).irrigation_flow.sum() == pytest.approx(0, abs=1e-6)


def cascade():
    """A lake whose plant could pass 20 m3/s, above a plant that can pass 6."""
    basin = powered(
        years=1,
        existing_capacity=(("node", "work"), [[400.0, 100.0, 0.0], [0.0, 100.0, 0.0]]),
        max_turbine_flow=("node", [20.0, 6.0]),
        fixed_level=("node", [np.nan, 40.0]),
        tailwater=("node", [45.0, 0.0]),
        energy_price=50.0,
    )
    return basin.drop_dims(["user", "year"]).assign(inflow=(("node", "period"), [[10.0, 2.0], [0.0, 0.0]]))


@pytest.mark.parametrize(("holding", "wet", "dry"), [(0, 10, 2), (2 * HM3, 8, 4), (400, 6, 6)])
def test_up_to_its_holding_storage_a_lake_keeps_what_a_lower_plant_would_spill(holding, wet, dry):
    basin = cascade()
    rules = xr.Dataset({"target_storage": 0.0, "holding_storage": holding})
    run = wr.simulate(basin, xr.Dataset({"capacity": basin.existing_capacity}), rules)
    assert run.outflow.sel(node="Dam").values == pytest.approx([wet, dry], rel=1e-3)
