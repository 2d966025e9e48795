import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.studies.batch import ledger
from wrtoolkit.studies.batch.gather import gather
from wrtoolkit.studies.batch.run import run_study
from wrtoolkit.studies.batch.sources import Sources
from wrtoolkit.studies.batch.study import read_study


@pytest.fixture
def study(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_text(text, encoding=encoding)
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[grid]\ndiscount_rat = [0.1]", "no parameter 'discount_rat'. Did you mean discount_rate"),
        ("[parameters]\ncolour = 1", "no parameter 'colour'. It has basin"),
        ("[[scenarios]]\nprice = 1", "no parameter 'price'"),
        ("[grids]\nx = [1]", "Did you mean grid"),
        ("basin = 'x'", r"under \[parameters\]"),
        ("[grid]\ndiscount_rate = 0.1", "Give a list"),
        ("[grid]\ndiscount_rate = []", "Give a list"),
        ("[grid]\nenergy_price = [1, 1.0]", "a value twice"),
        ("[parameters]\nenergy_price = 1\n[grid]\nenergy_price = [2]", "also set elsewhere"),
        ("[parameters]\noutput = 'x.nc'", "its own output"),
        ("[[scenarios]]\nname = 'a'\n[[scenarios]]\nname = 'a'", "Two scenarios are named 'a'"),
        ("format_version = 2\nnew_setting = 1", "newer wrtoolkit"),
        ("workers = 0", "workers is 0"),
        ("timeout = -1", "timeout is -1"),
        ("kernel = 'absent'", "no kernel 'absent'"),
        ("notebook = 'study.toml'", "not a Jupyter notebook"),
        ("[grid\n", "not valid TOML.*line 1"),
        (f"[grid]\nenergy_price = {list(range(400))}\ninflow_scale = {list(range(400))}", "limit is 100,000"),
    ],
    ids=lambda value: value[:25],
)
def test_a_bad_study_is_refused_before_anything_is_written(study, tmp_path, text, words):
    with pytest.raises(ValueError, match=words):
        wr.batch(study(text))
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_a_folder_with_the_users_own_results_is_left_alone(tmp_path):
    (tmp_path / "results.nc").write_text("mine")
    with pytest.raises(FileExistsError):
        wr.batch(folder=tmp_path)
    assert (tmp_path / "results.nc").read_text() == "mine"


@pytest.mark.parametrize(
    ("table", "encoding"),
    [
        ("name,basin,discount_rate,energy_price\n007,año,0.08,\ndry,5,,20\n", "utf-8"),
        ("My cases\n\nName;Basin;Discount rate;ENERGY_PRICE\n007;año;0,08;\ndry;5;;20\n", "cp1252"),
        ("scenario\tbasin\tdiscount_rate\tenergy_price\r\n007\taño\t8%\t\r\ndry\t5\t\t20\r\n", "utf-16"),
    ],
)
def test_a_table_of_scenarios_crosses_the_grid(study, tmp_path, table, encoding):
    (tmp_path / "cases.csv").write_bytes(table.encode(encoding))
    text = "scenarios = 'cases.csv'\n[parameters]\nenergy_price = 35\n[grid]\ninflow_scale = [0.5, 1]"
    read = read_study(study(text, encoding), {})
    rows = [{"basin": "año", "discount_rate": 0.08, "energy_price": 35}, {"basin": "5", "energy_price": 20}]
    assert read.runs == [row | {"inflow_scale": scale} for row in rows for scale in (0.5, 1)]
    assert read.coords["scenario"].values.tolist() == ["007", "dry"]
    assert read.coords["energy_price"].values.tolist() == [35, 20]


def test_a_misspelt_column_is_named_with_its_cell(study, tmp_path):
    (tmp_path / "cases.csv").write_text("name,enrgy_price\na,1\n")
    with pytest.raises(ValueError, match=r"cases.csv, line 1, cell B1.*Did you mean energy_price"):
        wr.batch(study("scenarios = 'cases.csv'"))


def test_a_data_frame_gives_its_index_as_names_and_leaves_gaps_unset(tmp_path):
    frame = pd.DataFrame({"energy_price": [20, np.nan]}, index=["cheap", "as is"])
    read = read_study(None, {"scenarios": frame, "folder": tmp_path})
    assert read.runs == [{"energy_price": 20}, {}]
    assert read.labels == ["cheap", "as is"]


def test_results_with_different_labels_are_gathered_by_label(tmp_path):
    read = read_study(None, {"grid": {"basin": ["a", "b"]}, "folder": tmp_path})
    results = [
        xr.Dataset({"size_mw": ("node", [1, 2])}, {"node": ["z", "y"]}, {"currency": "EUR", "method": "slp"}),
        xr.Dataset({"size_mw": ("node", [3, 4])}, {"node": ["x", "z"]}, {"currency": "ARS", "method": "slp"}),
    ]
    folders = ledger.run_folders(read, Sources(read))
    for folder, result in zip(folders, results, strict=True):
        ledger.write_record(folder, {}, {}, "completed", "")
        result.to_netcdf(folder / ledger.RESULT)
    runs = gather(read, folders)
    assert runs.node.values.tolist() == ["z", "y", "x"]
    np.testing.assert_equal(runs.size_mw.values, [[1, 2, np.nan], [4, np.nan, 3]])
    assert runs.currency.values.tolist() == ["EUR", "ARS"]
    assert runs.attrs["method"] == "slp"
    assert "currency" not in runs.attrs


def test_a_basin_edited_during_a_run_is_never_taken_as_read(tmp_path):
    basin = tmp_path / "basin.nc"
    basin.write_text("first")
    read = read_study(None, {"parameters": {"basin": basin}, "folder": tmp_path / "out"})
    files, (parameters,) = Sources(read), read.runs
    folders, at_start = ledger.run_folders(read, files), files.named(parameters)
    basin.write_text("the second")
    recorded = files.read_by(parameters, at_start)
    assert recorded not in ({}, at_start, files.named(parameters))
    assert ledger.run_folders(read, files) != folders


def test_a_guessed_code_page_warns_and_a_column_of_notes_is_left_out(study, tmp_path):
    (tmp_path / "cases.csv").write_bytes("name,energy_price,Notes\nсухой год,20,засуха\n".encode("cp1251"))
    with pytest.warns(UserWarning, match="is not UTF-8") as said:
        read = read_study(study("title = 'Верхняя река'\nscenarios = 'cases.csv'", "cp1251"), {})
    assert [str(warning.message).split()[0] for warning in said] == ["study.toml", "cases.csv"]
    assert read.runs == [{"energy_price": 20}]


def test_runs_from_before_stages_count_only_as_a_whole_study(tmp_path, notebook):
    settings = {"notebook": notebook("x = 0"), "folder": tmp_path / "out"}
    read = read_study(None, settings | {"grid": {"x": [1, 2]}})
    with ledger.claimed(read.folder):
        earlier = ledger.run_folders(read, Sources(read), earlier=True)
    for folder in earlier:
        ledger.write_record(folder, {}, {}, "completed", "")
        (folder / ledger.NOTEBOOK).touch()
    assert run_study(read, None, False)[1] == 2
    wider = read_study(None, settings | {"grid": {"x": [1, 3]}})
    runs, done_before = run_study(wider, None, False)
    assert done_before == 0
    assert not any(earlier[0].name in name for name in runs.executed_notebook.values)
