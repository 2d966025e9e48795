import errno
import os

import numpy as np
import openpyxl
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.basin.inputs import INPUTS


def contents(folder):
    return {
        p.relative_to(folder).as_posix().lower(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def test_nothing_is_overwritten_unasked(anywhere):
    wr.write_basin(wr.example("carrenleufu"), anywhere)
    before = contents(anywhere.parent)
    with pytest.raises(FileExistsError):
        wr.write_basin(wr.example("carrenleufu_node5"), anywhere)
    assert contents(anywhere.parent) == before


def test_replacing_a_folder_leaves_no_stale_table_and_keeps_the_users_files(tmp_path):
    (tmp_path / "photos").mkdir()
    own = {"gauge.csv": b"date,flow", "photos/nodes.csv": b"x", "notes.txt": b"ring the agency"}
    for name, data in own.items():
        (tmp_path / name).write_bytes(data)
    wr.write_basin(wr.example("multipurpose"), tmp_path)
    (tmp_path / "Evaporation.csv").write_bytes(b"my,own,figures")
    basin = wr.example("carrenleufu")
    wr.write_basin(basin, tmp_path, overwrite=True)
    xr.testing.assert_identical(wr.read_basin(tmp_path), basin)
    assert not list(tmp_path.glob("crops*"))
    assert contents(tmp_path).items() >= (own | {"evaporation.csv.bak": b"my,own,figures"}).items()


@pytest.mark.parametrize("failing", [0, 5, 14])
def test_an_interrupted_replacement_leaves_the_old_folder(tmp_path, monkeypatch, failing):
    wr.write_basin(wr.example("multipurpose"), tmp_path)
    basin, before, replace, calls = wr.example("carrenleufu"), contents(tmp_path), os.replace, iter(range(99))

    def interrupted(source, target):
        if next(calls) == failing:
            raise KeyboardInterrupt
        replace(source, target)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        wr.write_basin(basin, tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["basin.csv", "basin.xls", "basin.json"])
def test_an_unknown_format_is_refused(tmp_path, name):
    with pytest.raises(wr.BasinError, match=r"\.xlsx"):
        wr.write_basin(wr.example("carrenleufu"), tmp_path / name)
    assert not contents(tmp_path)


def test_the_workbook_explains_itself(tmp_path):
    book = openpyxl.load_workbook(wr.write_basin(wr.example("carrenleufu"), tmp_path / "basin.xlsx"))
    explained = {row[0] for row in book["guide"].values if row[4]}
    assert explained >= {*INPUTS, "node", "work", "unit", "assumed", "notes"}
    assert [cell.value for cell in book["inflow"][1]][:3] == ["node", "period 1 (m3/s)", "period 2 (m3/s)"]
    assert book["works"].freeze_panes == "C2"
    shaded = [cell.fill.fill_type == "solid" for cell in book["inflow"]["B"][1:]]
    assert shaded == [True, True, True, True, False, True]


def test_a_name_never_becomes_a_formula(tmp_path, rows_of):
    basin = wr.example("carrenleufu_node5").assign_coords(node=["=A1"])
    book = openpyxl.load_workbook(wr.write_basin(basin, tmp_path / "basin.xlsx"))
    assert (book["nodes"]["A2"].value, book["nodes"]["A2"].data_type) == ("=A1", "s")
    assert rows_of(wr.write_basin(basin, tmp_path / "basin") / "nodes.csv")[0]["node"] == "'=A1"


@pytest.mark.skipif(os.name == "nt", reason="links and modes are POSIX")
@pytest.mark.parametrize("name", ["basin.nc", "basin.xlsx", "basin/settings.csv"])
def test_replacing_keeps_a_files_mode_and_its_link(tmp_path, name):
    basin, file, target = wr.example("carrenleufu_node5"), tmp_path / name, tmp_path / "elsewhere"
    path = wr.write_basin(basin, tmp_path / name.split("/")[0])
    file.chmod(0o640)
    wr.write_basin(basin, path, overwrite=True)
    assert file.stat().st_mode & 0o777 == 0o640
    file.rename(target)
    file.symlink_to(target)
    wr.write_basin(basin.assign(horizon=77), path, overwrite=True)
    assert file.is_symlink() and target.stat().st_mode & 0o777 == 0o640
    assert wr.read_basin(path)["horizon"] == 77


def test_attributes_that_netcdf_acts_on_change_no_value(anywhere):
    basin = wr.example("carrenleufu_node5")
    basin["inflow"].attrs |= {"scale_factor": 0.8, "add_offset": 2, "coordinates": "horizon"}
    basin["inflow"].attrs |= dict.fromkeys(("missing_value", "_FillValue"), 58.03)
    basin["age"] = ("node", [3.0], {"units": "days since 2001-01-01", "dtype": "bool"})
    xr.testing.assert_identical(wr.read_basin(wr.write_basin(basin, anywhere)), basin)


def test_a_valid_range_marks_gaps_only_in_another_programs_file(tmp_path):
    basin = wr.example("carrenleufu_node5")
    basin["inflow"].attrs["valid_max"] = 60
    xr.testing.assert_identical(wr.read_basin(wr.write_basin(basin, tmp_path / "ours.nc")), basin)
    basin.to_netcdf(tmp_path / "theirs.nc")
    with pytest.warns(UserWarning, match="valid range"), pytest.raises(wr.BasinError, match="inflow"):
        wr.read_basin(tmp_path / "theirs.nc")


@pytest.mark.parametrize("library_can", [True, False])
def test_netcdf_in_a_folder_with_accents(tmp_path, monkeypatch, library_can):
    def as_on_windows(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    if not library_can:
        monkeypatch.setattr(xr.Dataset, "to_netcdf", as_on_windows)
    basin = wr.example("carrenleufu").assign(noise=("sample", np.arange(20_000.0)))
    path = wr.write_basin(basin, tmp_path / "José" / "río.nc")
    xr.testing.assert_identical(read := wr.read_basin(path), basin)
    wr.write_basin(read, path, overwrite=True)  # reading has let go of the file
    assert [file.name for file in path.parent.iterdir()] == ["río.nc"]


@pytest.mark.parametrize(
    ("call", "code", "cure"),
    [("fsync", errno.ENOSPC, "disk is full"), ("replace", errno.EACCES, "read-only")],
)
def test_a_fault_of_the_disk_names_the_path_and_the_cure(anywhere, monkeypatch, call, code, cure):
    def fail(source, *_):
        raise OSError(code, os.strerror(code), *[str(source)] * (call == "replace"))

    basin = wr.example("carrenleufu_node5")
    monkeypatch.setattr(os, call, fail)
    with pytest.raises(OSError, match=cure) as caught:
        wr.write_basin(basin, anywhere)
    assert (caught.value.errno, caught.value.filename) == (code, str(anywhere))
    assert not list(anywhere.parent.iterdir())
