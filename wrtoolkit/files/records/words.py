"""What the headings of flow tables mean.

Dates and sites are known in English, Spanish, Portuguese, French, German and Italian. Flow, level and a few
other quantities are known in more languages, since to mistake one of them gives a wrong number.
"""

import re
from collections.abc import Iterable
from functools import lru_cache

from wrtoolkit.files.measures import Measure, measure_named, measures_in, plain, without_units

_MONTH_NAMES = (
    "january enero janeiro janvier januar janner gennaio",
    "february febrero fevereiro fevrier februar febbraio",
    "march marzo marco mars marz maerz mrz",
    "april abril avril aprile",
    "may mayo maio mai maggio",
    "june junio junho juin juni giugno",
    "july julio julho juillet juli luglio",
    "august agosto aout",
    "september septiembre setiembre setembro septembre settembre",
    "october octubre outubro octobre oktober ottobre",
    "november noviembre novembro novembre",
    "december diciembre dezembro decembre dezember dicembre",
)
#: Month numbers by name and abbreviation. "jui" could be either of two French months.
MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
}

_PLACE = (
    "station|site|gauge|gage|node|location|monitoring location|river|reservoir|basin|catchment|stn|"
    "estacion|estacao|posto|rio|nodo|pegel|messstelle|stazione"
)
_CODE = "id|no|nr|num|number|code|codigo|cod"
_YEAR = "year|yr|yyyy|yy|ano|anio|agno|annee|an|jahr|anno|jaar|rok|год|年"

# Matched against a whole heading; the first role that fits is taken.
_ROLES = {
    "water_year": r"[wf]y|w?(water|hydro|hydrologic|hydrological|fiscal) ?(year|yr)( (end|start|begin).*)?|"
    r"ano hidro\w+|annee hydro\w+|abflussjahr|hydrologisches jahr|anno idrologico|rok hydrologiczny",
    "water_month": r"wm|(water( year)?|wy|hydro|hydrologic|hydrological) ?(month|mon)|mes hidro\w+|"
    r"mois hydro\w+|month of (the )?water year|hydrologischer monat|mese idrologico",
    "year": rf"(calendar )?({_YEAR})s?( nu)?",
    "month": r"(calendar )?(month|mon|mo|mm|mnth|mes|mois|monat|mese|maand|miesiac|месяц|月)"
    r"( nu| name| number)?",
    "day": r"(day|dd|dy|dia|jour|tag|giorno|dag|dzien|день|日|doy|day of (year|month)|julian day)( nu)?",
    "hour": r"hour|hr|hh|hora|ora|heure|stunde|uhrzeit|uhr|час|時|时|hh mm( ss)?",
    "minute": r"minute|minuto|mi",
    "date": r"((start|obs|observation|measurement) )?(date|dates|datetime|"
    r"time|timestamp|time ?step|fecha|data|datum|zeit|"
    r"zeitstempel|period|periodo|dato|tarih|tanggal|дата|日期|日付|年月日)"
    r"( ?(y |e |et |and )?(time|hora|heure|zeit|"
    r"stamp|utc|local|start|obs|\w?[sd]t))*"
    r"( [dmyajgt]{1,4}){0,3}|"
    r"[dmyajgt]{2,4}( [dmyajgt]{2,4}){1,2}|yyyymm(dd)?|year ?month|dt",
    "zone": r"tz|tz cd|time ?zone",
    "site": rf"({_PLACE}) ?({_CODE})|({_CODE}) ?(de |da |la )*({_PLACE})|staid|grdc no|indroea",
    "place": rf"({_PLACE})( ?(name|nm|nombre))?|(name|nombre|nome|nom)( (de |da |la )*({_PLACE}))?",
    "parameter": r"param|parm cd|(parameter|parametro|parametre|variable)( ?(cd|code|name))?|sensor type|"
    r"(object )?slot( name)?",
    "statistic": r"stat cd|statistic( id| cd)?",
    "unit": r"units?( of measure(ment)?| name)?|unidad(es|e)?|unite|einheit|uom",
    "run": r"(run|trace|member|ens|ensemble( member)?|scenario|escenario|reali[sz]ation|replicate|iteration|"
    rf"simulation|corrida|traza|lauf)( ?({_CODE}))?",
    "aside": r"(ts|time ?series|sensor|row|record) ?(id|number)|unnamed \d+|"
    r"index|row|sensor|rank|(s|sl|sr|serial|lfd) n[or]|n|x|y|lat|lon|long|latitude?|"
    r"longitude?|week|season|quarter|duration|type|agency( cd)?|last "
    r"modified|(no |number of )?days|count( nu)?",
    "key": rf"(\w+ )?(id|no|nr|num|number)|{_CODE}",
}
_PATTERNS = {role: re.compile(spelling) for role, spelling in _ROLES.items()}


def _any_of(words: str) -> re.Pattern[str]:
    """Chinese and Japanese put no space between words, so theirs are found anywhere."""
    spaced = [word for word in words.split() if word[0] < "\u3000"]
    joined = [word for word in words.split() if word[0] >= "\u3000"]
    return re.compile("|".join([rf"\b(?:{'|'.join(spaced)})\b", *joined]))


# Words are spelt as ``plain`` leaves them: in lower case, without accents.
_FLOWS = (
    r"(?:stream|in|out|river)?flows? discharges? q q(?:obs|sim|m|d|md|mm|mean|mj) caudal(?:es)? "
    r"vazao vazoes debits? (?:ab|durch|zu)fluss(?:e|menge)? portat[ae] gastos? aportacion(?:es)? "
    r"aportes? afluencias? fnf gdf runoff afvoer debiet vannføring vattenforing virtaama prutok "
    r"prietok przepływ pretok protok vizhozam debi расход(?:ы)? приток παροχη 流量"
)
_FLOW = _any_of(_FLOWS)
_VALUE = _any_of(
    "values? valor valore valeur wert messwert va mean media medio moyen mittelwert average avg obs observed "
    "result resultat data"
)
MEAN = _any_of(r"means? medi[ao]s? moyen\w* \w*mittel\w* average avg promedio 平均")
_QUALIFIER = _any_of(
    "daily monthly annual yearly diario diaria mensual mensal anual vol rate in en of the natural total slot "
    "liquid[oae] water agua eau series de del da d instantaneous воды"
)
_FLAG = _any_of(
    r"flags? cd sym symbols? symbole quality qualifiers? qualificatif calificador qual qc code status grade "
    r"approval remarks? comments? notes? interpolation validity completeness "
    r"statut qualification methode continuite"
)
_EXTREMES = (
    r"min max minim\w+ maxim\w+ massim[ao] maks\w* peaks? pointe colmo amax "
    r"q(?:max|min|ix|ixj) [hn]{1,2}q \w*scheitel\w* hochst\w+ niedrigst\w+ highest lowest макс\w* "
    r"мин(?:имальн\w+|имум)? 最大 最小 洪峰"
)
_EXTREME = _any_of(_EXTREMES + " std sd stdev error uncertainty percentile")
_CARRIED = (
    r"sediments? sediment[oi]s? solid[oae]?s? suspended suspension suspens[oa] sospeso bedload "
    r"schwebstoff\w* geschiebe\w* ssc ssl tss tds silt нанос\w* мутность 输沙 含沙"
)
_MEASURED = _CARRIED + (
    r" temp \w*temperatur\w* precip\w* prcp rain rainfall chuvas? lluvias? pluie pioggia "
    r"niederschlag\w* neerslag nedbør stages? (?:water)?levels? heights? nivel(?:es)? niveis "
    r"niveaux? hauteurs? alturas? cotas? cote livell[oi] altezza "
    r"(?:wasser|pegel|water|vann|vand|vatten)stande? waterhoogte vedenkorkeus hladina vodostaj "
    r"vizallas seviye\w* tma уров(?:ень|ни) осадки температура σταθμη 水位 雨量 降水 水温 storage "
    r"almacenamiento evaporation evaporacion evaporacao verdunstung conductance conductivity "
    r"conductividad leitfahigkeit turbid\w+ turbiedad trubung salinity oxygen humidity velocity "
    r"velocidade? vitesse \w*geschwindigkeit abflussspende"
)
_NOT_WATER = re.compile(
    rf"(?:{_any_of(_CARRIED).pattern}) (?:{_FLOW.pattern})|"
    rf"(?:{_FLOW.pattern}) (?:de |of )?(?:{_any_of(_CARRIED).pattern})"
)
_PEAKS = re.compile(
    rf"(?:{_any_of(_EXTREMES + ' flood picos?').pattern}) (?:{_FLOW.pattern})|"
    rf"(?:{_FLOW.pattern}) (?:{_any_of(_EXTREMES + ' picos?').pattern})|\b(?:hochst|scheitel)\w*fluss"
)
_OTHER_QUANTITY = _any_of(_MEASURED)
_OTHER_COLUMN = _any_of(
    _MEASURED
    + r" t(?:min|max|mean|avg|med) wtemp ppt pet peti evap\w* swe snow ph spec specific elev elevation "
    r"ele stg sto gh ht wl wse lvl depth area wind windspeed rad radiation pressure degc celsius price power "
    r"energy mwh? concentration concentracion load anomaly cumulative accumulated acumulad[oa] stan tinggi "
    r"percent\w* escala tirante lectura water\ssurface gau?ge\sreadings? "
    r"(?:reservoir|pool)\s(?:volume|contents?)"
)
# Beside a word for flow, these say which way the water goes.
_THROUGH_A_PLANT = _any_of("power energy")
_RELEASE = _any_of(r"releases? spills? turbinad[oa] turbined vertid[oa] defluen\w+")
HOURLY = _any_of(r"hours? hourly horas? horari[oa]s? heures? horaires? stunde\w* orari[ae] 時刻 時間 小时")
PART_OF_TIME = _any_of(
    r"hours? hr hora heure min minutes? days? dia jour weeks? wk semana semaine woche kw de[ck]ade? pentade? "
    r"fortnight quincena quarter qtr trimestre 時 时 日 旬 週 周"
)
_GEOGRAPHY = _any_of("river creek fork brook rio arroyo riviere near nr at below above")
_SITE = _any_of(r"dam lake reservoir weir bridge falls gorge gauge station presa embalse barrage \d{4,}")
_STATION_FACT = _any_of("datum zero altitude? elevation")
_LEVEL_SYMBOLS = ("h", "w", "z", "pegel", "head", "flood")
#: Units that no flow has: of mass, concentration, power, temperature, and height above a datum.
_OTHER_UNIT = re.compile(
    r"(?:[km]?g|t|tons?|tonnes?|lbs?|[uμm]s|mol)(?: ?/ ?\w+| per \w+|(?: \w+-\d)+)|kg|tons?|tonnes|"
    r"ppm|[nf]tu|fnu|[kmg]wh?|deg ?[cf]|celsius|%.*|in|inches|с?м|"
    r"m ?(?:a\.? ?s\.? ?l|s\.? ?n\.? ?m|u\.? ?\w+|ngf)\.?"
)
SUMMARY = _any_of(
    r"totals? totales sum suma soma somme summe means? medias? medio average "
    r"avg promedio moyenne mittel\w* median "
    r"min max minim\w+ maxim\w+ std sd stdev annual anual count diff"
)

#: USGS parameter codes of discharge, with their units.
USGS_FLOWS = {60: "cfs", 61: "cfs", 72137: "cfs", 30208: "m3/s", 30209: "m3/s"}
USGS_MEANS = (0, 3, 11)  # none given, mean, instantaneous
_USGS_COLUMN = re.compile(r"(?:x|\d+)(?: .*?)?? (\d{5})(?: (\d{5}))?")
# As the Python package dataretrieval heads them. Any other five digits may be the number of a gauge.
_USGS_SHORT_COLUMN = re.compile(
    r"(000(?:10|45|6[0-5]|95)|00[34]00|3020[789]|6261[45]|63680|72137|8015[45])(?: .*)?()"
)


def _usgs_code(heading: str) -> re.Match[str] | None:
    """The parameter and the statistic."""
    text = plain(heading)
    short = _USGS_SHORT_COLUMN.fullmatch(text)
    return _USGS_COLUMN.fullmatch(text) or (short if short and (text[0] == "0" or " " in text) else None)


@lru_cache(maxsize=4096)
def role(heading: str) -> str | None:
    """What a column that is not itself a measurement is for."""
    bare = re.sub(r"[(\[].*", "", heading[:200])
    # The second spelling is the first half of a bilingual heading.
    for text in (bare, bare.partition("/")[0]):
        words = " ".join(re.findall(r"[^\W_]+", plain(text)))
        for name, pattern in _PATTERNS.items():
            if pattern.fullmatch(words):
                return name
    return None


def month(heading: str) -> int | None:
    """The month that a heading such as ``Okt.`` or ``Jan (cfs)`` names."""
    words = _FLOW.sub("", without_units(heading)).strip()
    return MONTHS.get(words)


def unit_of(heading: str) -> Measure | None:
    """The unit in a heading, or the one that its USGS parameter code implies."""
    if code := _usgs_code(heading):
        known = USGS_FLOWS.get(int(code[1]))
        return measures_in(known)[0] if known else Measure("other", text=f"USGS parameter {code[1]}")
    found = measures_in(heading)
    if any(unit.kind == "other" and re.fullmatch(r"m3 ?/ ?(?!ha$)[a-z]+", unit.text) for unit in found):
        return Measure("unclear", text=found[-1].text)  # a second in another language, say
    if flows := [unit for unit in found if unit.kind in ("flow", "unclear")]:
        return flows[-1]
    for part in re.findall(r"[(\[]([^)\]]*/[^)\]]*)", heading[:200]):
        if (rare := measure_named(part)) and rare.kind == "flow":
            return rare
    # Outside brackets a short word like "m" or "ac" is as likely to be part of a name.
    brackets = re.findall(r"[(\[]([^)\]]*)", heading[:200])
    bracketed = [unit for part in brackets for unit in measures_in(part)]
    if re.search("°|º[CF]", heading):
        return Measure("other", text=heading)
    # After an underscore or a comma, a unit is no part of a name either.
    ending = re.search(
        r"(?:_|, ?)(m|cm|mm|ft|masl|msnm|kgs|(?:kg|t|mg)[_/]\w+)$|\b((?:kg|t|mg)/\w+)$", heading
    )
    if other := next((part for part in brackets if _OTHER_UNIT.fullmatch(plain(part))), ending and ending[0]):
        return Measure("other", text=other.strip("_, "))
    sure = (
        unit for unit in found if unit.kind in ("volume", "other") or _FLOW.search(without_units(heading))
    )
    return bracketed[-1] if bracketed else next(sure, None)


@lru_cache(maxsize=4096)
def content(heading: str) -> str:
    """What a column holds: "flow", "extreme", "flag", "other", or "unknown", as under a site's name."""
    words, unit = without_units(heading), unit_of(heading)
    place = _GEOGRAPHY.search(words)
    if (_FLAG.search(words) and not place) or words == "estimated":
        return "flag"
    if (unit and unit.kind not in ("flow", "volume", "unclear")) or is_not_water(heading):
        return "other"
    code = _usgs_code(heading)
    if (code and int(code[2] or 0) not in USGS_MEANS) or (_is_extreme(words) and not place):
        return "extreme"
    if unit and unit.kind == "flow":
        return "flow"
    says_flow = _FLOW.search(words) or (_RELEASE.search(words) and not unit)
    if _OTHER_COLUMN.search(_THROUGH_A_PLANT.sub("", words) if says_flow else words) and not place:
        return "other"
    return "flow" if says_flow else "unknown"


def _is_extreme(words: str) -> bool:
    return bool(_EXTREME.search(words) or _PEAKS.search(words))


def is_generic(heading: str) -> bool:
    """Whether a heading only says "flow" or "value", and so names no site."""
    return not telling(_QUALIFIER.sub("", without_units(heading))) or bool(_usgs_code(heading))


def telling(heading: str) -> list[str]:
    """The words of a heading, less its unit and those that only say "flow" or "value"."""
    return _VALUE.sub("", _FLOW.sub("", without_units(heading))).split()


def is_value(heading: str) -> bool:
    """Whether a heading is the "value" of a table whose other numbers only describe it."""
    return is_generic(heading) and not SUMMARY.search(without_units(heading).removesuffix("mean va"))


def is_not_water(text: str) -> bool:
    """Whether this is the discharge of what a river carries, such as sediment."""
    return bool(_NOT_WATER.search(without_units(text)))


def is_quantity(text: str) -> bool:
    """Whether a label names a quantity and nothing more: "Max flow" does, and "Pikes Peak" does not."""
    rest = without_units(text)
    for known in (_FLOW, _RELEASE, _OTHER_COLUMN, _EXTREME, _FLAG, _VALUE, _QUALIFIER):
        rest = known.sub("", rest)
    return content(text) != "unknown" and not rest.strip()


def is_level_symbol(text: str, beside: Iterable[str]) -> bool:
    """Whether this is H for height or the like, and not one of several sites that are lettered."""
    lettered = any(len(other) == 1 and plain(other) not in ("q", *_LEVEL_SYMBOLS) for other in beside)
    return without_units(text) in _LEVEL_SYMBOLS and not lettered


def names_a_site(text: str) -> bool:
    """Whether a label is surely a place or the number of a gauge."""
    words = without_units(text)
    return unit_of(text) is None and bool(_GEOGRAPHY.search(words) or _SITE.search(words))


def subject(text: str) -> str | None:
    """What a title speaks of: "mean" flow, "extreme" flow, just "flow", or some "other" quantity."""
    words = without_units(text)
    if is_not_water(text):
        return "other"
    # "Maximum flow 512" is a fact about the record, and a long line is a description.
    is_title = len(words) < 80 and not re.search(r"\d", re.sub(r"\b[12]\d{3}\b", "", words))
    bare = " ".join(_QUALIFIER.sub("", words).split())
    if (
        is_title
        and not MEAN.search(words)
        and (_PEAKS.search(bare) or (bare != words and _EXTREME.fullmatch(bare)))
    ):
        return "extreme"
    if _FLOW.search(words) or any(unit.kind == "flow" for unit in measures_in(text)):
        return "mean" if MEAN.search(words) else "flow"
    ends_in_height = re.search(r"[(\[](m|cm|mm|ft)[)\]]$", text) and not _STATION_FACT.search(words)
    return "other" if _OTHER_QUANTITY.search(words) or ends_in_height else None


def site_name(heading: str) -> str:
    """A heading as the user wrote it, less a unit in brackets."""
    return re.sub(r"\s*[(\[]([^)\]]*)[)\]]", lambda m: "" if measures_in(m[1]) else m[0], heading).strip()
