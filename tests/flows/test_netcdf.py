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
    with pytest.warns(UserWarning, match="h, top, load"):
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
