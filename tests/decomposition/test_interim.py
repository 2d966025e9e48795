"""In blocks too, a shortfall of the early years that has no price does not buy a costly dam."""

import pytest
from model.checking import HALVES, YEAR, near, over, two_nodes
from model.test_time import schedule

import wrtoolkit as wr
from wrtoolkit.optimize.decomposition.solver import InBlocks
from wrtoolkit.optimize.local.successive_lp import SuccessiveLPs

pytestmark = [
    pytest.mark.usefixtures("divided"),
    pytest.mark.filterwarnings("ignore:.*(falls short|optional)"),
]


def two_dams():
    """The cheap one comes late, and is too small to hold all of the 2 * YEAR hm3 that the dry half needs."""
    sizes = {("a", "reservoir"): 500.0, ("b", "reservoir"): 45.0}
    basin = two_nodes({"a": [20, 0]}, HALVES, max_capacity=sizes, min_flow={"b": 4.0})
    basin = basin.assign(unit_cost=("node", [30.0, 1.0]))
    basin = over(basin, "trace", [[20, 0], [15, 0]]).assign(inflow=lambda b: b.inflow * (b.node == "a"))
    return schedule(basin, a_reservoir=1, b_reservoir=4)


@pytest.mark.parametrize("rounding", [0.0, 1e-10])
def test_a_size_that_rounding_puts_past_its_limit_can_still_be_held(monkeypatch, rounding):
    solve = InBlocks.solve

    def rounded(local, *args, **options):
        if (point := solve(local, *args, **options)) is not None:
            sizes = local.problem.program.cols("addition")
            point.x[sizes[abs(point.x[sizes] - 45) < 1e-4]] = 45 + rounding
        return point

    monkeypatch.setattr(InBlocks, "solve", rounded)
    result = wr.solve(two_dams())
    assert result.capacity.sel(work="reservoir").values == near([2 * YEAR - 45, 45], 1e-5)


@pytest.mark.parametrize("kind", [InBlocks, SuccessiveLPs])
def test_a_design_that_could_not_be_freed_of_the_shortfall_is_not_called_optimal(divided, monkeypatch, kind):
    solve = kind.solve

    def failing_when_held(local, start, bounds=None, **options):
        return None if bounds else solve(local, start, **options)

    divided(1 if kind is InBlocks else None)
    monkeypatch.setattr(kind, "solve", failing_when_held)
    with pytest.warns(UserWarning, match="did not settle"):
        assert wr.solve(two_dams()).status == "iteration_limit"
