"""Agencies' own files, against figures worked out elsewhere."""

import numpy as np
import pandas as pd
import pytest

import wrtoolkit as wr

ACRE_FOOT = 1233.48183754752

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")


def test_every_gauge_file_gives_its_expected_mean(shared):
    folder = shared / "real" / "flows"
    for case in pd.read_csv(folder / "expected.csv", keep_default_na=False).itertuples():
        record = wr.read_flows(folder / case.file, case.units_argument or None)
        assert record.sel(time=case.month).mean() == pytest.approx(case.mean_m3_per_s, abs=1e-4), case.file
        if case.units_argument:
            with pytest.raises(wr.BasinError, match="units="):
                wr.read_flows(folder / case.file)


def test_water_temperature_is_refused(shared):
    with pytest.raises(wr.BasinError, match=r"temperature.*00010"):
        wr.read_flows(shared / "real" / "flows" / "monthly_stats.rdb", "cfs")


def test_the_colorado_keeps_every_volume(shared):
    folder = shared / "real" / "colorado"
    path = folder / "InterveningNaturalFlow_1906-2020.csv"
    record = wr.read_flows(path)
    assert record.node.values.tolist() == pd.read_csv(folder / "network.csv", dtype=str).gauge.tolist()
    volumes = record * record.time.dt.days_in_month * 86400 / ACRE_FOOT
    published = pd.read_csv(path, skiprows=5, nrows=1383, header=None, index_col=0).dropna(axis=1, how="all")
    np.testing.assert_allclose(volumes, published, atol=1e-6)
    assert str(record.time.values[-1])[:10] == "2020-12-01"


def test_the_colorados_storage_tables(shared):
    folder = shared / "real" / "colorado"
    for path in folder.glob("*ElevationVolume.csv"):
        curve, table = wr.read_curve(path, {"level": "ft", "volume": "acre-ft"}), pd.read_csv(path).to_numpy()
        np.testing.assert_allclose(curve.curve_level, table[:, 0] * 0.3048)
        np.testing.assert_allclose(curve.curve_volume, table[:, 1] * ACRE_FOOT / 1e6)
    top = wr.read_curve(folder / "Bathymetry.xlsx", sheet="Mead-Bathymetry").isel(point=-1)
    assert top.curve_volume == pytest.approx(32844525 * ACRE_FOOT / 1e6)
    assert top.curve_area == pytest.approx(175800 * 0.0040468564224)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_awkward_files_are_read_rightly_or_refused(shared):
    folder = shared / "faults" / "flows"
    for case in pd.read_csv(folder / "expected.csv", keep_default_na=False).itertuples():
        if case.should.startswith("refuse"):
            with pytest.raises(wr.BasinError, match=r"peaks|spreadsheet|JSON|taf/year"):
                wr.read_flows(folder / case.file, case.units or None)
        elif case.month:
            record = wr.read_flows(folder / case.file, case.units or None)
            assert record.sel(time=case.month).mean() == pytest.approx(float(case.mean_m3s), abs=1e-4), (
                case.file
            )
