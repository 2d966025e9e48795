"""Names that were the user's own in format 1. The stored files were written by the release of that format."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STORED = Path(__file__).parent / "format_1"
OWN = {"availability": [0.5], "existing_capacity": [[40, 9]], "latitude": [5_200_000], "market": ["export"]}


def opened(path):
    with pytest.warns(UserWarning, match="is your own .* To adopt it") as said:
        basin = wr.read_basin(path)
    assert len(said) == len([*OWN, "stage", "annual_budget"])
    return basin


def assert_still_own(basin):
    assert {name: basin[name].values.tolist() for name in OWN} == OWN
    assert basin["annual_budget"].sel(stage=2.5) == 7
    checked = wr.validate(basin)
    assert (checked["availability"] == 1).all() and not checked["existing_capacity"].any()
    assert "stage" not in checked.dims and checked["own_availability"] == 0.5


@pytest.mark.parametrize("name", ["own_names.nc", "own_names.xlsx", "own_names"])
def test_they_stay_the_users_through_every_format(name, anywhere):
    basin = opened(STORED / name)
    assert_still_own(basin)
    again = opened(wr.write_basin(basin, anywhere))
    assert_still_own(again)
    xr.testing.assert_identical(again, basin)


def test_they_change_no_result_until_adopted():
    basin = opened(STORED / "own_names.nc")
    without = wr.solve(basin.drop_vars([*OWN, "annual_budget", "stage"]))["npv"]
    with pytest.warns(UserWarning, match="availability is your own"):
        assert wr.solve(basin.assign(availability=basin["availability"] / 2))["npv"] == without
    adopted = basin.assign_attrs(own_variables=basin.attrs["own_variables"].replace("availability", ""))
    assert (wr.validate(adopted)["availability"] == 0.5).all()


def test_a_typed_file_adopts_them_by_its_version(folder):
    def basin(version):
        return wr.read_basin(
            folder(
                settings=f"setting,value\nformat_version,{version}\ndiscount_rate,0.1\nhorizon,9\nenergy_cost,3",
                nodes="node,downstream,tailwater,rated_head\nlake,town,80,35\ntown,,,",
                availability="node,wet,dry\nlake,0.9,0.8",
            )
        )

    names = ["energy_cost", "rated_head", "availability"]
    with pytest.warns(UserWarning, match="(?i)to adopt it") as said:
        old = wr.validate(basin(1))[names].isel(node=0, period=0)
    assert len(said) == 3
    np.testing.assert_equal(old.to_dataarray().values, [0, np.nan, 1])
    for version in (2, ""):
        assert wr.validate(basin(version))[names].isel(node=0, period=0).to_dataarray().values.tolist() == [
            3,
            35,
            0.9,
        ]


def test_a_name_near_a_new_input_is_only_doubted(folder):
    with pytest.warns(UserWarning, match="'rated_heads' is not an input.* mean rated_head"):
        basin = wr.read_basin(folder(nodes="node,downstream,tailwater,rated_heads\nlake,town,80,35\ntown,,,"))
    assert basin["rated_heads"][0] == 35


def test_a_dimension_that_no_input_uses_is_the_users(anywhere):
    basin = wr.example("carrenleufu_node5").assign(
        gauged=xr.DataArray([3.0, 9.0], {"stage": [0.5, 1.5]}),
        licences=xr.DataArray([1, 2], {"user": ["a", "b"]}),
        market=("node", ["export"]),
    )
    xr.testing.assert_identical(wr.read_basin(wr.write_basin(basin, anywhere)), basin)


def test_a_scale_factor_of_format_1_was_never_applied(tmp_path):
    import netCDF4

    with netCDF4.Dataset(shutil.copy(STORED / "basin.nc", tmp_path), "a") as file:
        file["inflow"].scale_factor = 0.8
    assert wr.read_basin(tmp_path / "basin.nc")["inflow"].values.tolist() == [[58.03, 85.07]]
