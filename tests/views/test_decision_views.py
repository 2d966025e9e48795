"""The tables, charts and reports of appraisals, comparisons, trade-offs and sweeps."""

import numpy as np
import pytest
from pages import Page
from plans import YEARLY, annuity, extension, town

import wrtoolkit as wr

YEARS = annuity(1, 20)
LARGE, SMALL = "<b>large</b>", '"small" </svg>'


def sized(basin, size):
    sizes = basin.max_capacity.where(basin.max_capacity.isnull(), size)
    return wr.solve(basin.assign(min_capacity=sizes, max_capacity=sizes).assign_attrs(accepted_doubts="all"))


@pytest.fixture(scope="module")
def appraisal():
    basin = extension(region="<i>Hills</i>")
    return wr.appraise(basin, wr.solve(basin), workers=1)


@pytest.fixture(scope="module")
def comparison():
    designs = {LARGE: sized(extension(), 4), SMALL: sized(extension(), 3), "as it is": sized(extension(), 2)}
    axes = {"energy_price": [20, 50], "discount_rate": [0.1, 0.15, 0.2]}
    return wr.compare(extension(), designs, **axes, workers=1)


@pytest.fixture(scope="module")
def capital():
    return wr.tradeoff(extension(), "construction_cost", limits=[-1e5, 0, 1e6, 4e6], workers=1)


def test_an_appraisal_s_tables_and_charts(appraisal, rows):
    gain = pytest.approx(YEARLY * YEARS - 4e6)
    assert appraisal.wr.summary().loc["Gain over building nothing", "Value"] == gain
    assert appraisal.wr.added_value_table().loc[("a", "hydropower"), "Added value (money)"] == gain
    assert appraisal.wr.region_table().loc["<i>Hills</i>"].item() == gain
    assert appraisal.wr.cash_flow_table().iloc[-1, -1] == gain
    plot = appraisal.wr.plot
    assert rows(plot.added_value(), "bar").value.item() == gain
    assert rows(plot.region_gain(), "bar").value.item() == gain
    np.testing.assert_allclose(rows(plot.payback(), "year").net, [-4e6, *[YEARLY] * 20], rtol=1e-5)
    assert rows(plot.payback(), "payback").year.item() == 7


def test_a_design_stops_paying_where_its_gain_is_zero(comparison, rows):
    table = comparison.wr.break_even_table()
    # The gain is linear in the price, and the rate stays at the basin's own.
    assert table.loc[(LARGE, "Energy price"), "Break-even"] == pytest.approx((2e6 / YEARS + 2e4) / 8760)
    assert "as it is" not in table.index
    cells = rows(comparison.wr.plot.regret(), "cell").set_index(["column", "name"]).value
    assert cells[SMALL, "50, 10 %"] == pytest.approx(YEARLY * YEARS / 2 - 2e6, rel=1e-5)
    np.testing.assert_allclose(comparison.wr.summary()["Greatest regret (money)"], comparison.max_regret)
    assert comparison.sel(design=LARGE).wr.summary().index.tolist() == [LARGE]


def test_the_report_of_a_comparison(comparison, tmp_path):
    page = Page(wr.write_report(comparison, tmp_path / "designs.html", extension()))
    assert f"“{comparison.max_regret.idxmin().item()}” has the least regret." in page.text
    assert (
        "With energy price alone varied, it stops paying below about 29.1 (between 20 and 50)." in page.text
    )
    assert "One axis at a time. The axes that are not varied stay at" in page.text
    assert page.table(LARGE, SMALL).loc["a: plant"].tolist() == ["MW", 4, 3, 2]
    assert page.tags.count("svg") == 3 and "large" not in page.texts and "Unit cost" in page.text


def test_a_design_that_fails_is_reported_as_failing(reported):
    designs = {"small": sized(town(), 32.0), "large": sized(town(), 60.0)}
    page = reported(wr.compare(town(), designs, withdrawal=[6, 7], workers=1))
    assert "“large” has the least regret." in page.text and "Breaks a requirement at 7" in page.text
    assert page.table(broken := "Breaks a requirement at points")[broken].tolist() == [1, 0]


def test_a_trade_off_s_table_and_charts(capital, rows):
    each = YEARLY * YEARS / 4e6 - 1
    table = capital.wr.summary()
    np.testing.assert_allclose(table.filter(like="Rate of exchange").iloc[:, 0], [np.nan, each, each, np.nan])
    points = rows(capital.wr.plot.tradeoff(), "point")
    np.testing.assert_allclose(points.value, each * points.achieved, rtol=1e-5)
    assert rows(capital.wr.plot.designs(), "cell")["size"].tolist() == [0, 0.5, 2]


def test_the_reports_of_a_trade_off_and_of_one_of_its_points(capital, reported):
    text = reported(capital, extension()).text
    assert f"Cutting that to 0 gives up {YEARLY * YEARS / 1e6 - 4:.3f} million." in text
    assert "Points with no result" in text and "The design at each limit" in text
    text = reported(capital.sel(limit=1e6), extension(), risk=False).text
    assert f"it gains {(YEARLY * YEARS - 4e6) / 4:,.0f} in present value" in text


def test_the_report_of_a_sweep_says_what_is_built_where(reported):
    runs = wr.sweep(extension(), energy_price=[20, 40, 50], discount_rate=[0.1, 0.3], workers=1)
    page = reported(runs, extension())
    assert "Built at some. a: addition to the plant (2 of 6)." in page.text
    np.testing.assert_allclose(page.table("Status")["NPV millions"], runs.npv.values.ravel() / 1e6, atol=0.01)


def test_a_sweep_with_failures_says_why(runs, basin, reported):
    text = reported(runs, basin).text
    assert "6 of 12 points have no design." in text and "withdrawal" in text


def test_what_belongs_to_another_study_is_refused(appraisal, comparison, result, reported):
    for call, words in (
        (result.wr.plot.regret, "wr.compare"),
        (comparison.wr.cash_flow_table, "wr.appraise"),
        (appraisal.wr.plot.tradeoff, "wr.tradeoff"),
        (lambda: reported(appraisal), "the result and its basin"),
    ):
        with pytest.raises(ValueError, match=words):
            call()
