"""Numbers and missing values, as people spell them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatialcr.data.arrays import Floats

Texts = NDArray[Any]  # object arrays of str
Strings = Sequence[str] | Texts

SPREADSHEET_ERRORS = ("#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!")
MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "\\n", ".", "?", "-", "--")
) | {"\N{EN DASH}", "\N{EM DASH}", *SPREADSHEET_ERRORS}
# Among words these can be real levels (bait: none), so they are missing only among numbers.
MISSING_NUMBER = MISSING | {"none", "nil", "missing", "unknown", "unk", "nd", "n.d.", "*"}
TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_ANSWERS = {
    *TRUTHS,
    *("oui", "non", "ja", "nein", "new", "old", "recap", "recapture", "recaptured"),
    *("marked", "unmarked", "left", "right", "both"),
}
_INITIALS = ({"t", "f"}, {"n", "r"}, {"l", "r"})

_INVISIBLE = re.compile("[\ufeff\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060]")
_HYPHEN = re.compile("[\u2010\u2011]")
_LOOKALIKE = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000\uff01-\uff5e]")
_GAP = "[ '\N{RIGHT SINGLE QUOTATION MARK}]"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{thousands}|{_GAP})\d{{3}})+)"
    return re.compile(
        rf"[-+\N{{MINUS SIGN}}]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )


_NUMBER = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_GROUPING = {".": re.compile(f",|{_GAP}"), ",": re.compile(rf"\.|{_GAP}")}


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def is_missing_number(cell: str) -> bool:
    return cell.casefold() in MISSING_NUMBER


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def is_counting(cells: Strings, starts: Sequence[int] = (0, 1)) -> bool:
    """Whether the cells count up in ones, from one of the `starts`."""
    return any(all(cell == str(n) for n, cell in enumerate(cells, start)) for start in starts)


def parse_number(cell: str, decimal: str) -> float:
    """The finite number in a cell, or NaN."""
    if not _NUMBER[decimal].fullmatch(cell):
        return np.nan
    plain = _GROUPING[decimal].sub("", cell).replace(",", ".").replace("\N{MINUS SIGN}", "-")
    number = float(plain)
    return number if abs(number) < 1e300 else np.nan


def parse_numbers(cells: Iterable[str], decimal: str) -> Floats:
    return np.array([parse_number(cell, decimal) for cell in cells], dtype=float)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells prove: 1,5 and 1.234,5 prove a comma, 1,234 nothing."""
    proved = set()
    for cell in cells:
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(fits) == 1:
            proved.add(fits[0])
    return proved


def as_text(value: Any) -> str:
    """A cell of a DataFrame or workbook as it would be typed: 3.0 is "3"."""
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        if float(value).is_integer() and abs(float(value)) < 1e15:
            return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return tidied(str(value)).strip()


def tidied(text: str) -> str:
    """Text in which what looks the same is the same: accents, spaces, hyphens, wide digits."""
    if text.isascii():
        return text
    text = _HYPHEN.sub("-", _INVISIBLE.sub("", text))
    text = _LOOKALIKE.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    return unicodedata.normalize("NFC", text)


def are_answers(cells: Collection[str], *, abbreviated: bool) -> bool:
    """Whether distinct cells only say yes or no, new or recaptured, left or right."""
    words = {cell.casefold() for cell in cells} - MISSING
    if words <= _ANSWERS:
        return bool(words)
    return abbreviated and (words in _INITIALS or words <= _ANSWERS | {"y", "n"})


def name_key(name: object) -> str:
    """A column name without its case, punctuation or bracketed unit: "# Trap_ID" is "trapid"."""
    return re.sub(r"(?<=\w)\s*[(\[].*[)\]]\s*$|[\W_]", "", str(name).casefold())
