"""A move that is tried on its own futures alone, against the same move in the whole model."""

import numpy as np
import pytest
import xarray as xr
from properties.generator import basin_to_time

import wrtoolkit as wr
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.options import Options
from wrtoolkit.optimize.designs.starts import Start
from wrtoolkit.optimize.methods import Solver
from wrtoolkit.optimize.search import search
from wrtoolkit.optimize.search.branches import Branch
from wrtoolkit.optimize.search.small_models import EveryMove
from wrtoolkit.system.stages import staged

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def uncertain(seed, **inputs):
    basin, _ = basin_to_time(seed)
    lean = xr.DataArray([-0.6, 0.0, 0.7], {"future": ["slump", "usual", "boom"]}) * (basin.stage > 1)
    changed = {name: basin[name] * (1 + lean) for name in ("energy_price", "withdrawal")}
    return basin.assign(**changed, known_year=2, optional=True, **inputs)


@pytest.mark.parametrize(
    ("seed", "inputs"),
    [(0, {}), (1, {"phased": True}), (3, {"cvar_weight": 0.3}), (6, {"capital_budget": 5e7})],
)
def test_no_move_gains_more_in_the_whole_model_than_in_its_branch(seed, inputs):
    local = Solver(staged(Arrays(checked_table(uncertain(seed, **inputs))), Options())).local
    found = search.Search(local, EveryMove)
    found.run()
    best, choices, overshoots = local.solve(Start(found.best.x.copy())), found.choices, []
    for move, selection in choices.neighbours(found.selection).items():
        futures, start = (
            choices.futures_apart(found.selection, selection),
            found.starts.moved(best.x, (move,)),
        )
        if futures.sum() == 1 and start and (whole := local.solve(Start(start.x.copy()))):
            bound = Branch(local.problem, futures).best_case(Start(start.x), best, -np.inf)
            assert bound.value >= whole.value - 1e-8
            overshoots.append((bound.value - whole.value) / max(best.value - whole.value, 1e-6))
    assert len(overshoots) > 3 and np.median(overshoots) < 0.1


@pytest.mark.parametrize("seed", [0, 4])
def test_the_plan_is_the_same_with_and_without_that_screen(as_large, monkeypatch, seed):
    basin, calls, best_case = uncertain(seed), [], Branch.best_case
    exact = wr.solve(basin)
    as_large()
    monkeypatch.setattr(search, "BRANCH_ROWS", 0)
    monkeypatch.setattr(Branch, "best_case", lambda *args: calls.append(1) or best_case(*args))
    screened = wr.solve(basin)
    assert calls and wr.audit(basin, screened).attrs["worst"] < 1e-6
    assert float(screened.npv) == pytest.approx(float(exact.npv), rel=1e-5)
