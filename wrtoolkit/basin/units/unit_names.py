"""How units are spelt, and their sizes in SI. Each key is a regular expression for lower-case text.

To teach every reader a new spelling, add it here.
"""

FOOT = 0.3048  # the international foot, also in the acre and the acre-foot
ACRE = 43_560 * FOOT**2
GALLON = 231 * 0.0254**3  # US
DAY = 86_400.0
YEAR = 365.25 * DAY

_3 = r"(?:\^|\*\*)?3"
_2 = r"(?:\^|\*\*)?2"
_CUBIC = r"cu(?:bic|\.)? ?"
_SQUARE = r"sq(?:uare|\.)? ?"
_METRE = r"(?:met(?:er|re|ro)s?|metri)"
_LITRE = r"(?:lit(?:er|re|ro)s?|litri|ltrs?)"
_FEET = r"(?:feet|foot|ft)"
_ACRE_FOOT = rf"ac(?:re)?s?[-. ]*{_FEET}"

# The first four tables are also searched for in the headings of gauge files, among names and other words.
FLOWS = {
    r"cfs|cusecs?|ft3s(?![\^*]*-1)|second[- ]feet": FOOT**3,
    r"kcfs": 1e3 * FOOT**3,
    r"cms|cumecs?|m3s(?![\^*]*-1)|m3ps": 1.0,
    r"lps|l(?:s|sec)(?:\^|\*\*)?-1": 1e-3,
    r"mld": 1e3 / DAY,
    r"mgd": 1e6 * GALLON / DAY,
    r"gpm": GALLON / 60,
}
VOLUMES = {
    # To an engineer Mm3 is a million m3 and ML a megalitre, in any letter case.
    rf"(?:hm|mm){_3}|mcm|gl|giga{_LITRE}|{_CUBIC}hecto{_METRE}": 1e6,
    rf"[kgb]m{_3}|bcm|{_CUBIC}(?:km|kilo{_METRE})": 1e9,
    rf"dam{_3}|ml|mega{_LITRE}": 1e3,
    rf"m{_3}|{_CUBIC}(?:{_METRE}|m\.?(?=/)|m)|{_METRE} cub(?:icos?|es?|i)|kubi[ck] ?meters?": 1.0,
    r"(?:mc|cbm)(?= ?/| ?s-1)": 1.0,
    rf"(?:ft|feet|pies?|pi){_3}|{_CUBIC}{_FEET}|(?:pies|pieds|pes) cub(?:icos|es)|cft(?= ?/)": FOOT**3,
    rf"[kt]af|k ?{_ACRE_FOOT}": 1e3 * ACRE * FOOT,
    rf"maf|m{_ACRE_FOOT}": 1e6 * ACRE * FOOT,
    rf"af|{_ACRE_FOOT}": ACRE * FOOT,
    r"tmc(?: ?ft)?": 1e9 * FOOT**3,
    rf"{_LITRE}|lt?s?(?= ?/|[ .*·]s[\^*]*-1| per )|dm{_3}": 1e-3,
}
AREAS = {
    rf"km{_2}|{_SQUARE}(?:km|kilo{_METRE})": 1e6,
    rf"m{_2}|{_SQUARE}(?:{_METRE}|m)": 1.0,
    rf"ft{_2}|{_SQUARE}{_FEET}": FOOT**2,
    rf"mi{_2}|{_SQUARE}mi(?:les?)?": (5280 * FOOT) ** 2,
    rf"ha|hectarea?s?|hm{_2}": 1e4,
    r"acres?|ac": ACRE,
}
LENGTHS = {
    rf"m|{_METRE}|masl|mamsl|msnm|maod|mahd|mnn": 1.0,
    r"ft|feet|foot|pies": FOOT,
    r"cm": 1e-2,
    r"mm": 1e-3,
}
TIMES = {
    r"s|secs?|segs?|second[eo]?s?|segundos?|sek|sekund[ae]?|sn|det|detik|dtk|giay": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?|horas?": 3600.0,
    r"d|days?|dias?|jours?|j|tage?|giorno": DAY,
    r"wk|weeks?": 7 * DAY,
}
MONTH = r"mo|mon|mth|months?|mes|meses|mois|monate?|mese"
YEAR_NAMES = r"a|y|yrs?|years?|anos?|ans?|annum|jahre?|anno"

#: By dimension: all that may stand in a text that is known to be a unit.
NAMES: dict[str, dict[str, float]] = {
    "flow": FLOWS | {r"cmd": 1 / DAY, r"cmh": 1 / 3600, r"afy": ACRE * FOOT / YEAR, r"gpd": GALLON / DAY},
    "volume": VOLUMES
    | {
        r"l|lts?": 1e-3,
        r"mc|cbm": 1.0,
        rf"kl|kilo{_LITRE}": 1.0,
        r"mmc|mcum": 1e6,
        r"cf|cft": FOOT**3,
        r"[ch]cf": 1e2 * FOOT**3,
        r"mcft|mmcf": 1e6 * FOOT**3,
        r"bcf": 1e9 * FOOT**3,
        r"sfd|cfsd": FOOT**3 * DAY,
        r"(?:us )?gal(?:lon)?s?": GALLON,
        r"kgal": 1e3 * GALLON,
        r"(?-i:MG)|mgal": 1e6 * GALLON,
        r"(?:imp(?:erial|\.)?|uk) ?gal(?:lon)?s?": 4.54609e-3,
    },
    "area": AREAS | {r"kha": 1e7, r"mha": 1e10, r"feddans?": 4200.0, r"mu": 1e4 / 15, r"rai": 1600.0},
    "length": LENGTHS
    | {
        r"m\.s\.n\.m": 1.0,
        rf"milli{_METRE}": 1e-3,
        r"dm": 0.1,
        rf"hm|hecto{_METRE}": 1e2,
        rf"km|kilo{_METRE}": 1e3,
        r"in|inch(?:es)?": 0.0254,
        r"yd|yards?": 3 * FOOT,
        r"mi|miles?": 5280 * FOOT,
    },
    "time": TIMES,
    "month": {MONTH: YEAR / 12},
    "year": {YEAR_NAMES: YEAR},
    "period": {r"periods?|seasons?": 1.0},
    "power": {
        rf"{letter}we?|{word}watts?": size
        for letter, word, size in (("", "", 1.0), ("k", "kilo", 1e3), ("m", "mega", 1e6), ("g", "giga", 1e9))
    },
    "energy": {f"{letter}whr?": 3600 * 1e3**k for k, letter in enumerate(("", "k", "m", "g", "t"))},
    "angle": {r"(?:decimal )?(?:deg(?:ree)?s?|°)(?: ?(?:n|e|north|east))?": 1.0},
    "share": {r"%|percent(?:age)?|per cent|pct": 0.01, r"‰": 1e-3, r"share|fraction|ratio|p\.?u": 1.0},
}

#: Units in other scripts, without their accents, and the Latin spelling that takes the place of each.
OTHER_SCRIPTS = {
    r"\bтыс(?:яч\w*|\.|\b)": "thousand ",
    r"\bмлн\b\.?": "million ",
    r"\bмлрд\b\.?": "billion ",
    r"\bкуб\.? ?км\b\.?|\bкм(?:\^?3|\.? ?куб\b\.?)": "km3",
    r"\bкуб\.? ?м\b\.?|\bм(?:\^?3|\.? ?куб\b\.?)|μ3|κυβ\.? ?μ\b\.?|م ?[3٣]": "m3",
    r"متر ?م[كک]عب|מ[\"״]ק|ลบ\.?ม\.?": "m3",
    r"\bкм\^?2": "km2",
    r"(?<=[(\[])м(?=[)\]])|^м$|(?<=, )м$|(?<=[(\[])米(?=[)\]])|^米$": "m",
    r"\bл(?= ?/)": "l",
    r"立方米|立方公尺|立方メートル|立米": "m3",
    r"平方公里|平方千米": "km2",
    r"(?:公?升|リットル)(?=[/每毎])": "l",
    r"百[万萬](?=m3)": " million ",
    r"[万萬](?=m3)": " 10^4 ",
    r"[亿億](?=m3)": " 10^8 ",
    r"千(?=m3)": " 1000 ",
    r"秒m3|m3[每毎]秒": "m3/s",
    r"(?<=[3l]) ?(?:/ ?|[每毎]| в | بر )(?:(?:c|с|сек\w*|δευτ\w*|ث\w*|שניי?ה)\b\.?|秒|초|วินาที)": "/s",
    r"(?<=[3l]) ?(?:/ ?|[每毎]| в )(?:(?:сут\w*|день|يوم)\b\.?|[日天])": "/day",
    r"(?<=[3l]) ?(?:/ ?|[每毎]| в )(?:(?:мес\w*|شهر)\b\.?|月)": "/month",
    r"(?<=[3l]) ?(?:/ ?|[每毎]| в )(?:(?:год|سنة)\b|年)": "/year",
}

#: Multipliers in words.
SCALES = {
    r"hundreds?": 1e2,
    r"thousands?|thous|tsd|milliers?": 1e3,
    # In Spanish and Portuguese mil is a thousand. In English it is a million, so it needs a metric word.
    r"miles(?= de | m3)|mil(?= ?(?:de )?(?:h?m\^?3|ha|hect|metro|l/|mill))": 1e3,
    r"lakhs?|lacs?": 1e5,
    r"millions?|millon(?:es)?|milhoes|millionen|milioni|mio|mill|mln": 1e6,
    r"crores?": 1e7,
    r"billions?|milliards?|bilhoes|mrd|bln": 1e9,
    r"trillions?": 1e12,
}

#: Multipliers in a letter or two, which count only beside money, a volume or an area.
SHORT_SCALES = {"k": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "cr": 1e7, "b": 1e9, "bn": 1e9}

#: Words that say which level or which prices are meant, and change no number.
QUALIFIERS = (
    r"of|de|at|project|dimensionless|real|constant|current|nominal|prices?|terms|"
    r"a\.?m?\.?s\.?l|msl|above (?:mean )?sea level|aod|ahd|n[ga]vd ?(?:19)?(?:29|88)?|nn"
)

#: Spellings that mean different things to different people, each with what to write.
AMBIGUOUS = {
    r"mil": "may be a thousand or a million. Write one of those words",
    r"mills": "may be millions or thousandths. Write million, or mills/kWh",
    r"billon(?:es)?": "may be 10^9 or 10^12. Write one of those",
    r"mcf|tcm|tm3|[mk]ft3": "has a multiplier that trades read differently. Write it out, as in 1000 m3",
    r"mm(?:\^|\*\*)?-?2": "may be square millimetres or a million m2. Write km2 or m2",
    r"(?:deg(?:ree)?s?|°) ?(?:s|w|south|west)": "leaves the sign in doubt. Make south and west negative",
}
