import os
import re
import shutil
import signal
from pathlib import Path

# OpenBLAS's idle threads spin, on the core that the next pytest worker needs. It reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
import xarray as xr
from browsing import PATIENCE

SHARED = Path(__file__).resolve().parents[2] / "shared"
CORE = (
    "basin/",
    *(f"model/test_{name}" for name in ("water", "power", "money", "earned", "existing", "time", "audit")),
    *(f"model/test_{name}" for name in ("infeasible", "filling", "sediment", "futures")),
)
#: These have the longest tests. They run first, so that the workers have short ones to share at the end.
FIRST = ("docs/", "explorer/test_notebooks", "explorer/test_jupyterlab", "test_wheel", "cli/", "studies/")
ELSEWHERE = re.compile(r"^(?!file:|blob:|data:|(http|ws)://127\.0\.0\.1:)")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def pytest_configure():
    """A background job starts with interrupts ignored, and the tests' processes would inherit that."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    def among(item, beginnings):
        return item.path.relative_to(Path(__file__).parent).as_posix().startswith(beginnings)

    items.sort(key=lambda item: not among(item, FIRST))
    for item in items:
        if among(item, CORE):
            item.add_marker("core")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and real data, which is kept beside the project."""
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def case(shared):
    """Loads a reference basin by name."""
    return lambda name: xr.load_dataset(shared / "cases" / f"{name}.nc")


@pytest.fixture
def one_core():
    """Studies see one core. Beside another pytest worker, further processes would only add their imports."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = sorted(os.sched_getaffinity(0))
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    os.sched_setaffinity(0, [cores[worker % len(cores)]])
    yield
    os.sched_setaffinity(0, cores)


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. Its event loop would get in the way of other modules' tests, so each has its own."""
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("there is no chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    playwright.expect.set_options(timeout=1000 * PATIENCE)
    with playwright.sync_playwright() as driver:
        yield (launched := driver.chromium.launch(executable_path=chromium, args=QUIET))
        launched.close()


@pytest.fixture
def page(browser):
    """A page that fails its test if it logs an error or asks for anything beyond loopback."""
    opened, faults = browser.new_page(viewport={"width": 1400, "height": 1100}, locale="en-US"), []

    def refuse(route):
        faults.append(f"request to {route.request.url}")
        route.abort()

    opened.set_default_timeout(1000 * PATIENCE)
    opened.route(ELSEWHERE, refuse)
    opened.on("websocket", lambda socket: ELSEWHERE.match(socket.url) and faults.append(socket.url))
    opened.on("pageerror", lambda error: faults.append(str(error)))
    opened.on("console", lambda said: said.type == "error" and faults.append(f"{said.text} {said.location}"))
    yield opened
    found = list(faults)
    opened.close()
    assert found == []


@pytest.fixture(scope="module")
def briefly():
    """Tuning with fewer runs and synthetic years, for tests of what must hold however long it goes on."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wrtoolkit.simulation.tuning.tuner._RUNS_PER_DIAL", 0)
        patch.setattr("wrtoolkit.simulation.tuning.tuner._FEWEST_RUNS", 80)
        patch.setattr("wrtoolkit.simulation.tuning.flows._YEARS", 80)
        yield
