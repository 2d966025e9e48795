import shutil
import subprocess
import sys

import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.cli import main
from wrtoolkit.files.shipped import shipped
from wrtoolkit.studies import scenario


def papermill(folder, **parameters):
    command = [sys.executable, "-m", "papermill", shipped("notebooks") / "scenario.ipynb", "out.ipynb"]
    command += [word for name, value in parameters.items() for word in ("-p", name, str(value))]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_plain_papermill_changes_what_is_set_and_keeps_the_rest(river, tmp_path):
    river.assign(inflow=(river.inflow * 1e3).assign_attrs(units="L/s")).to_netcdf(tmp_path / "my river.nc")
    ran = papermill(tmp_path, basin="my river.nc", firm_power_price=0, inflow_scale=0.8, output="dry.nc")
    assert ran.returncode == 0, ran.stderr
    lone = wr.solve(river.assign(firm_power_price=0, inflow=river.inflow * 0.8))
    assert xr.load_dataset(tmp_path / "dry.nc").npv == pytest.approx(float(lone.npv), rel=1e-6)


def test_plain_papermill_fails_on_a_misspelt_parameter(tmp_path):
    ran = papermill(tmp_path, discount=0.1, output="wrong.nc")
    assert ran.returncode != 0
    assert "Did you mean discount_rate?" in ran.stderr
    assert not (tmp_path / "wrong.nc").exists()


def test_output_replaces_a_result_but_not_a_basin(river, tmp_path):
    result = wr.solve(river)
    for _ in range(2):
        scenario.save(result, tmp_path / "result.nc")
    river.to_netcdf(tmp_path / "river.nc")
    with pytest.raises(FileExistsError):
        scenario.save(result, tmp_path / "river.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "river.nc"), river)


def test_the_shipped_study_runs_agrees_with_a_solve_and_keeps_an_infeasible_answer(river, tmp_path, capsys):
    shutil.copytree(shipped("notebooks"), tmp_path / "notebooks")
    river.to_netcdf(tmp_path / "river.nc")
    text = (shipped("data") / "study.toml").read_text(encoding="utf-8")
    for old, new in (('"basin.xlsx"', '"river.nc"'), ("0.06, 0.10", "0.06"), ("0.8, 1.0", "0.05, 1.0")):
        text = text.replace(old, new)
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    for _ in range(2):
        assert main(["batch", str(tmp_path / "study.toml")]) == 1
    assert "1 of 2 runs succeeded, 1 infeasible; 2 kept from before" in capsys.readouterr().out
    runs = wr.read_result(tmp_path / "study_runs" / "results.nc")
    swept = wr.sweep(river, discount_rate=[0.06], inflow_scale=[0.05, 1.0])
    xr.testing.assert_allclose(runs.npv, swept.npv, rtol=1e-3)
    assert runs.storage.dims == swept.storage.dims
    assert "town" in runs.reason.values[0, 0]
