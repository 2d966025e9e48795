import pytest
from numpy.testing import assert_allclose

import wrtoolkit as wr

METRIC = {"level": "m", "volume": "hm3"}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Level (m),Volume (hm3)\n100,0\n110.5,20", {}),
        ("Survey of 2019\n\nCota;Volumen\nmsnm;Hm³\n110,5;20\n100;0\nFuente: inventada", {}),
        ("Storage_MCM\tWater surface elevation_m\n0\t100\n20\t110.5\n20\t110.5", {}),
        ('Elevation (m),Capacity (1000 m3)\n100,0\n110.5,"20,000"\nTotal,5', {}),
        ("Stage (m)   Volume (10^6 m3)\n100   0\n110.5   20", {}),
        ("Level (m),Live storage (hm3),Gross storage (hm3)\n100,-5,0\n110.5,15,20", {}),
        ("Elevation,Storage\n100,0\n110.5,20", {"units": METRIC}),
        ("100,0\n110.5,20", {"units": METRIC, "columns": {"level": "A", "volume": "B"}}),
        (
            "H (m),Volume 1990 (hm3),Volume 2020 (hm3)\n100,1,0\n110.5,25,20",
            {"columns": {"volume": "volume 2020"}},
        ),
    ],
)
def test_layouts(text_file, text, options):
    curve = wr.read_curve(text_file(text), **options)
    assert set(curve) == {"curve_level", "curve_volume"}
    assert_allclose(curve.curve_level, [100, 110.5])
    assert_allclose(curve.curve_volume, [0, 20])


def test_feet_and_acres_in_a_workbook(workbook):
    rows = [["Elevation (ft)", "Area (acres)", "Storage (ac-ft)"], [1000, 0, 0], [1100, 640, 1e6]]
    top = wr.read_curve(workbook(About=[["Made up"]], Table=rows)).isel(point=-1)
    assert_allclose(
        [top.curve_level, top.curve_area, top.curve_volume], [335.28, 2.589988, 1233.4818], rtol=1e-6
    )
    assert [top[name].units for name in top] == ["m", "hm3", "km2"]


@pytest.mark.parametrize(
    ("text", "units", "message"),
    [
        ("Elevation,Storage\n100,0\n110,20", None, "'Elevation' names no unit"),
        ("Elevation (ft),Storage\n100,0\n110,20", METRIC, "disagrees"),
        ("Elevation,Storage\n100,0\n110,20", {"level": "m", "volume": "acre"}, "not a unit of volume"),
        ("Elevation,Storage\n100,0\n110,20", "ft", "must be a dict"),
        ("Elevation,Storage\n100,0\n105,\n110,20", METRIC, "cell B3.*empty"),
        ("Elevation,Storage\n100,\n105,3\n110,20", METRIC, "cell B2.*empty"),
        ("Elevation,Storage\n100,0\n105,3\n11O,20", METRIC, "cell A4"),
        ("Elevation,Storage\n100,0\n105,90\n110,20", METRIC, "cell B4.*falls.*line 3"),
        ("Elevation,Storage\n100,0\n105,900\n110,1,200", METRIC, "cell C4.*no heading"),
        ("Elevation;Storage\n100;0\n105;1.234", METRIC, "decimal="),
        ("Elevation,Storage\n100,0", METRIC, "fewer than two"),
        ("Level,Volume 1990,Volume 2020\n100,0,0\n110,2,1", METRIC, "could be any of"),
        ("date,flow\n2001-03-01,1", None, "no table"),
    ],
)
def test_errors(text_file, text, units, message):
    with pytest.raises(wr.BasinError, match=message):
        wr.read_curve(text_file(text), units)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Discharge (m3/s),Tailwater elevation (m)\n0,50\n400,54", {}),
        ("Cota;Caudal\nmsnm;l/s\n54;400000\n50;0", {}),
        ("H,Q\n50,0\n54,400", {"units": {"level": "m", "flow": "m3/s"}}),
        (
            "Pool level (m),Tailwater (m),Storage (hm3),Outflow (m3/s)\n90,50,1,0\n95,54,2,400",
            {"units": {"flow": "m3/s"}},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Columns left out")
def test_a_rating(text_file, text, options):
    rating = wr.read_curve(text_file(text), **options)
    assert_allclose(rating[["rating_flow", "rating_level"]].to_array(), [[0, 400], [50, 54]])
    assert set(rating) == {"rating_flow", "rating_level"}


def test_numbers_that_are_left_out_draw_a_warning(workbook):
    rows = [["Level (m)", "Volume (hm3)", "Spill (m3/s)"], [100, 0, 0], [110, 20, 5], ["Max pool", 25]]
    with pytest.warns(UserWarning, match="left out") as caught:
        wr.read_curve(workbook(Table=rows, Older=[[100, 1], [110, 30]]))
    said = " ".join(str(warning.message) for warning in caught)
    assert all(part in said for part in ("'Max pool 25'", "'Spill (m3/s)'", "'Older'"))


LAKES = {"Tarn": [(200, 5), (210, 40)], "Mere": [(400, 60), (410, 150), (420, 300)]}


def lakes(heading, order=("Tarn", "Mere")):
    rows = [f"{name},{level},{volume}" for name in order for level, volume in LAKES[name]]
    return "\n".join([f"{heading},Level (m),Volume (hm3)", *rows])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (lakes("Reservoir").replace("Mere,420", "MERE,420"), None),
        (lakes("DamName", ("Mere", "Tarn")), None),
        (lakes("Embalse").replace("Tarn,210", ",210").replace("Mere,41", ",41"), None),
        (lakes("Kohde"), {"node": "Kohde"}),
    ],
)
def test_a_curve_for_each_reservoir(text_file, text, columns):
    curves = wr.read_curve(text_file(text), columns=columns)
    for found in (curves, wr.thin_curve(curves, 0)):
        for name, points in LAKES.items():
            own = found[["curve_level", "curve_volume"]].sel(node=name).dropna("point")
            assert_allclose(own.to_array().T, points)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lakes("Kohde"), "several curves.*'Tarn' and 'Mere'.*'node': 'Kohde'"),
        ("Survey,Level,Volume\n1990,100,1\n1990,110,25\n2020,100,0\n2020,110,20", "column 'Survey'"),
        ("Level,Volume\nTarn\n200,5\n210,40\nMere\n400,60\n420,300", "line 6.*under 'Mere'"),
        ("Level,Volume\n400,60\n410,150\n420,300\n200,5\n210,40", "line 5.*another curve"),
        ("Level,Volume\n200,5\n210,40\n\n400,60\n420,300", "line 5.*another curve"),
    ],
)
def test_several_curves_are_never_merged(text_file, text, message):
    with pytest.raises(wr.BasinError, match=message):
        wr.read_curve(text_file(text), METRIC)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text",
    [
        "Zone,Level,Volume\ndead,100,0\ndead,105,5\nlive,110,20\nlive,115,50",
        "Reservoir,Level,Volume\nTarn,100,0\nTarn,105,5\nTarn,110,20\nTarn,115,50",
        "Remark,Level,Volume\nread,100,0\nfitted,105,5\nread,110,20\nfitted,115,50",
        "Level,Volume\n110,20\n115,50\n100,0\n105,5",
        "Level,Volume\n100,0\n110,20\n105,5\n115,50",
        "Level,Volume\n100,0\n105,5\nPage 2\nLevel,Volume\n110,20\n115,50",
    ],
)
def test_the_parts_of_one_curve_stay_one(text_file, text):
    assert_allclose(wr.read_curve(text_file(text), METRIC).curve_volume, [0, 5, 20, 50])
