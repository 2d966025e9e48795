"""The parser of units. Expected values follow from the definitions of the foot and the gallon."""

import math

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wrtoolkit as wr
from wrtoolkit.basin.units.parser import UnitError, factor, parse
from wrtoolkit.files.measures import measure_named, measures_in

FT3 = 0.028316846592
ACRE_FOOT = 1233.48183754752
GALLON = 0.003785411784
YEAR = 31_557_600

READ = {
    "money": {
        1: "USD|usd|$|US$|US $|U.S. dollars|2024 USD|USD 2024|USD2024|USD (2024)|constant 2015 US$|2020$|"
        "$2020|USD, 2024 prices|real FY2024 $|2024 prices|USD-2010|USD '24|money",
        1e3: "$000|$000s|$'000|USD '000|USD ’000|'000 USD|USD 000's|10³ USD|10^3 $|1,000 USD|1.000 USD|k$|$k|"
        "kUSD|thousand USD|USD thousands|USD x 1000|USD (000)|1000 money|'000|x1000|USD, in thousands",
        1e6: "M$|$M|$m|US$m|US$ m|MUSD|mUSD|USDm|M USD|USD M|USD mn|MM$|$MM|MMUSD|USD million|USD (millions)|"
        "millions of 2024 dollars|2024 USD million|USD million (2024 prices)|Mio. USD|10⁶ USD|1E+06 USD|"
        "$000,000|millones de USD|millions|M|USD (M)|M money",
        1e9: "$bn|USD billion|B$|thousand million USD|mil millones de USD",
    },
    "money/MWh": {
        1: "$/MWh|USD per MWh|USD/MWH|USD MWh-1|2024$/MWh|USD/MWh (2024 prices)|mills/kWh|per MWh|k$/GWh",
        10: "c/kWh|¢/kWh|cents/kWh|US cents per kWh|USc/kWh",
        1e3: "$/kWh|money / kilowatt_hour|M$/GWh",
        3.6: "$/GJ",
    },
    "money/MW/year": {
        1e3: "$/kW-yr|$/kW/yr|$/kW·a|USD/(kW year)|USD per kW per year|USD/kW p.a.|USD kW-1 yr-1|USD/kW.year",
        12e3: "$/kW-month",
    },
    "money/hm3": {1e3: "$/1000 m3|$/ML|$/10³ m³|USD per thousand m3", 1: "$/Mm3|USD Mm-3|$/million m3|$/MCM"},
    "money/(m3/s)": {1: "USD/(m3/s)|USD per m3/s|$/m3/s|$/cumec", 1 / FT3: "$/cfs"},
    "money/m": {1: "USD/m", 1e6: "USD m/m|M$/m"},
    "money/year": {1e6: "USD m/year|$M p.a.|USD/year (millions)|USD/yr x 10^6"},
    "hm3": {
        1: "hm3|Hm³|Mm3|MM3|mm3|Mm^3|MCM|million m3|10^6 m3|10⁶ m³|1e6m3|M m3|mill. m3|GL|millones de m3|"
        "hectometer ** 3|million cubic metres|m3 x 10^6|10E6 m3",
        1e-3: "10³ m³|1000 m3|'000 m3|dam3|ML|ml|mil m3|miles de m3|thousand cubic meters",
        1e-2: "10^4 m3|10,000 m3|ha-m",
        1e3: "km3|BCM|Gm3|billion m3",
        1e3 * FT3: "TMC|tmcft",
        FT3: "Mcft|million cubic feet",
        ACRE_FOOT / 1e3: "TAF|kaf|1000 ac-ft|thousand acre-feet|1,000 acre_foot",
        27e-6 * FT3: "cubic yards",
        0.0864 * FT3: "cfs-days|sfd",
    },
    "m3/s": {
        1: "m³/s|M3/S|m3 s-1|m3s-1|m³·s⁻¹|m^3 s^{-1}|m3_s|m3/seg|cumecs|cubic metres per second|mÂ³/s",
        FT3: "cfs|CFS|ft^3/s|foot ** 3 / second|cu. ft./sec|cusecs",
        1e5 * FT3: "lakh cusecs",
        1e-3: "lps|l/s|L s-1",
        1 / 86.4: "MLD|ml/d|ML/day|1000 m3/d",
        GALLON / 60: "gpm|gal/min",
        GALLON / 0.0864: "mgd|Mgal/d|MG/day",
        1e6 / YEAR: "Mm3/y|hm3/a|MCM per annum|hm3/año",
        1 / 0.864: "hm3/10 days",
    },
    "m": {1: "m|M|masl|m a.s.l.|m.s.n.m.|m AOD|metres", 0.3048: "ft|feet above sea level|ft NGVD29"},
    "ha": {1e3: "'000 ha|kha|1000 hectares", 1e6: "Mha|M ha", 100: "km²|sq km", 0.40468564224: "acres"},
    "mm/day": {1: "Mm/Day|mm d-1", 25.4: "in/day|inches per day|in day-1"},
    "L/s/ha": {1: "l/s/ha|l/s·ha|lps/ha|L/(s ha)|l s-1 ha-1", 1 / 8.64: "mm/day"},
    "share": {1: "|-|1|fraction|dimensionless", 0.01: "%|percent|per cent", 1 / 24: "h/day"},
    "degree": {1: "degrees_north|degree_east|°|°N|deg|decimal degrees"},
}
REFUSED = {
    "money": "€|EUR|£m|C$|R$|USD EUR|USD mil|USD mills|billones de USD|MUSD (millions)|kUSD '000|USD/1000|"
    "103 USD|5 USD|0 USD|-1000 USD|pi USD|%|USD %|TUSD|USD x 10^-3|(USD|USD)|10^3^3 USD|USD/year",
    "money/hm3": "$/2000 m3|$/m3 million|$/m3 x 1000|USD/0 m3|mill/m3",
    "hm3": "106 m3|10 6 m3|2024 m3|Mcf|TCM|Tm3|Mft3|Mm**4|1000|mil acre-ft|m3/s|m3 + m3",
    "km2": "Mm2|mm²",
    "m3/s": "hm3|hm3/period|Mg/day|m3/|/|m3//s",
    "share": "100|x100|ppm|2024",
    "degree": "°S|degrees_west|°C",
}


@pytest.mark.parametrize("standard", READ)
def test_units_as_people_write_them(standard):
    expected = {text: size for size, texts in READ[standard].items() for text in texts.split("|")}
    assert {text: factor(text, standard, "USD") for text in expected} == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(("standard", "text"), [(s, t) for s in REFUSED for t in REFUSED[s].split("|")])
def test_what_is_ambiguous_or_wrong_is_refused(standard, text):
    with pytest.raises(UnitError):
        factor(text, standard, "USD")


@pytest.mark.parametrize(
    ("currency", "text", "size"),
    [
        ("EUR", "M€", 1e6),
        ("€", "EUR '000", 1e3),
        ("MXN", "$", 1),
        ("INR", "Rs crore", 1e7),
        ("INR", "₹ 1,00,000", 1e5),
        ("ZMW", "zmw m", 1e6),
        ("R", "Rm", 1e6),
        ("A", "thousand A", 1e3),
        ("million USD", "USD", 1e-6),
        ("million USD", "M$", 1),
        ("million USD", "1000 money", 1e3),
        ("CLP", "MM$", 1e6),
        ("CLP", "M$", None),
        ("EUR", "$", None),
        ("CAD", "US$", None),
    ],
)
def test_money_is_the_basins_currency(currency, text, size):
    if size is None:
        with pytest.raises(UnitError):
            factor(text, "money", currency)
    else:
        assert factor(text, "money", currency) == size


@pytest.mark.parametrize(
    ("text", "standard"),
    [
        ("furlong", "m"),
        ("kiloliter/fortnight", "m**3/s"),
        ("TJ", "GWh"),
        ("horsepower", "MW"),
        ("week", "day"),
    ],
)
def test_rare_units_agree_with_pint(text, standard):
    assert factor(text, standard) == pytest.approx(pint.Quantity(1, text).to(standard).magnitude)


@pytest.mark.parametrize("standard", ["hm3", "m3/s"])
def test_gauge_files_and_basins_read_a_unit_alike(standard):
    for size, texts in READ[standard].items():
        for text in texts.split("|"):
            for measure in (measure_named(text), *measures_in(f"Q ({text})")):
                in_si = measure.size / (YEAR if measure.per else 1)
                assert in_si == pytest.approx(size * (1e6 if standard == "hm3" else 1)), text


@pytest.mark.parametrize(
    "heading", ["Flow in thousands (cfs)", "Q (106 m3)", "Q 10^4 m3", "Q (mil acre-ft)", "Q ('000) cfs"]
)
def test_a_multiplier_that_cannot_be_placed_is_never_dropped(heading):
    assert {measure.kind for measure in measures_in(heading)} == {"unclear"}


WORDS = "$ USD € money M k m mm m3 hm3 ft s yr month period kW ha % cubic in per mil million 2024 0 000 1000"
PIECES = [*WORDS.split(), *"9^*-/()[,.'x³⁻_e ", "10", "1e99", "-1"]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.sampled_from(PIECES), max_size=9).map("".join) | st.text(max_size=12),
    st.sampled_from(["", "USD", "M", "(", "1000"]),
)
def test_any_text_gives_a_size_or_a_clear_error(text, currency):
    assert all(0 < measure.size < math.inf for measure in measures_in(text))
    try:
        assert 0 < parse(text, currency).size < math.inf
    except UnitError as error:
        assert repr(text) in str(error)


def test_an_input_made_from_capacities_in_standard_units_keeps_its_own_unit():
    basin = wr.validate(wr.example("carrenleufu"))
    dam = (basin.max_capacity > 0).sel(work="reservoir", drop=True)
    assert wr.validate(basin.assign(filling_years=3 * dam)).filling_years.max() == 3
    with pytest.raises(wr.BasinError, match="initial_storage has wrong units"):
        wr.validate(basin.assign(initial_storage=(30.0 * dam).assign_attrs(units="reservoir: acre-ft")))
