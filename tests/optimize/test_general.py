"""The solver works on any model that the tables describe, and its short cuts change no answer."""

import ast
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from basins import random_basin
from properties.generator import basin_in_use, with_futures, with_lives

import wrtoolkit as wr
from wrtoolkit import optimize
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.options import Options
from wrtoolkit.model.build import state
from wrtoolkit.model.variables import VARIABLES, Role, with_role
from wrtoolkit.optimize.matrix.program import compile_model
from wrtoolkit.optimize.session import Session
from wrtoolkit.system.stages import staged

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

#: What is built, what that costs and how risk is weighed are the search's own business.
NO_PHYSICS = {
    *("capacity", "built", "addition", "commissioned", "enlarged", "stage_capacity", "min_capacity"),
    *("largest_capacity", "exclusive_group", "tail", *with_role(Role.RISK)),
}


def statement_of(basin, objective="npv", head_at="mean", **_):
    return state(staged(Arrays(checked_table(basin)), Options(objective, head_at)))


def test_the_solver_names_no_flow_no_equation_of_the_river_and_no_kind_of_work():
    physics = {*VARIABLES, *statement_of(with_lives(random_basin(1, 3))).constraints, "inflow"} - NO_PHYSICS
    physics |= {"RESERVOIR", "HYDROPOWER", "IRRIGATION", "CANAL", "EXCAVATION", "physics"}
    named = set()
    for path in Path(optimize.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = node.value if isinstance(node, ast.Constant) else getattr(node, "name", None)
            if isinstance(node, ast.Constant | ast.alias) and name in physics:
                named.add((path.name, name))
    assert named == set()


@pytest.mark.parametrize("seed", range(6))
def test_the_quick_reader_of_rows_agrees_with_pyomos_own(seed):
    basin, options = basin_in_use(seed, nodes=2, plenty=0.7)
    statement = statement_of(
        with_futures(with_lives(basin)).drop_vars("known_year") if seed % 2 else basin, **options
    )
    quick = compile_model(statement)
    statement.for_user = True
    plain = compile_model(statement)
    assert np.array_equal(quick.products, plain.products) and np.array_equal(quick.equal, plain.equal)
    x = np.random.default_rng(seed).random(len(plain.cost))
    ours, theirs = (p.matrix @ x - p.rhs for p in (quick, plain))
    # An equation may be read with its sides swapped.
    np.testing.assert_allclose(
        *(np.where(plain.equal, np.abs(side), side) for side in (ours, theirs)), 1e-9, 1e-9
    )


def test_a_kept_model_earns_a_benefit_that_was_nothing_at_first():
    basin = random_basin(3, 4, 2)
    runs = wr.sweep(basin, irrigation_benefit=[0.0, 900.0, 1200.0], workers=1)
    alone = [float(wr.solve(basin.assign(irrigation_benefit=value)).npv) for value in (0.0, 900.0, 1200.0)]
    assert alone[0] < alone[1] < alone[2]
    np.testing.assert_allclose(runs.npv, alone, rtol=1e-6)


def test_other_withdrawals_keep_the_model_and_give_what_a_lone_solve_does():
    share = xr.DataArray([1.0, 0.4], {"user": ["town", "mill"]})
    basin = random_basin(4, 4, 4).assign(shortage_cost=3e4 * share, withdrawal_return=0.5 * share)
    basin["withdrawal"] = 6.0 * share * (basin.node != "n3")
    session = Session(basin)
    session.solve()
    solver = session._parts[0].solver
    for factor, kept in (
        (3.0, True),
        (0.5, True),
        (xr.DataArray([1.0, 0.0], dims="user"), False),
        (9.0, False),
    ):
        changed = (basin.withdrawal * factor).transpose(*basin.withdrawal.dims)
        found = session.solve({"withdrawal": changed.variable}).to_dataset()
        assert (session._parts[0].solver is solver) == kept
        assert wr.audit(basin.assign(withdrawal=changed), found).attrs["worst"] < 1e-6
        assert float(found.npv) == pytest.approx(
            float(wr.solve(basin.assign(withdrawal=changed)).npv), rel=1e-5
        )
