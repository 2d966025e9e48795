import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FLOWS = np.array([[1.0, 10], [2, np.nan], [3, 30]])
DAYS = ("time", [0, 1, 2], {"units": "days since 2001-03-01"})


@pytest.fixture
def saved(tmp_path):
    def save(time=DAYS, format="NETCDF4", **variables):
        xr.Dataset(variables, {"time": time}).to_netcdf(tmp_path / "file", engine="netcdf4", format=format)
        return tmp_path / "file"

    return save


def flows(units="m3 s-1", **attrs):
    return ("time", "station"), FLOWS, {"units": units, **attrs}


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_stations_with_packed_values(saved, format):
    packed = xr.Variable(
        *flows("ft3/s"), encoding={"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}
    ).T
    names = ("station", np.array([b"0938 ", b"Lower"]), {"cf_role": "timeseries_id"})
    path = saved(format=format, rvr=packed, label=names, lat=("station", [1.0, 2]))
    record = wr.read_flows(path)
    assert record.node.values.tolist() == ["0938", "Lower"]
    assert_allclose(record, FLOWS * 0.3048**3)
    assert_allclose(wr.read_flows(path, column="0938"), FLOWS[:, 0] * 0.3048**3)


def test_other_variables_are_left_out(saved):
    path = saved(q=flows(), h=flows("m"), top=flows(cell_methods="time: maximum"), load=flows("kg s-1"))
    with pytest.warns(UserWarning, match="h, top and load"):
        assert_allclose(wr.read_flows(path), FLOWS)
    assert_allclose(wr.read_flows(path, column="q"), FLOWS)


def test_bounds_place_a_mean_that_is_stamped_at_its_end(saved):
    time = ("time", [31, 59, 90], {"units": "days since 2004-01-01", "calendar": "noleap", "bounds": "span"})
    record = wr.read_flows(saved(time, q=flows(), span=(("time", "side"), [[0, 31], [31, 59], [59, 90]])))
    assert record.time.dt.month.values.tolist() == [1, 2, 3]


def test_months_since_and_a_volume_a_month(saved):
    record = wr.read_flows(
        saved(("time", [0.5, 1.5, 2.5], {"units": "months since 2000-1-1"}), q=flows("hm3/month"))
    )
    assert_allclose(record, FLOWS * 1e6 / 86400 / [[31], [29], [31]])


@pytest.mark.parametrize(
    ("variables", "units", "message"),
    [
        ({"runoff": flows("kg m-2 s-1")}, "m3/s", "nothing shows mean flow"),
        ({"level": flows("")}, "m3/s", "nothing shows mean flow"),
        ({"q": flows("")}, None, "names no unit"),
        ({"q": flows()}, "cfs", "Leave out units="),
        ({"q": (("time", "lat", "lon"), np.ones((3, 2, 2)), {"units": "m3/s"})}, None, "lat and lon"),
        ({"q": flows(), "time": ("time", [0, 1, 2])}, None, "read_basin"),
        ({"q": flows(), "time": ("time", [0, 0, 2], DAYS[2])}, None, "repeated="),
        ({"q": flows(), "time": ("time", [0, 1, 2], {"units": "days since then"})}, None, "cannot be read"),
    ],
)
def test_errors(saved, variables, units, message):
    with pytest.raises(wr.BasinError, match=message):
        wr.read_flows(saved(**variables), units)


def test_a_record_that_was_saved_reads_the_same(text_file, tmp_path):
    record = wr.read_flows(text_file("date,Upper,Lower\n2001-03,1,2\n2001-04,3,\n2001-05,5,6"), "cfs")
    record.to_netcdf(tmp_path / "record.nc")
    xr.testing.assert_allclose(wr.read_flows(tmp_path / "record.nc"), record)


def gauge_file(path, kind, values, format="NETCDF4", unlimited=False, **attrs):
    """Written with the library itself, which leaves a masked cell unwritten."""
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.title = "odd length"
        file.createDimension("time", None if unlimited else len(values))
        time = file.createVariable("time", "i2", ("time",))
        time.units, time[:] = "days since 2001-03-01", np.arange(len(values))
        flow = file.createVariable("q", kind, ("time",))
        flow.setncatts({"units": "m3/s", **attrs})
        flow[:] = values
    return path


@pytest.mark.parametrize("unlimited", [False, True])
@pytest.mark.parametrize(
    "format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_a_file_that_is_cut_short_anywhere_is_refused(tmp_path, format, unlimited):
    whole = gauge_file(tmp_path / "whole.nc", "f4", [4, 5, 6], format, unlimited).read_bytes()
    for folder in (tmp_path, tmp_path / "São João"):
        folder.mkdir(exist_ok=True)
        (folder / "copy.nc").write_bytes(whole)
        assert_allclose(wr.read_flows(folder / "copy.nc"), [4, 5, 6])
        for size in (len(whole) - 1, len(whole) - 9, 50):
            (folder / f"{size}.nc").write_bytes(whole[:size])
            for read in (wr.read_flows, wr.read_basin, wr.read_result):
                with pytest.raises(wr.BasinError, match="download it again"):
                    read(folder / f"{size}.nc")


@pytest.mark.parametrize(
    ("kind", "attrs"), [("f4", {}), ("i4", {}), ("i2", {"scale_factor": 0.5}), ("u2", {"missing_value": 7})]
)
def test_a_cell_that_was_never_written_is_a_gap(tmp_path, kind, attrs):
    with netCDF4.Dataset(
        path := gauge_file(tmp_path / "q.nc", kind, [4, 5], unlimited=True, **attrs), "a"
    ) as file:
        file["time"][2:4], file["q"][3] = [2, 3], 6
    assert_allclose(wr.read_flows(path), [4, 5, np.nan, 6])


@pytest.mark.parametrize(
    ("kind", "attrs"),
    [
        ("f4", {"valid_range": [0, 100.1]}),
        ("f8", {"valid_max": 500}),
        ("i2", {"scale_factor": 0.1, "valid_range": np.array([0, 2000], "i2")}),
        ("i2", {"scale_factor": 0.1, "valid_range": [0.0, 200.0]}),
    ],
)
def test_a_value_outside_the_valid_range_is_a_gap(tmp_path, kind, attrs):
    with pytest.warns(UserWarning, match="such as 900, are outside the valid range"):
        record = wr.read_flows(gauge_file(tmp_path / "q.nc", kind, [100.1, 900, 6], **attrs))
    assert_allclose(record, [100.1, np.nan, 6], rtol=1e-6)
