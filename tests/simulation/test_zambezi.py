"""The Zambezi as it stands, against the energy that the World Bank's study of 2010 gives for its plants."""

import numpy as np

import wrtoolkit as wr

PUBLISHED = {"CahoraBassa": 13_535, "Kariba": 7_668, "KafueGorgeUp": 6_785}


def test_the_large_plants_make_about_their_published_energy(shared, imbalance):
    basin = wr.read_basin(shared / "real" / "zambezi" / "plan.nc").assign(capital_budget=0.0)
    s = wr.simulate(basin, wr.solve(wr.hydrology.mean_year(basin)))
    energy = s.energy.sum("period").mean("year").sel(node=list(PUBLISHED))
    np.testing.assert_allclose(energy, list(PUBLISHED.values()), rtol=0.15)
    assert imbalance(s) < 1e-10
