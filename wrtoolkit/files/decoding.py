"""From the bytes of a text file to its text."""

import codecs
import re
import unicodedata
from itertools import islice

from wrtoolkit.basin.errors import BasinError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LATIN_PAGES = ["cp1250", "cp1252", "cp1254", "cp1257", "cp1258", "cp850", "mac_roman"]
_ALPHABET_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_DOUBLE_BYTE_PAGES = ["cp932", "cp949", "cp950", "gb18030"]
_WESTERN_SIGNS = "€£¥©®°ºª²³µ±·×§«»‘’“”–—…•\xa0"
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_SAMPLE = 2**16


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed.

    A guess can only be wrong about letters outside ASCII, so it matters to names and not to numbers.
    """
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(data)
    guess = None
    try:
        text = data.decode(codec or "utf-8")
    except LookupError:
        raise BasinError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if codec:
            raise BasinError(
                f"{name} is not {codec} text ({error}). Save it again as UTF-8, or give its encoding=."
            ) from None
        text = data.decode("utf-8", errors="surrogateescape")
        if not _is_nearly_utf8(text):
            guess = _code_page(data)
        text = data.decode(guess, errors="replace") if guess else text.translate(_STRAY_BYTES)
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")  # DOS's end mark; the marks of joined files
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise BasinError(
            f"{name} is neither text nor a workbook: line {line} has a NUL byte. "
            "Unpack it if it is compressed, or save it as CSV or .xlsx."
        )
    return text, guess


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_nearly_utf8(text: str) -> bool:
    """Whether this is UTF-8 into which a few Windows characters were pasted."""
    foreign = [match[0] for match in islice(re.finditer(r"[^\x00-\x7f]", text), _SAMPLE)]
    return 3 * sum(ord(character) in _STRAY_BYTES for character in foreign) <= len(foreign)


def _code_page(data: bytes) -> str:
    start = next(re.finditer(rb"[\x80-\xff]", data)).start()
    lines = data[max(0, start - 200) : start + _SAMPLE].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    # Detectors are unreliable on the few accents of a Western file, so those are recognised first.
    if _reads_as_western(sample.decode("cp1252", errors="replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_likely_pages(sample)).best()
    return best.encoding if best else "cp1252"


def _reads_as_western(text: str) -> bool:
    odd = (c for c in set(text) if not c.isascii() and c not in _WESTERN_SIGNS)
    return all(unicodedata.category(c) in ("Ll", "Lu") for c in odd) and not re.search("[À-ÿ]{4}", text)


def _likely_pages(sample: bytes) -> list[str]:
    """A few words are too few for the detector, so their shape narrows its choice."""
    words = [word for word in re.findall(rb"[A-Za-z\x80-\xff]{3,}", sample) if not word.isascii()]
    letters = b"".join(words)
    if not sum(byte > 127 for byte in letters) > 0.9 * len(letters) > 4:  # accents among plain letters
        return _LATIN_PAGES + _ALPHABET_PAGES + _DOUBLE_BYTE_PAGES
    cyrillic = [word.decode("cp1251", errors="replace") for word in words]
    if all(word.isalpha() and (word.istitle() or word.islower()) for word in cyrillic):
        return _ALPHABET_PAGES
    return _ALPHABET_PAGES + _DOUBLE_BYTE_PAGES
