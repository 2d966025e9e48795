"""A design that only just meets its requirements can be held, whatever rounding it has been through."""

import pytest
from model.checking import HALVES, YEAR, near, over, size, tank

import wrtoolkit as wr
from wrtoolkit.optimize.session import Session

pytestmark = pytest.mark.filterwarnings("ignore:.*(optional|at any cost)")


def town():
    """The reservoir must carry 4 m3/s through the dry half of the year."""
    return over(tank(0, HALVES, withdrawal=4.0), "year", [[20, 0], [12, 0]])


def farm():
    """All the water of the dry half goes to the land."""
    works = {"max_capacity": {"irrigation": 1e5}, "unit_cost": {"irrigation": 1.0}}
    return tank([20, 3], HALVES, irrigation_duty=0.7, irrigation_benefit=50.0, **works)


def held(basin, design, factor):
    return Session(basin, held=design.assign(capacity=design.capacity * factor)).solve().to_dataset()


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(("make", "way"), [(town, -1), (farm, 1)])
def test_a_size_that_is_off_by_its_rounding_is_held_and_one_that_is_off_by_more_is_not(
    as_large, large, make, way
):
    basin = make()
    design = wr.solve(basin)
    as_large(large)
    for rounding in (3e-8, 5e-7):
        result = held(basin, design, 1 + way * rounding)
        assert float(result.npv) == near(float(design.npv), rel=3e-6)
        assert wr.audit(basin, result).attrs["worst"] < 1e-6
    with pytest.raises(wr.InfeasibleError):
        held(basin, design, 1 + way * 1e-4)


def test_a_result_says_that_its_design_was_held():
    design = wr.solve(town())
    assert size(design, "reservoir") == near(2 * YEAR)
    assert "design" not in design.attrs
    assert held(town(), design, 1.0).attrs["design"] == "held"
