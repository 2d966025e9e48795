import json

import numpy as np
import pytest
import xarray as xr

import wrtoolkit as wr

QUIET = {"workers": 1, "progress": False}


def valid(chart):
    json.dumps(chart.to_dict(), allow_nan=False)
    return chart


@pytest.mark.parametrize(("name", "second"), [("lines", "line"), ("heatmap", "y")])
def test_each_point_is_drawn_under_its_own_labels(runs, rows, name, second):
    chart = valid(getattr(runs.wr.plot, name)())
    points = rows(chart, "point").set_index(["x", second, "panel"]).value
    assert len(points) == 6
    assert points["10 %", "20", "× 1"] == pytest.approx(
        runs.npv.sel(discount_rate=0.1, energy_price=20)[1].item()
    )
    assert rows(chart, "failed").status.tolist() == ["infeasible"] * 6


def test_other_variables_and_what_is_held(runs, rows):
    chart = valid(runs.wr.plot.lines("capacity", work="hydropower", x="energy_price", inflow_scale=1))
    drawn = rows(chart, "point").set_index(["line", "x", "panel"]).value
    assert set(drawn.index.get_level_values("line")) == set(runs.node.values[:2])
    point = runs.sel(work="hydropower", inflow_scale=1, energy_price=40, discount_rate=0.06)
    assert drawn["</script>", "40", "6 %"] == pytest.approx(point.capacity[1].item())
    assert "Plant capacity (MW)" in chart.to_json()
    held = runs.wr.plot.lines("energy").title.subtitle
    assert "Inflow scale × 1" in " ".join(held)


def test_axes_that_go_together_and_axes_of_tables(basin, rows):
    paired = {
        "discount_rate": xr.DataArray([0.05, 0.09], dims="case"),
        "energy_price": xr.DataArray([30, 50], dims="case"),
    }
    runs = wr.sweep(basin, **paired, inflow=[basin.inflow, 2 * basin.inflow], **QUIET)
    points = rows(valid(runs.wr.plot.lines(x="energy_price")), "point")
    assert points[["number", "line"]].values.tolist() == [
        [30, "case 0"],
        [30, "case 1"],
        [50, "case 0"],
        [50, "case 1"],
    ]
    assert runs.wr.summary().columns[:3].tolist() == ["discount_rate", "energy_price", "Status"]


def test_mistakes_name_the_choices(runs, result):
    for call, words in [
        (lambda: result.wr.plot.lines(), "needs a sweep"),
        (lambda: result.wr.plot.tornado(), "wr.sensitivity"),
        (lambda: runs.wr.plot.indices(), "wr.sensitivity_indices"),
        (lambda: runs.wr.plot.storage(), "Pick one point"),
        (lambda: runs.wr.plot.lines("profit"), "It has npv"),
        (lambda: runs.wr.plot.lines(x="rate"), "dimensions are discount_rate"),
        (lambda: runs.wr.plot.heatmap(energy_price=25), "It has 20, 40"),
        (lambda: runs.wr.plot.heatmap(x="energy_price", y="energy_price"), "different dimension"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


def test_the_tornado_puts_the_widest_swing_on_top(basin, runs, rows):
    study = wr.sensitivity(basin, om_cost_scale=(0.9, 1.1), energy_price=(20, 60), **QUIET)
    bars = rows(valid(study.wr.plot.tornado()), "bar")
    assert bars.input.unique().tolist() == ["Energy price", "Maintenance cost"]
    assert bars.npv[:2].tolist() == pytest.approx(study.npv.sel(input="energy_price").values)
    assert study.wr.summary().index.tolist() == ["energy_price", "om_cost_scale"]
    assert "× 0.01: no design" in rows(valid(runs.wr.plot.tornado()), "bar").text.values


def test_indices(basin, rows):
    ranges = {"om_cost_scale": (0.9, 1.1), "energy_price": (20, 60)}
    study = wr.sensitivity_indices(basin, analysis="morris", samples=2, **ranges, **QUIET)
    top = rows(valid(study.wr.plot.indices()), "bar").iloc[0]
    assert (top.input, top.value) == (
        "Energy price",
        pytest.approx(study.mu_star.sel(input="energy_price").item()),
    )
    assert "mu_star" in study.wr.summary()


def test_a_thinned_hydrograph_keeps_floods_droughts_and_gaps(record, rows):
    chart = valid(record.wr.plot.hydrograph())
    flows = rows(chart, "flow")
    first = flows[flows.order == 0].set_index("when").flow
    assert 5000 < len(flows) < record.size
    assert first.idxmax() == str(record.time.values[4321])[:10]
    assert first.min() == pytest.approx(float(record[:, 0].min()))
    assert first.isna().any()
    gap = rows(chart, "gap")
    assert (gap.until - gap.time).tolist() == [40 * 86_400_000]


def test_flows_are_converted_and_their_duration_is_true(record, rows):
    site = record.isel(node=1).assign_attrs(units="cfs")
    assert rows(site.wr.plot.hydrograph(), "flow").flow.values == pytest.approx(site.values * 0.3048**3)
    curve = rows(valid(site.wr.plot.flow_duration()), "flow")
    reached = (site.values[:, None] * 0.3048**3 >= curve.flow.values - 1e-8).mean(0)
    assert reached == pytest.approx(curve.share.values, abs=1e-3)


def test_negative_flows_get_a_linear_axis(basin, result):
    assert '"log"' not in valid(basin.wr.plot.flow_duration()).to_json()
    assert '"log"' in valid(result.wr.plot.flow_duration()).to_json()
    with pytest.raises(ValueError, match="log=False"):
        basin.wr.plot.flow_duration(log=True)


def test_traces_against_the_record(record, rows):
    whole = record.fillna(5.0)
    years = wr.hydrology.by_year(whole, year_start=10)
    traces = wr.hydrology.synthetic_traces(years, 5)
    chart = valid(traces.wr.plot.compare(whole.isel(node=[1, 0]), "</script>"))
    means = {
        part: rows(chart, part).query("order == 0").set_index("when").value for part in ("Record", "Traces")
    }
    march = whole.isel(node=1).resample(time="MS").mean()[2::12]
    assert means["Record"]["3"] == pytest.approx(float(march.mean()))
    assert means["Traces"]["3"] == pytest.approx(float(traces.inflow.sel(node="</script>", period=3).mean()))
    assert len(rows(chart, "pair")) == 12 * (2 + 2 + 1)
    assert np.isfinite(
        rows(valid(traces.inflow.isel(node=0).wr.plot.compare(whole[:, 0])), "Record").value
    ).all()
    assert (rows(valid(traces.wr.plot.hydrograph()), "flow").eval("high > low")).all()
    with pytest.raises(ValueError, match="different periods"):
        traces.wr.plot.compare(wr.hydrology.by_year(whole, [120, 245]))
