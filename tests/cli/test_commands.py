import os
import subprocess
import sys

import pytest
import valleys
import xarray as xr
from plans import uncertain_weir, weir

import wrtoolkit as wr
from wrtoolkit.cli import main
from wrtoolkit.files.shipped import shipped
from wrtoolkit.views.tables import text_summary

SMALL = "carrenleufu_node5"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_solving(monkeypatch):
    monkeypatch.setattr(wr, "solve", lambda *_, **__: pytest.fail("it solved before it refused"))


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, timeout=300)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_help_loads_no_solver_and_no_charts():
    done = python("-X", "importtime", "-m", "wrtoolkit", "--help")
    assert done.returncode == 0
    assert all(command in done.stdout for command in ("solve", "init", "lab", "batch"))
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not loaded & {"pyomo", "highspy", "altair", "ipywidgets", "jupyterlab", "papermill", "pint"}


def test_version_and_no_command(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"wrtoolkit {wr.__version__}\n"
    assert main([]) == 2


def test_solve_prints_the_summary_and_saves_what_is_asked(capfd, tmp_path):
    options = ["--method", "paper", "--head-at", "start"]
    assert main(["solve", SMALL, *options, "-o", "out/r.nc", "--report", "page.html"]) == 0
    expected = wr.solve(wr.example(SMALL), method="paper", head_at="start")
    printed = capfd.readouterr()
    assert printed.out.startswith(text_summary(expected))
    assert all(line.startswith("Compiling the simulator") for line in printed.err.splitlines())
    saved = xr.load_dataset("out/r.nc")
    assert saved.npv.item() == pytest.approx(expected.npv.item())
    assert (saved.attrs["method"], saved.attrs["head_at"]) == ("paper", "start")
    assert expected.attrs["input_hash"] in (tmp_path / "page.html").read_text(encoding="utf-8")
    said = " ".join(printed.out.split())
    assert "The plan pays." in said and "The internal rate of return is" in said and "stops paying" in said


def test_solve_says_what_to_commit_to_where_there_are_futures(capfd):
    wr.write_basin(uncertain_weir(known_year=3), "futures.xlsx")
    assert main(["solve", "futures.xlsx", "-o", "r.nc"]) == 0
    printed = capfd.readouterr().out
    assert "Nothing need be started now" in printed and "Expected net present value" in printed
    assert wr.read_result("r.nc").capacity.sel(work="hydropower").values.ravel() == pytest.approx([4, 0])


def test_solve_without_foresight_saves_the_rules_with_the_result(capfd, briefly):
    wr.write_basin(basin := valleys.town(years=6), "town.nc")
    assert main(["solve", "town.nc", "--no-foresight", "-o", "r.nc"]) == 0
    saved = wr.read_result("r.nc")
    assert wr.simulate(basin, saved).npv.item() == pytest.approx(saved.npv.item())
    assert saved.npv < saved.foresight_npv and "foresight" in capfd.readouterr().out


def test_a_long_report_tells_its_progress_and_can_be_shortened(capfd):
    farm = {"irrigation_duty": 0.5, "irrigation_benefit": 900.0}
    works = {
        "max_capacity": {"hydropower": 4.0, "irrigation": 1000.0},
        "unit_cost": {"hydropower": 1e6, "irrigation": 2e3},
    }
    daily = weir(days=[1.0] * 365, **works, **farm)
    wr.write_basin(daily, "daily.nc")
    assert main(["solve", "daily.nc", "--report", "whole.html", "--workers", "1"]) == 0
    told = capfd.readouterr().err
    assert "--no-risk leaves" in told and "--no-added-value leaves" in told and "  2 of " in told
    assert main(["solve", "daily.nc", "--report", "short.html", "--no-risk", "--no-added-value"]) == 0
    printed = capfd.readouterr()
    assert not printed.err and "were left out of this report" in " ".join(printed.out.split())


def test_an_interrupted_report_costs_neither_the_summary_nor_the_result(capsys, monkeypatch, tmp_path):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("altair.Chart.__init__", interrupt)
    assert main(["solve", SMALL, "-o", "r.nc", "--report", "page.html"]) == 130
    assert "Net present value" in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["r.nc"]


@pytest.mark.parametrize("name", ["r.nc", "r.xlsx", "tables"])
def test_a_result_is_replaced_only_by_force(name, capsys, tmp_path):
    assert main(["solve", SMALL, "-o", name]) == 0
    before = contents(tmp_path)
    assert main(["solve", SMALL, "-o", name, "--objective", "least_cost"]) == 1
    assert "--force" in capsys.readouterr().err
    assert contents(tmp_path) == before
    assert main(["solve", SMALL, "-o", name, "--objective", "least_cost", "--force"]) == 0
    assert contents(tmp_path) != before


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([SMALL, "-o", "mine.nc"], "--force"),
        ([SMALL, "--report", "mine.html"], "--force"),
        ([SMALL, "--report", "page.pdf"], ".html"),
        ([SMALL, "-o", "result.txt"], ".xlsx"),
        ([SMALL, "-o", "mine.nc/result.nc"], "is a file"),
        (["mine.nc", "-o", "./mine.nc", "--force"], "the basin itself"),
        ([SMALL, "--no-risk"], "Add --report"),
        ([SMALL, "--report", "page.html", "--backdrop", "mine.nc"], "mine.nc"),
        (["mine.nc"], "mine.nc"),
        (["absent.xlsx"], "absent.xlsx"),
        (["carenleufu"], "Did you mean 'carrenleufu'"),
    ],
)
def test_refusals_come_before_the_solve(arguments, said, capsys, tmp_path, no_solving):
    for name in ("mine.nc", "mine.html"):
        (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    assert main(["solve", *arguments]) == 1
    assert said in capsys.readouterr().err
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("change", "said"), [({"efficiency": 90}, "efficiency"), ({"min_flow": 500}, "m3/s")]
)
def test_a_bad_or_infeasible_basin_prints_no_traceback(change, said, tmp_path):
    wr.example(SMALL).assign(change).to_netcdf("basin.nc")
    done = python("-m", "wrtoolkit", "solve", "basin.nc", "-o", "result.nc")
    assert done.returncode == 1
    assert done.stderr.startswith("wrtoolkit: ") and "wrtoolkit: error: " in done.stderr
    assert said in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "result.nc").exists()


def test_a_missing_extra_says_how_to_install_it():
    without_scip = (
        "import sys; sys.modules['pyscipopt'] = None; from wrtoolkit.cli import main; sys.exit(main())"
    )
    done = python("-c", without_scip, "solve", SMALL, "--method", "global")
    assert done.returncode == 1
    assert "[global]" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_terminal_that_lacks_a_letter_still_gets_the_summary():
    done = python("-m", "wrtoolkit", "solve", SMALL, PYTHONIOENCODING="ascii")
    assert done.returncode == 0
    assert "Net present value" in done.stdout


def test_init_fills_a_folder_and_keeps_the_users_files(tmp_path):
    folder = tmp_path / "my study"
    assert main(["init", str(folder)]) == 0
    written = {path.name for path in folder.iterdir()}
    assert written == {"notebooks", "data", "study.toml", "basin.xlsx", "my_river.xlsx"}
    assert {p.name for p in (folder / "notebooks").iterdir()} == {
        p.name for p in shipped("notebooks").glob("*.ipynb")
    }
    for copy in ("basin.xlsx", "data/carrenleufu"):
        xr.testing.assert_allclose(
            wr.validate(wr.read_basin(folder / copy)), wr.validate(wr.example("carrenleufu"))
        )

    for name in ("basin.xlsx", "my_river.xlsx", "study.toml", "notebooks/paper.ipynb"):
        (folder / name).write_text("mine")
    before = contents(folder)
    (folder / "notebooks/explorer.ipynb").unlink()
    assert main(["init", str(folder)]) == 0
    assert contents(folder) == before


def test_the_shipped_study_runs_the_workbook_beside_it_and_can_vary_its_costs(tmp_path):
    assert main(["init", "work"]) == 0
    mine = wr.validate(wr.example(SMALL))
    wr.write_basin(mine, "work/basin.xlsx", overwrite=True)
    changes = {"construction_cost_scale": [1.5], "om_cost_scale": [2.0]}
    run = wr.batch("work/study.toml", grid=changes, workers=1).squeeze(list(changes))
    # Its sizes are fixed, so each account moves by its own factor.
    ratio = (run.present_value / wr.solve(mine).present_value).sel(node="5", work="reservoir")
    assert ratio.sel(account=["construction", "maintenance"]).values == pytest.approx([1.5, 2])


def test_init_refuses_a_file(capsys, tmp_path):
    (tmp_path / "taken").write_text("mine")
    assert main(["init", "taken"]) == 1
    assert "taken is a file" in capsys.readouterr().err


def test_lab_with_no_screen_reports_instead_and_can_run_twice(capsys, monkeypatch, tmp_path):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("CI", "true")
    assert main(["lab"]) == 0
    report = tmp_path / "wrtoolkit-lab" / "report.html"
    assert "Net present value" in report.read_text(encoding="utf-8")
    printed = capsys.readouterr().out
    assert "Net present value" in printed
    assert "wrtoolkit lab wrtoolkit-lab --no-browser" in printed

    report.write_text("mine")
    assert main(["lab"]) == 0
    assert report.read_text() == "mine"


def test_lab_with_a_screen_opens_the_browser(monkeypatch, tmp_path):
    served = []
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(
        "wrtoolkit.cli.server.serve", lambda folder, **options: served.append((folder, options))
    )
    assert main(["lab", "here"]) == 0
    assert served == [(tmp_path.resolve() / "here", {"port": None, "open_browser": True})]
    assert (tmp_path / "here/notebooks/explorer.ipynb").exists()
