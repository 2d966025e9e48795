import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pages import Page, titles_for_charts

import wrtoolkit as wr

ODD = ['<b>x</b> & "y"', "</script>", "it's a \\ {{ town }}"]


def small_basin():
    """Synthetic: a dam and plant, a run-of-river plant and a town with farms, all with awkward names."""
    nan = np.nan
    return xr.Dataset(
        {
            "duration": ("period", [120.0, 245.0]),
            "inflow": (("node", "period"), [[10.0, 60.0], [2.0, 8.0], [1.0, -0.5]]),
            "downstream": ("node", [ODD[1], ODD[2], ""]),
            "withdrawal": ("node", [0.0, 0.0, 4.0]),
            "storage_loss": ("node", [0.02, 0.0, 0.0]),
            "max_capacity": (("node", "work"), [[300.0, 200.0, 0.0], [0.0, 100.0, 0.0], [0.0, 0.0, 5000.0]]),
            "unit_cost": ("work", [5e4, 4e5, 3e3]),
            "om_cost": ("work", [500.0, 4e3, 30.0]),
            "curve_volume": (("node", "point"), [[10.0, 100.0, 300.0], [nan] * 3, [nan] * 3]),
            "curve_level": (("node", "point"), [[520.0, 550.0, 570.0], [nan] * 3, [nan] * 3]),
            "fixed_level": ("node", [nan, 400.0, nan]),
            "tailwater": ("node", [480.0, 360.0, nan]),
            "irrigation_duty": ("period", [0.8, 0.2]),
            "irrigation_benefit": 900.0,
            "energy_price": 40.0,
            "firm_power_price": 6e4,
            "discount_rate": 0.08,
            "horizon": 30,
            "lifetime": 50,
        },
        coords={"node": ODD, "period": ["dry", "wet"], "work": ["reservoir", "hydropower", "irrigation"]},
        attrs={"title": "<i>Test</i> river", "currency": "EUR", "source": "Synthetic & <u>assumed</u>."},
    )


@pytest.fixture(scope="session")
def basin():
    return small_basin()


@pytest.fixture(scope="session")
def result(basin):
    return wr.solve(basin)


@pytest.fixture(scope="session")
def stochastic(basin):
    """Three unequally likely traces of three years, listed out of order, in which the town runs short."""
    wetness = xr.DataArray(
        [[1.0, 0.7, 1.2], [1.3, 1.1, 0.9], [0.05, 0.05, 0.6]],
        {"trace": [1, 2, 3], "year": [2002, 2000, 2001]},
    )
    probability = ("trace", [0.5, 0.3, 0.2])
    return wr.solve(basin.assign(inflow=basin.inflow * wetness, probability=probability, shortage_cost=2e4))


@pytest.fixture(scope="session")
def bare():
    """Nothing to build, and integers for labels."""
    river = {
        "duration": ("period", [365.0]),
        "inflow": ("node", [3.0, 4.0]),
        "downstream": ("node", ["2", ""]),
    }
    return wr.solve(
        xr.Dataset({**river, "discount_rate": 0.1, "horizon": 5}, {"node": [1, 2], "period": [1]})
    )


@pytest.fixture(scope="session")
def multipurpose():
    return wr.solve(wr.example("multipurpose"))


@pytest.fixture(scope="session")
def runs(basin):
    """A sweep whose driest points are infeasible."""
    axes = {"discount_rate": [0.06, 0.1, 0.08], "energy_price": [20, 40], "inflow_scale": [0.01, 1]}
    return wr.sweep(basin, **axes, workers=1, progress=False)


@pytest.fixture(scope="session")
def simulation(stochastic):
    """A simulation's variables, with a plan that was a quarter better."""
    planned = {f"planned_{name}": stochastic[name] * 1.25 for name in ("npv", "firm_power")}
    planned["promised_firm_power"] = planned["planned_firm_power"]
    planned["planned_reliability"] = stochastic.reliability * 0 + 1
    reached = stochastic.drop_vars(["water_value", "step_water_value"], errors="ignore")
    return reached.assign(planned).assign_attrs(kind="simulation")


@pytest.fixture(scope="session")
def record():
    """Synthetic: twenty years of daily flows at two sites, with one flood and one gap."""
    time = pd.date_range("2000-01-01", "2019-12-31")
    noise = np.random.default_rng(0).normal(0, 0.3, (len(time), 2))
    flow = np.exp(2 + np.sin(np.arange(len(time)) / 58.13)[:, None] + noise)
    flow[4321, 0], flow[1000:1040, 0] = 999.0, np.nan
    return xr.DataArray(flow, {"time": time, "node": ODD[:2]}, attrs={"units": "m3/s"})


@pytest.fixture(scope="session")
def rows():
    """A chart's rows of one part, as a table."""
    return lambda chart, part: pd.DataFrame([row for row in chart.data["values"] if row["part"] == part])


@pytest.fixture
def reported(tmp_path, monkeypatch):
    """Writes a report and reads it back."""
    titles_for_charts(monkeypatch)

    def write(result, basin=None, **options):
        path = tmp_path / "report.html"
        return Page(wr.write_report(result, path, basin, overwrite=True, workers=1, **options))

    return write
