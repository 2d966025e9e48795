"""Which currencies a sign or a word may stand for. Nothing is ever converted from one to another."""

import re

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD NAD ZWL ZWG JMD TTD BZD BSD BBD FJD GYD LRD SRD XCD"
_PESOS = "MXN ARS CLP COP CUP DOP UYU"

#: Lower-case spellings, as regular expressions, and the ISO codes that each may mean.
_SPELLINGS = {
    r"\$": f"{_DOLLARS} {_PESOS} BRL NIO CVE",
    r"dollars?|dolar(?:es)?": _DOLLARS,
    r"pesos?": f"{_PESOS} PHP",
    r"usd|u\.?s\.?\$|\$us|u\$[sd]|u\.?s": "USD",
    r"cad|(?:c|ca|can)\$": "CAD",
    r"aud|au?\$": "AUD",
    r"nzd|nz\$": "NZD",
    r"brl|r\$|reais": "BRL",
    r"mxn|me?x\$": "MXN",
    r"eur|euros?|€": "EUR",
    r"gbp|sterling": "GBP",
    r"£|pounds?": "GBP EGP SDG SSP LBP SYP",
    r"¥": "JPY CNY",
    r"jpy|yen": "JPY",
    r"cny|rmb|yuan": "CNY",
    r"inr|₹": "INR",
    r"rs|rupees?": "INR PKR NPR LKR MUR SCR",
    r"zar|rand": "ZAR",
    r"kes|kshs?": "KES",
    r"etb|birr": "ETB",
    r"ngn|₦|naira": "NGN",
    r"chf": "CHF",
    r"₩": "KRW",
    r"₺": "TRY",
    r"₱": "PHP",
    r"₫": "VND",
    r"฿": "THB",
}
NAMES = tuple(_SPELLINGS)

#: Parts of a currency: the spelling, the size, and the currency that it implies, if any.
SUBUNITS = {
    r"c|¢|cts?|cents?|centavos?|centimes?": (0.01, ""),
    r"usc": (0.01, "USD"),
    r"p|pence": (0.01, "GBP"),
    r"paise": (0.01, "Rs"),
    r"mills?(?= ?(?:/|per )kwh)": (0.001, "$"),
}


def codes(word: str) -> set[str]:
    """All that a currency's name may mean. An unknown name means only itself."""
    found = next((said for name, said in _SPELLINGS.items() if re.fullmatch(name, word.lower())), "")
    return {*found.split(), word.upper()}


def may_be_same(one: str, other: str) -> bool:
    return not (one and other) or bool(codes(one) & codes(other))
