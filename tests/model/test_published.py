"""Answers that others have published or proved."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from model.checking import DAY, at, near, size, solved, tank, worth

import wrtoolkit as wr

CASES = (
    "cascade seasons fifteen_nodes monthly two_peaks least_cost colorado_mean_year build_or_not three_years"
)
TABLE_4 = {
    ("reservoir", "construction"): -14_057,
    ("hydropower", "construction"): -5_961,
    ("reservoir", "maintenance"): -627,
    ("hydropower", "maintenance"): -533,
    ("hydropower", "firm_power"): 6_720,
    ("hydropower", "energy"): 49_210,
    ("reservoir", "residual"): 3_022,
    ("hydropower", "residual"): 1_282,
}


@pytest.fixture(scope="module")
def expected(shared):
    return pd.read_csv(shared / "cases" / "expected.csv", index_col="case")


@pytest.mark.parametrize("name", [*CASES.split(), "paper_node5"])
def test_reference_case(name, case, expected):
    known = expected.loc[name]
    npv = float(solved(case(name), objective=known.objective, staging=False).npv)
    assert npv >= known.best_known_npv - 1e-3 * abs(known.best_known_npv)
    assert npv <= known.proven_upper_bound + 1e-6 * abs(known.proven_upper_bound)


@pytest.mark.parametrize("source", ["example", "case"])
def test_tables_3_and_4_of_the_paper(source, request):
    basin = (
        wr.example("carrenleufu_node5")
        if source == "example"
        else request.getfixturevalue("case")("paper_node5")
    )
    result = solved(basin)
    assert at(result, "outflow", "5") == near([58.03, 85.07], 1e-3)
    assert at(result, "level", "5") == near([350, 350])
    assert at(result, "net_head", "5") == near([65.90, 68.25], 1e-3)
    assert at(result, "energy", "5") == near([97.15, 301.13], 1e-3)
    assert at(result, "firm_power", "5") == near(20.92, 1e-3)
    for (work, account), thousands in TABLE_4.items():
        assert worth(result, work, account, "5") / 1e3 == near(thousands, 1e-3), (work, account)


def test_loucks_and_van_beek_storage_yield():
    days = 365 / 9
    per_hm3 = 1 / (days * DAY)
    basin = tank(np.array([1, 3, 3, 5, 8, 6, 7, 2, 1]) * per_hm3, [days] * 9, withdrawal=3.5 * per_hm3)
    assert size(solved(basin), "reservoir") == near(7.5)


def test_oroville_storage_yield(shared):
    record = pd.read_csv(shared / "real" / "flows" / "FTO-FNF.csv", parse_dates=["datetime"])
    dims, acre_foot = ("year", "period"), 1233.48183754752e-6
    days = record.datetime.dt.days_in_month.to_numpy().reshape(-1, 12)
    basin = xr.Dataset(
        {
            "duration": (dims, days),
            "inflow": (dims, record.FNF_AF.to_numpy().reshape(-1, 12) / days, {"units": "acre-ft/day"}),
            "withdrawal": (dims, 200_000 / days, {"units": "acre-ft/day"}),
            "max_capacity": ((), 1e7, {"units": "acre-ft"}),
        },
        {"node": ["a"], "work": ["reservoir"], "year": np.arange(1906, 2021), "period": np.arange(1, 13)},
    ).assign(downstream="", unit_cost=1.0, discount_rate=0.05, horizon=50)
    assert size(solved(basin), "reservoir") / acre_foot == near(2_369_250)


def test_the_papers_iteration_stands_still_below_the_peak(case, expected):
    result = solved(case("cascade"), method="paper")
    assert result.status == "converged"
    assert 0.8 < float(result.npv) / expected.best_known_npv["cascade"] < 0.99
