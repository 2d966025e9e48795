"""Findings travel with a result as data."""

import openpyxl
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.basin import wording
from wrtoolkit.basin.findings import Finding, Place, Severity
from wrtoolkit.results.findings import findings_of, with_findings, with_findings_along

DRY = Finding(
    "unmet_requirement",
    "The town is dry.",
    variable="withdrawal",
    place=Place((7, "Ré\nunion")),
    years=(1, 3),
    amount=2.5,
    unit="m3/s",
    severity=Severity.SERIOUS,
)
CHEAP = Finding("a", "Little is at stake.", "Leave it.", place=Place(("a",), ("canal",)), money=10.0)
DEAR = Finding("b", "Much is at stake.", place=Place(), money=2e6)
ASIDE = Finding("c", "By the way.", money=9e9, severity=Severity.REMARK)


@pytest.fixture(scope="module")
def plant():
    """A weir whose firm power has no price."""
    given = {"downstream": ("node", [""]), "duration": 365.0, "inflow": 10.0, "discount_rate": 0.1}
    given |= {"horizon": 10, "fixed_level": 30.0, "tailwater": 0.0, "energy_price": 50.0}
    given["existing_capacity"] = (("node", "work"), [[2.0]])
    return xr.Dataset(given, {"node": ["weir"], "work": ["hydropower"], "period": [1]})


def test_what_matters_most_comes_first_and_survives_a_file(tmp_path):
    held = with_findings(xr.Dataset(attrs={"kind": "result"}), [ASIDE, CHEAP, DEAR, DRY, DEAR])
    stored = wr.read_result(wr.write_result(held, tmp_path / "held.nc"))
    assert findings_of(stored) == [DRY, DEAR, CHEAP, ASIDE]
    assert stored.attrs["caveats"] == stored["caveats"].item()
    assert stored.attrs["caveats"].splitlines()[2] == "Little is at stake. Leave it."


def test_each_of_many_results_keeps_its_own(tmp_path):
    many = with_findings_along(
        xr.Dataset(coords={"plan": ["A", "B", "C"]}), "plan", [[CHEAP], [], [DRY, CHEAP]]
    )
    assert [findings_of(many.sel(plan=plan)) for plan in "ABC"] == [[CHEAP], [], [DRY, CHEAP]]
    assert findings_of(many) == [DRY, CHEAP]
    rows = list(openpyxl.load_workbook(wr.write_result(many, tmp_path / "many.xlsx"))["findings"].values)
    assert rows[2][:5] == ("C", "unmet_requirement", "nodes 7 and 'Ré\\nunion'", 2.5, "m3/s")


def test_a_solve_and_a_sweep_carry_findings(plant):
    (found,) = findings_of(wr.solve(plant))
    assert (found.kind, found.place) == ("firm_power_not_sought", Place(("weir",)))
    runs = wr.sweep(plant, firm_power_price=[0, 5e4], workers=1)
    assert [findings_of(runs.isel(firm_power_price=k)) for k in (0, 1)] == [[found], []]


def test_an_older_result_gives_its_lines():
    older = xr.Dataset({"findings": "My own notes."}, attrs={"caveats": "One.\nTwo."})
    assert findings_of(older) == [Finding("unknown", "One."), Finding("unknown", "Two.")]
    assert findings_of(xr.Dataset()) == []


def test_wording():
    assert [wording.figure(x) for x in (1234.5678, 100, 0.25, -9.9996, 0, 1.234e-8)] == [
        *("1,235", "100", "0.25", "-10", "0", "0.0000000123")
    ]
    assert wording.figure(0.25, zeros=True) == "0.250"
    assert wording.money(84_970_000, "USD") == "84.97 million USD"
    assert wording.money(998_000_000, rough=True) == "1 billion"
    assert wording.amount(40, "money/MWh", "EUR") == "40 EUR/MWh"
    assert [wording.listed(x) for x in ("", "A", "ABC", "ABCDEF")] == [
        "",
        "A",
        "A, B and C",
        "A, B, C and 3 more",
    ]
