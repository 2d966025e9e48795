"""Made-up files in the layouts of agencies and of ordinary tables."""

# A sample file is easier to read on one line.
# ruff: noqa: E501

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import wrtoolkit as wr

CFS = 0.3048**3
NAN = np.nan

# Many of these files have other columns, and test_evidence.py checks the warning about them.
pytestmark = pytest.mark.filterwarnings("ignore:.*left out")


def days(record):
    return [str(time)[:10] for time in record.time.values]


def joined(*cells, by=","):
    return by.join(map(str, cells))


# Each holds 10, a gap and 14 from 1 March 2001: the text, the units to give, and the size of its unit.
THREE_DAYS = {
    "plain": ("date,flow\n2001-03-01,10\n2001-03-02,\n2001-03-03,14", "m3/s", 1),
    "no headings": ("2001-03-01,10\n2001-03-03,14", "m3/s", 1),
    "unnamed index": (",Q\n2001-03-01,10\n2001-03-03,14", "m3/s", 1),
    "row numbers": (",date,q\n0,2001-03-01,10\n1,2001-03-03,14", "m3/s", 1),
    "R": ('"","ID","PARAM","Date","Flow","SYM"\n"7","05B",1,"2001/03/01 00:00:00.000",10,"B"\n"8","05B",1,"2001/03/03 00:00:00.000",14,""', "m3/s", 1),
    "R without a corner": ('"date" "flow"\n"1" 2001-03-01 10\n"2" 2001-03-02 NA\n"3" 2001-03-03 14', "m3/s", 1),
    "unsorted and repeated": ("Date,Q_cms\n2001-03-03,14\n2001-03-01,10\n2001-03-03,14.0\n2001-03-01,", None, 1),
    "title": ("Flows at the weir, in cfs\nExported,2024-05-06\n\nDate,Weir\n2001-03-01,10\n2001-03-02,Ice\n2001-03-03,14\nMean,12", None, CFS),
    "dated title": ("Date:,6 May 2024\nDate,Flow (l/s)\n2001-03-01,10\n2001-03-03,14", None, 1e-3),
    "row of units": ("Date;Level;Flow\n;m;m³/s\n1 Mar 2001;1,2;10,0\n3 Mar 2001;1,3;14,0", None, 1),
    "commented headings": ("# a gauge\n# date flow\n2001-03-01 10\n2001-03-03 14", "m3/s", 1),
    "blanks": ("Date        Flow (m3/s)\n2001-03-01    10,0\n2001-03-03    14,0", None, 1),
    "blanks and a clock": ("datetime flow\n2001-03-01 09:00 10\n2001-03-03 09:00 14", "m3/s", 1),
    "format in heading": ("Date (dd/mm/yyyy)|Q [m3 s-1]\n01/03/2001|10\n03/03/2001|14", None, 1),
    "value first": ("flow,date\n10,20010301\n14,20010303", "m3/s", 1),
    "foreign headings": ("Päivä;Virtaama\n2001-03-01;10\n2001-03-03;14", "m3/s", 1),
    "parts": ("Año;Mes;Día;Caudal\n2001;3;1;10\n2001;3;2;S/D\n2001;3;3;14", "m3/s", 1),
    "parts, day first": ("day,month,year,flow\n1,Mar,2001,10\n3,Mar,2001,14", "m3/s", 1),
    "parts beside a date": ("Year,Month,Date,Flow\n2001,3,2001-03-01,10\n2001,3,2001-03-03,14", "m3/s", 1),
    "parts written once": ("Year,Month,Day,Flow\n2001,3,1,10\n,,3,14", "m3/s", 1),
    "day of the year": ("ID,PARAM,YEAR,DD,Value,SYM\n05B,1,2001,60,10,\n05B,1,2001,62,14,", "m3/s", 1),
    "statistics": ("Date,Min flow,Mean flow,Max flow\n2001-03-01,1,10,20\n2001-03-03,2,14,30", "m3/s", 1),
    "qualified values": ("Date,Flow\n2001-03-01,10 E\n2001-03-02,#N/A\n2001-03-03,14*", "m3/s", 1),
    "flagged zero": ("Date,Flow,Flag\n2001-03-01,10,\n2001-03-02,0,M\n2001-03-03,14,", "m3/s", 1),
    "time across": ("Site,2001-03-01,2001-03-02,2001-03-03\nWeir,10,,14", "m3/s", 1),
    "two units": ("Date,Flow (m3/s),Flow (cfs)\n2001-03-01,10,353\n2001-03-03,14,494", None, 1),
    "day numbers": ("Date,Flow\n36951,10\n36953,14", "m3/s", 1),
    "three decimals": ("Date;Flow\n2001-03-01;10.000\n2001-03-02;-999\n2001-03-03;14.0", "m3/s", 1),
    "CAMELS-US": ("01013500 2001 03 01    10.00 A\n01013500 2001 03 02  -999.00 M\n01013500 2001 03 03    14.00 A:e", "cfs", CFS),
    "CAMELS-GB": ("date,precipitation,pet,temperature,discharge_spec,discharge_vol,peti,humidity,shortwave_rad\n2001-03-01,1,2,3,4,10,5,6,7\n2001-03-03,1,2,3,4,14,5,6,7", "m3/s", 1),
    "CAMELS-CH": ("date;discharge_vol(m3/s);discharge_spec(mm/d);waterlevel(m)\n2001-03-01;10;1;2\n2001-03-03;14;1;2", None, 1),
    "CAMELS-BR": ("year month day streamflow_m3s qual_control_by_ana qual_flag\n2001 3 1 10 1 1\n2001 3 2 nan 0 0\n2001 3 3 14 1 1", None, 1),
    "LamaH": ("YYYY;MM;DD;qobs;ckhs;qceq;qcol\n2001;3;1;10;1;0;0\n2001;3;3;14;1;0;0", "m3/s", 1),
    "Canada": ("Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n ID,PARAM,Date,Value,SYM\n05B,1,2001/03/01,10,B\n05B,1,2001/03/03,14,\n05B,2,2001/03/01,1.5,\n05B,2,2001/03/02,1.5,", None, 1),
    "Canada, bilingual": ("ID,Date,Parameter/Paramètre,Value/Valeur,Symbol/Symbole\n05B,2001-03-01,discharge/débit,10,\n05B,2001-03-02,water level/niveau,3,\n05B,2001-03-03,discharge/débit,14,", "m3/s", 1),
    "Canada, GeoMet": ("x,y,IDENTIFIER,STATION_NAME,STATION_NUMBER,DATE,LEVEL,DISCHARGE,DISCHARGE_SYMBOL_EN\n-115.5,51.1,05B.2001-03-01,BOW,05B,2001-03-01,1.2,10,\n-115.5,51.1,05B.2001-03-03,BOW,05B,2001-03-03,1.2,14,", "m3/s", 1),
    "CDEC": ("STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\nABC,D,8,FNF,20010301 0000,20010302 0000,10, ,CFS\nABC,D,8,FNF,20010302 0000,20010303 0000,---, ,CFS\nABC,D,8,FNF,20010303 0000,20010304 0000,14, ,CFS\nABC,D,15,STORAGE,20010303 0000,20010304 0000,9, ,AF", None, CFS),
    "USGS CSV": ("x,y,id,time_series_id,monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure,approval_status,qualifier,last_modified\n-1,2,a,t,USGS-01,00060,00003,2001-03-03,14,ft^3/s,Approved,,2025-01-01 01:02:03+00:00\n-1,2,b,u,USGS-01,00065,00003,2001-03-02,3,ft,Approved,,2025-01-01 01:02:03+00:00\n-1,2,d,v,USGS-01,00060,00001,2001-03-01,99,ft^3/s,Approved,,2025-01-01 01:02:03+00:00\n-1,2,c,t,USGS-01,00060,00003,2001-03-01,10,ft^3/s,Approved,,2025-01-01 01:02:03+00:00", None, CFS),
    "USGS RDB": ("# Temperature, water\nagency_cd\tsite_no\tdatetime\t1_00010_00003\t1_00010_00003_cd\t2_00060_00001\t2_00060_00003\t2_00060_00003_cd\n5s\t15s\t20d\t14n\t10s\t14n\t14n\t10s\nUSGS\t01\t2001-03-01\t5\tA\t20\t10\tA\nUSGS\t01\t2001-03-02\t5\tA\t20\tEqp\tP\nUSGS\t01\t2001-03-03\t5\tA\t20\t14\tA", None, CFS),
    "GRDC, older": ("# GRDC STATION DATA FILE\n# Unit:   m³/s\n#  Flag - modification flag\nYYYY-MM-DD;hh:mm; Original; Calculated; Flag\n2001-03-01;--:--; 10.000; -999.000; -999\n2001-03-02;--:--; 7.000; 7.000; 99\n2001-03-03;--:--; 13.000; 14.000; 1", None, 1),
    "NRFA": ("station,name,Weir\ndataType,parameter,Flow\ndataType,units,m3/s\ndata,first,2001-03-01\ndata,last,2001-03-03\n2001-03-01,10.000\n2001-03-02,,M\n2001-03-03,14.000", None, 1),
    "Australia": ("#,Daily streamflow (ML/day) and quality code\nDate,Flow (ML),Bureau QCode\n2001-03-01,10,A\n2001-03-03,14,A", None, 1000 / 86400),
    "France": ('"Date (TU)","Valeur (en m³/s)","Statut","Qualification","Méthode","Continuité"\n"2001-03-01T00:00:00.000Z","10","16","20","8","0"\n"2001-03-03T00:00:00.000Z","14","16","20","8","0"', None, 1),
    "Spain": ("indroea;fecha;altura;caudal\n9001;2001-03-01;1.2;10\n9001;2001-03-03;1.3;14", "m3/s", 1),
    "Australia, online": ("#Station Number,410730\n#Parameter Name,Water Course Discharge\n#Unit Name,cubic meter per second\n#Timestamp,Value,Quality Code,Interpolation Type\n2001-03-01T00:00:00.000+10:00,10,90,603\n2001-03-03T00:00:00.000+10:00,14,90,603", None, 1),
    "Reclamation": ("Location,Parameter,Result,Units,Timestep,Aggregation,Datetime (UTC)\nLake X,Lake/Reservoir Inflow,10,cfs,daily,average,2001-03-01 07:00:00\nLake X,Lake/Reservoir Inflow,14,cfs,daily,average,2001-03-03 07:00:00", None, CFS),
    "dataretrieval": ("datetime,site_no,00060_Mean,00060_Mean_cd\n2001-03-01 00:00:00+00:00,01,10,A\n2001-03-03 00:00:00+00:00,01,14,A", None, CFS),
    "NRFA, with a period": ("dataType,units,m3/s\ndataType,period,Day\ndata,first,2001-03-01\ndata,last,2001-03-03\n2001-03-01,10\n2001-03-03,14", None, 1),
    "eHYD": ("HZB-Nummer:;1\nPegelnullpunkt:\nseit:;Höhe [m]:\n01.01.1970;400,5\nEinheit:;m³/s\nWerte:\n01.03.2001 00:00:00 ; 10,000\n02.03.2001 00:00:00 ; Lücke\n03.03.2001 00:00:00 ; 14,000", None, 1),
    "GKD": ("Messstellen-Nr.:;1\nTageswerte Abfluss [m³/s]\nDatum;Mittelwert;Maximum;Abfluss [m³/s];Prüfstatus\n2001-03-01;10,0;20;Roh\n2001-03-03;14,0;30;Roh", None, 1),
    "RiverWare": ("Run Number,Trace Number,Object.Slot,Timestep,Slot Value,Unit\n1,1,A.Inflow,2001-03-01 23:59,10,cfs\n1,1,A.Inflow,2001-03-03 23:59,14,cfs", None, CFS),
    "Chile": ("codigo_estacion,nombre_estacion,latitud,longitud,agno,mes,dia,valor\n7,Rio,-30,-70,2001,3,1,10\n7,Rio,-30,-70,2001,3,3,14", "m3/s", 1),
    "Norway": ("#### 1 ####\n20010301/1200 10.0\n20010302/1200 -9999.0\n20010303/1200 14.0", "m3/s", 1),
    "England": ("measure,dateTime,date,value,completeness,quality,qcode\nu,2001-03-01T09:00:00,2001-03-01,10,Complete,Good,\nu,2001-03-03T09:00:00,2001-03-03,14,Complete,Good,", "m3/s", 1),
}  # fmt: skip


@pytest.mark.parametrize("name", THREE_DAYS)
def test_three_days(text_file, name):
    text, units, size = THREE_DAYS[name]
    record = wr.read_flows(text_file(text), units)
    assert record.dims == ("time",)
    assert days(record) == ["2001-03-01", "2001-03-02", "2001-03-03"]
    assert_allclose(record, np.array([10, NAN, 14]) * size)
    assert (record.attrs["units"], record.attrs["step"]) == ("m3/s", "day")


# Each holds 1, 2 at the first site and 3, 4 at the second.
TWO_SITES = {
    "wide": ("date,0938,Snow Creek\n2001-03-01,1,3\n2001-03-02,2,4", ["0938", "Snow Creek"]),
    "letters": ("date,X,Y\n2001-03-01,1,3\n2001-03-02,2,4", ["X", "Y"]),
    "words with a role": ("date,River,Total\n2001-03-01,1,3\n2001-03-02,2,4", ["River", "Total"]),
    "numbered": ("date,1,2\n2001-03-01,1,3\n2001-03-02,2,4", ["1", "2"]),
    "short names": ("date,Q1,Q2\n2001-03-01,1,3\n2001-03-02,2,4", ["Q1", "Q2"]),
    "units in headings": ("date,A (m3/s),Rain (mm),B (m3/s)\n2001-03-01,1,9,3\n2001-03-02,2,9,4", ["A", "B"]),
    "names above": (",Upper,Lower\nDate,Flow,Flow\n2001-03-01,1,3\n2001-03-02,2,4", ["Upper", "Lower"]),
    "long": ("site,date,flow\n07,2001-03-02,2\n08,2001-03-01,3\n07,2001-03-01,1\n08,2001-03-02,4", ["07", "08"]),
    "long, any heading": ("date,dam,flow\n2001-03-01,A,1\n2001-03-01,B,3\n2001-03-02,A,2\n2001-03-02,B,4", ["A", "B"]),
    "melted": ("date,variable,value\n2001-03-01,A,1\n2001-03-02,A,2\n2001-03-01,B,3\n2001-03-02,B,4", ["A", "B"]),
    "across": ("site,2001-03-01,2001-03-02\nA,1,2\nB,3,4", ["A", "B"]),
    "CAMELS": ("01 2001 03 01 1 A\n01 2001 03 02 2 A\n02 2001 03 01 3 A\n02 2001 03 02 4 A", ["01", "02"]),
    "blocks": (
        "site_no\tdatetime\t7_30208_00003\n15s\t20d\t14n\n01\t2001-03-01\t1\n01\t2001-03-02\t2\n# next\n"
        "site_no\tdatetime\t8_00065_00003\t9_30208_00003\n15s\t20d\t14n\t14n\n02\t2001-03-01\t9\t3\n02\t2001-03-02\t9\t4\n"
        "site_no\tdatetime\t5_00010_00003\n15s\t20d\t14n\n03\t2001-03-01\t9\n",
        ["01", "02"],
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", TWO_SITES)
def test_two_sites(text_file, name):
    text, nodes = TWO_SITES[name]
    record = wr.read_flows(text_file(text), "m3/s")
    assert record.node.values.tolist() == nodes
    assert_allclose(record.transpose("node", "time"), [[1, 2], [3, 4]])


MONTH_HEADINGS = [
    "Year Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "AÑO ENE FEB MAR ABR MAY JUN JUL AGO SET OCT NOV DIC",
    "Ano Janeiro Fevereiro Março Abril Maio Junho Julho Agosto Setembro Outubro Novembro Dezembro",
    "Année janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "Jahr Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    "year 1 2 3 4 5 6 7 8 9 10 11 12",
    "YEAR J F M A M J J A S O N D",
]


@pytest.mark.parametrize("headings", MONTH_HEADINGS)
@pytest.mark.parametrize("turned", [False, True])
def test_a_row_a_year(text_file, headings, turned):
    rows = [
        [*headings.split(), "Total"],
        [1990, *range(1, 13), 78],
        [1991, *range(13, 25), 222],
        ["Mean", *[0] * 13],
    ]
    rows = zip(*rows, strict=True) if turned else rows
    record = wr.read_flows(text_file("\n".join(joined(*row, by=";") for row in rows), "cp1252"), "m3/s")
    assert record.attrs["step"] == "month"
    assert (record.time == pd.date_range("1990-01", periods=24, freq="MS")).all()
    assert_allclose(record, range(1, 25))


def test_a_year_and_twelve_values_without_headings(text_file):
    text = joined(1990, *range(1, 13), by=" ") + "\n" + joined(1991, *range(13, 25), by=" ")
    assert_allclose(wr.read_flows(text_file(text), "m3/s"), range(1, 25))


def water_years(corner, labels, months="Oct Nov Dec Jan Feb Mar Apr May Jun Jul Aug Sep"):
    rows = [joined(label, *range(1 + 12 * k, 13 + 12 * k)) for k, label in enumerate(labels)]
    return "\n".join([joined(corner, *months.split()), *rows])


@pytest.mark.parametrize(
    ("corner", "labels", "options"),
    [
        ("Water Year", [1991, 1992], {}),
        ("Año", ["1990/91", "1991/92"], {}),
        ("", ["1990-1991", "1991-1992"], {}),
        ("Year", [1990, 1991], {"water_year": "start"}),
    ],
)
def test_water_years(text_file, corner, labels, options):
    record = wr.read_flows(text_file(water_years(corner, labels)), "m3/s", **options)
    assert days(record)[0] == "1990-10-01"
    assert_allclose(record, range(1, 25))


def test_a_water_year_that_could_start_or_end_in_its_label(text_file):
    with pytest.warns(UserWarning, match="end in September"):
        wr.read_flows(text_file(water_years("Year", [1991])), "m3/s")
    with pytest.raises(wr.BasinError, match="water_year='start'"):
        wr.read_flows(
            text_file(water_years("Año", [1991], "Abr May Jun Jul Ago Sep Oct Nov Dic Ene Feb Mar")), "m3/s"
        )


def test_water_year_and_month_columns(text_file):
    rows = [joined(1991 + k // 12, (9 + k) % 12 + 1, k) for k in range(24)]
    record = wr.read_flows(text_file("\n".join(["WY,Month,Flow", *rows])), "m3/s")
    assert days(record)[0] == "1990-10-01"
    assert_allclose(record, range(24))


def test_days_down_and_months_across(text_file):
    months = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    dates = pd.date_range("2000", "2000-12-31")
    flow = {(date.month, date.day): date.day_of_year for date in dates}
    rows = [
        joined("05B", 1, 1, 2000, d, *(f"{flow.get((m, d), '')}," for m in range(1, 13)))
        for d in range(1, 32)
    ]
    text = "\n".join([joined("ID,PARAM,TYPE,YEAR,DD", *(f"{month},SYM" for month in months)), *rows])
    assert_allclose(wr.read_flows(text_file(text), "m3/s"), range(1, 367))


def test_monthly_grdc(text_file):
    text = (
        "# GRDC STATION DATA FILE\n# Unit of measure:   m³/s\nYYYY-MM-DD;hh:mm; Original; Calculated; Flag\n"
        "2001-01-00;--:--;   2.030; -999.000;   0\n2001-02-00;--:--; -999.000;  3.000;  99\n"
        "2001-03-00;--:--; -999.000; -999.000;  0\n2001-04-00;--:--;    4.000;  4.100; 100\n"
    )
    record = wr.read_flows(text_file(text, "latin-1"))
    assert days(record) == ["2001-01-01", "2001-02-01", "2001-03-01", "2001-04-01"]
    assert_allclose(record, [2.03, 3, NAN, 4])


def hidroweb(word, *months):
    headings = joined("EstacaoCodigo;NivelConsistencia;Data;Hora;MediaDiaria;Media", *(f"{word}{d:02}" for d in range(1, 32)), by=";")  # fmt: skip
    rows = [joined(1, level, date, "", 1, "9,9", *[flow] * n, *[""] * (31 - n), by=";") for level, date, flow, n in months]  # fmt: skip
    return "\n".join([headings, *rows])


@pytest.mark.parametrize("order", [1, -1])
def test_hidroweb_prefers_the_checked_month(text_file, order):
    months = [(1, "01/02/2001", "1,5", 28), (2, "01/02/2001", "2,5", 28), (1, "01/03/2001", "3,5", 31)]
    record = wr.read_flows(text_file(hidroweb("Vazao", *months[::order])))
    assert days(record)[0] == "2001-02-01"
    assert_allclose(record, [2.5] * 28 + [3.5] * 31)


def test_thirty_one_numbered_sites_are_not_days(text_file):
    rows = [joined(f"2001-{month:02}", *range(1, 32)) for month in range(1, 13)]
    record = wr.read_flows(text_file("\n".join([joined("date", *range(1, 32)), *rows])), "m3/s")
    assert record.sizes == {"time": 12, "node": 31}


@pytest.mark.parametrize("order", ["{day} 3", "3 {day}"])
def test_day_and_month_before_the_year_without_headings(text_file, order):
    text = "\n".join(f"9901 {order.format(day=day)} 2001 {day}.5" for day in range(1, 16))
    record = wr.read_flows(text_file(text), "m3/s")
    assert days(record)[0] == "2001-03-01"
    assert_allclose(record, np.arange(1, 16) + 0.5)


@pytest.mark.parametrize(
    ("kind", "first"), [("WYR", "2000-10-01"), ("IYR", "2000-11-01"), ("CYR", "2001-01-01")]
)
def test_statemod(text_file, kind, first):
    rows = [
        joined(2001, site, *(f"{size * k}." for k in range(1, 13)), 78, by="  ")
        for site, size in (("A_1", 1), ("B", 2))
    ]
    record = wr.read_flows(text_file("\n".join(["# Made up", f"   10/2000  -   9/2001 CFS  {kind}", *rows])))
    assert days(record)[0] == first
    assert_allclose(record.sel(node="B"), np.arange(2, 26, 2) * CFS)


def test_an_agencys_decimal_point_is_not_trusted_once_the_file_is_saved_again(text_file):
    text = "site_no\tdatetime\t1_30208\n01\t2001-03-01\t1.200\n01\t2001-03-02\t1.350"
    assert_allclose(wr.read_flows(text_file(text)), [1.2, 1.35])
    with pytest.raises(wr.BasinError, match="decimal="):
        wr.read_flows(text_file(text.replace("\t", ";")))


def test_usgs_monthly_statistics(text_file):
    text = (
        "agency_cd\tsite_no\tparameter_cd\tts_id\tyear_nu\tmonth_nu\tmean_va\n5s\t15s\t5s\t3n\t4s\t2s\t12n\n"
        "USGS\t01\t00060\t7\t1996\t3\t100\nUSGS\t01\t00060\t7\t1996\t5\t200\n"
    )
    assert_allclose(wr.read_flows(text_file(text)), np.array([100, NAN, 200]) * CFS)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("Date,Temperature (°C)\n2001-03-01,5\n2001-03-02,6", "Temperature"),
        ("Date,Stage\n2001-03-01,5\n2001-03-02,6", "Stage"),
        ("Date,Storage (AF)\n2001-03-01,5\n2001-03-02,6", "Storage"),
        ("Date,Runoff (mm/day)\n2001-03-01,5\n2001-03-02,6", "mm/day"),
        ("Date,q (l/s/km2)\n2001-03-01,5\n2001-03-02,6", "km2"),
        ("Fecha y Hora,Valor [m]\n2001-03-01,5\n2001-03-02,6", r"\[m\]"),
        ("Fecha y Hora,Altura [m]\n2001-03-01,5\n2001-03-02,6", "Altura"),
        ("Estacion: X\nParametro: Precipitacion\n\nFecha y Hora\tValor\n2001-03-01\t5\n2001-03-02\t6", "Precipitacion"),
        ("dataType,parameter,Rainfall\ndataType,units,mm\ndata,first,2001-03-01\n2001-03-01,5,1000\n2001-03-02,6,1000", "Rainfall"),
        ("site_no\tdatetime\t1_00065_00003\n01\t2001-03-01\t5", "00065"),
        ("site_no\tpeak_dt\tpeak_va\n01\t2001-03-01\t5\n01\t2002-04-05\t6", "peak_va"),
        ("ID,PARAM,Date,Value\n05B,2,2001/03/01,5", "parameter 2"),
        ("Monthly rainfall\n" + water_years("WY", [1991]), "rainfall"),
        (hidroweb("Cota", (1, "01/02/2001", 5, 28)), "cota"),
    ],
)  # fmt: skip
def test_what_is_not_flow_is_refused_even_with_units(text_file, text, reason):
    with pytest.raises(wr.BasinError, match=reason):
        wr.read_flows(text_file(text), "m3/s")
