"""Where QDLDL is not installed, SciPy's factors give the same steps and the same designs."""

import numpy as np
import pytest
from basins import random_basin
from scipy import sparse

import wrtoolkit as wr
from wrtoolkit.optimize.backends import newton_system
from wrtoolkit.optimize.decomposition import blocks
from wrtoolkit.optimize.decomposition.schur import BorderedNewton
from wrtoolkit.optimize.matrix.linearization import LP


def as_lp(matrix):
    stored, columns, rows = sparse.csc_matrix(matrix), np.zeros(matrix.shape[1]), np.zeros(len(matrix))
    return LP(columns, columns, columns, rows, rows, stored.indptr, stored.indices, stored.data)


@pytest.mark.parametrize("seed", range(5))
def test_steps_and_schur_complements_equal_those_of_dense_algebra(seed, monkeypatch):
    monkeypatch.setattr(newton_system, "qdldl", None)
    random, rows, columns, links = np.random.default_rng(seed), 60, 90, np.array([3, 40, 71])
    matrix = random.normal(size=(rows, columns)) * (random.random((rows, columns)) < 0.05)
    plain, bordered = newton_system.Newton(as_lp(matrix)), BorderedNewton(as_lp(matrix), links)
    for _ in range(2):
        by_column, by_row, target = (random.uniform(0.5, 2, n) for n in (columns, rows, columns + rows))
        whole = np.block([[np.diag(by_column), matrix.T], [matrix, -np.diag(by_row)]])
        plain.factorize(by_column, by_row, 1.0)
        bordered.factorize(by_column, by_row, 1.0)
        assert np.concatenate(plain.solve(target, 2)) == pytest.approx(
            np.linalg.solve(whole, target), abs=1e-5
        )
        schur = np.linalg.inv(np.linalg.inv(whole)[np.ix_(links, links)])
        assert bordered.schur_complement() == pytest.approx(schur, abs=1e-5)


def test_a_system_that_cannot_be_factorised_gives_no_step(monkeypatch):
    monkeypatch.setattr(newton_system, "qdldl", None)
    newton = newton_system.Newton(as_lp(np.eye(3)))
    newton.factorize(np.full(3, np.nan), np.ones(3), 1.0)
    assert np.isnan(newton.solve(np.ones(6), 0)[0]).all()


@pytest.mark.filterwarnings("ignore:optional is not set")
def test_a_design_on_traces_is_the_same(monkeypatch):
    pytest.importorskip("qdldl")
    monkeypatch.setattr(blocks, "LEAST_CELLS", 0)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 1)
    basin = random_basin(3, nodes=3, periods=4, years=2, traces=3).assign(energy_price=60.0, cvar_weight=0.3)
    usual = wr.solve(basin, workers=1)
    monkeypatch.setattr(newton_system, "qdldl", None)
    result = wr.solve(basin, workers=1)
    assert result.status == usual.status
    assert float(result.npv) == pytest.approx(float(usual.npv), rel=1e-6)
    assert result.iterations <= 1.1 * usual.iterations
