import json

import numpy as np
import pytest

from wrtoolkit.views import geojson

RING = [[30.0, -61.0], [33.0, -61.0], [33.0, -59.0], [30.0, -59.0], [30.0, -61.0]]
HOLE = [[31.0, -60.5, 12.0], [31.5, -60.5, 12.0], [31.5, -60.2, 12.0], [31.0, -60.5, 12.0]]
BACKDROP = {
    "type": "FeatureCollection",
    "features": [
        {"type": "Feature", "properties": {"name": "Río 地表"}, "geometry": geometry}
        for geometry in (
            {"type": "MultiPolygon", "coordinates": [[RING, HOLE]]},
            {"type": "LineString", "coordinates": RING[:3]},
            {"type": "GeometryCollection", "geometries": [{"type": "Point", "coordinates": [32, -60]}]},
            None,
        )
    ],
}


@pytest.fixture(scope="module")
def placed(basin):
    return basin.assign(latitude=("node", [-59.5, np.nan, -60.5]), longitude=("node", [30.5, np.nan, 32.5]))


def test_the_map_is_true_to_scale_and_links_past_a_node_with_no_place(result, placed, rows):
    chart = result.wr.plot.map(basin=placed.isel(node=[2, 0, 1]))
    assert rows(chart, "river")[["x", "y"]].values.tolist() == [[30.5, -59.5], [32.5, -60.5]]
    assert "1 node with no coordinates" in str(chart.title.subtitle)
    across, down = (np.ptp(chart.to_dict()["layer"][0]["encoding"][k]["scale"]["domain"]) for k in "xy")
    # At 60 degrees, a degree of longitude is half as long as one of latitude: 55.6 km.
    assert chart.width / across == pytest.approx(chart.height / down / 2)
    bar = rows(chart, "scale").iloc[0]
    assert (bar.x2 - bar.x) * 55.6 == pytest.approx(float(bar.text.removesuffix(" km")), rel=1e-3)


def test_a_result_with_no_coordinates_says_so(result, rows):
    assert "latitude" in rows(result.wr.plot.map(), "note").text.item()


def test_a_basin_across_the_date_line_stays_together(result, placed, rows):
    chart = result.wr.plot.map(basin=placed.assign(longitude=("node", [179.5, np.nan, -179.5])))
    assert rows(chart, "river").x.tolist() == [179.5, 180.5]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp932"])
def test_a_backdrop_reads_alike_from_a_file_and_a_dict(result, placed, rows, tmp_path, encoding):
    (tmp_path / "land.geojson").write_text(
        json.dumps(BACKDROP, ensure_ascii=False), encoding=encoding, errors="ignore"
    )
    chart = result.wr.plot.map(tmp_path / "land.geojson", basin=placed)
    assert chart.data == result.wr.plot.map(BACKDROP, basin=placed).data
    assert rows(chart, "area")[["x", "y"]].values.tolist() == RING
    assert [len(rows(chart, part)) for part in ("hole", "line", "point")] == [4, 3, 1]


def test_a_large_backdrop_is_thinned_and_cropped(result, placed, rows):
    turn = np.linspace(0, 2 * np.pi, 50_000)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    rings = [[(radius * circle + (31.5, -60)).tolist()] for radius in (0.4, 25)]
    chart = result.wr.plot.map({"type": "MultiPolygon", "coordinates": rings}, basin=placed)
    assert len(rows(chart, "area")) < 2_000 and rows(chart, "area").link.nunique() == 2
    assert np.ptp(chart.to_dict()["layer"][0]["encoding"]["y"]["scale"]["domain"]) < 2


@pytest.mark.parametrize(
    ("backdrop", "said"),
    [
        ({"type": "LineString", "coordinates": [[500_000, 7_100_000], [510_000, 7_100_000]]}, "WGS 84"),
        ({"type": "LineString", "coordinates": [point[::-1] for point in RING]}, "longitude first"),
        ({"type": "Topology"}, "its type is 'Topology'"),
        ({"type": "Polygon"}, "lacks 'coordinates'"),
        ({"type": "Polygon", "coordinates": RING}, "not GeoJSON"),
        ([1, 2], "not GeoJSON"),
    ],
)
def test_a_bad_backdrop_is_refused_with_its_cure(result, placed, backdrop, said):
    with pytest.raises(ValueError, match=said):
        result.wr.plot.map(backdrop, basin=placed)


def test_a_file_that_is_not_json_or_too_large_is_named(tmp_path, monkeypatch):
    (tmp_path / "land.shp").write_bytes(b"\x00\x00\x27\x0a" * 9)
    with pytest.raises(ValueError, match=r"land\.shp is not GeoJSON"):
        geojson.read_outlines(tmp_path / "land.shp")
    monkeypatch.setattr(geojson, "MAX_BYTES", 10)
    with pytest.raises(ValueError, match="Clip it"):
        geojson.read_outlines(tmp_path / "land.shp")
