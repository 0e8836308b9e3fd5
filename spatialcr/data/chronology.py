"""The order of sessions in time, which need not be the order in which they are listed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import listing

ORDER = "session_order"
SITE_WORDS = frozenset(
    {"site", "grid", "plot", "area", "array", "web", "location", "locality", "region", "place"}
    | {"block", "station", "transect", "island", "population", "patch", "studyarea", "studysite"}
)

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    word: number
    for number, name in enumerate(_NAMES.split(), 1)
    for word in (name, name[:3], *["sept"] * (number == 9))
}
_DATE_WORDS = {"date", "start", "started", "begin", "datetime"}


@dataclass(frozen=True)
class Chronology:
    """What is known of when each session was: labels, and a row of covariates for each."""

    labels: Sequence[str]
    covariates: pd.DataFrame

    @classmethod
    def of(
        cls, labels: Sequence[str], covariates: pd.DataFrame, starts: Sequence[Any]
    ) -> "Chronology":
        """`starts` is the `date` of each session's first occasion, or None where it has none."""
        # Numbers may count the days within a session, and so place none.
        dated = not any(day is None or pd.api.types.is_number(day) for day in starts)
        if dated and "date" not in covariates:
            covariates = covariates.assign(date=list(starts))
        return cls(labels, covariates)

    def take(self, rows: Ints) -> "Chronology":
        return Chronology([self.labels[row] for row in rows], self.covariates.iloc[rows])

    def order(self, *, numbering: bool = True) -> tuple[Ints, bool]:
        """Positions of the sessions from first to last, and whether that is known or a guess.

        Each clue settles only what those before it leave tied, and what stays tied is left as
        listed. Without `numbering`, a serial number in a label is no clue.
        """
        groups = [np.arange(len(self.labels))]
        if len(self.labels) == 1:
            return groups[0], True
        labels, years, sure = np.array(self.labels, dtype=object), self.years(), True
        clues = [self._numbers(ORDER), years, self._dates(), _years_in(self.labels)]
        for clue in clues:
            if clue is not None:
                groups = [rows[part] for rows in groups for part in _runs(clue[rows])]
        dated = years is not None or clues[-1] is not None
        months = self._columns("month") if dated else []
        for texts in (*(np.array(_texts(column)) for column in months), labels):
            told = []
            for rows in groups:
                key, certain = _time_in(texts[rows], dated, numbering or texts is not labels)
                told += [rows[part] for part in _runs(key)]
                sure &= certain
            groups = told
        return np.concatenate(groups), sure and len(groups) == len(labels)

    def years(self) -> Floats | None:
        """The covariate `year`, if it has a number for every session."""
        return self._numbers("year")

    def _columns(self, name: str | None = None) -> list[pd.Series]:
        """The covariates with no missing value: all, or those of one name in any letter case."""
        items = self.covariates.items()
        return [c for key, c in items if name in (None, str(key).casefold()) and c.notna().all()]

    def _numbers(self, name: str) -> Floats | None:
        return next((_as_numbers(_texts(column)) for column in self._columns(name)), None)

    def _dates(self) -> Floats | None:
        """Ranks by the first covariate that is named like a date, or holds whole dates."""
        for column in self._columns():
            texts = _texts(column)
            named = _DATE_WORDS.intersection(_tokens(str(column.name)))
            whole = all(len(_fields(text)) >= 3 for text in texts) and _years_in(texts) is not None
            if named or whole:
                key, sure = _time_in(texts, dated=False, numbering=True)
                if sure and np.ptp(key):
                    return key
        return None


def order_taken(labels: Sequence[str], what: str) -> str:
    """The warning that an order in time is a guess."""
    return (
        f"The order of the sessions in time is not known, so {what} took it to be "
        f"{listing(labels, 40)}. Give the true order as session_order= "
        "when you read the data, or give each session a `year` or a `date`."
    )


def stem(label: str) -> str:
    """The words of a label that say nothing of time: "north" of "North_May2020"."""
    return " ".join(t for t in _tokens(label) if not t.isdecimal() and t not in _MONTHS)


def names_a_site(name: str) -> bool:
    words = [word for word in _tokens(name) if word not in ("id", "name", "code", "no")]
    return bool(words) and words[-1] in SITE_WORDS


def _texts(column: pd.Series) -> list[str]:
    return [str(value).removesuffix(".0") for value in column]


def _as_numbers(texts: Sequence[str]) -> Floats | None:
    values = np.asarray(pd.to_numeric(list(texts), errors="coerce"), dtype=float)
    return values if np.isfinite(values).all() else None


def _tokens(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    return re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", spaced))


def _fields(text: str) -> list[str]:
    return [token for token in _tokens(text) if token.isdecimal() or token in _MONTHS]


def _is_year(field: str) -> bool:
    return len(field) == 4 and field.isdecimal() and 1800 <= int(field) <= 2200


def _years_in(texts: Sequence[str]) -> Floats | None:
    found = [next(filter(_is_year, _fields(text)), None) for text in texts]
    return None if None in found else np.array(found, dtype=float)


def _runs(key: Floats) -> list[Ints]:
    """The positions of each value, from the least."""
    return [np.flatnonzero(key == value) for value in np.unique(key)]


def _time_in(texts: Any, dated: bool, numbering: bool) -> tuple[Floats, bool]:
    """A rank in time for each text, all equal if they tell nothing, and False if it is doubtful.

    `dated` says that they are all of one known year.
    """
    silent = np.zeros(len(texts)), True
    if (numbers := _as_numbers(texts)) is not None:
        return (numbers, True) if numbering else silent
    fields, stems = [_fields(text) for text in texts], {stem(text) for text in texts}
    shapes = {tuple(field in _MONTHS for field in own) for own in fields}
    if len(stems) > 1 or len(shapes) > 1 or not fields[0] or _numbers_a_site(texts):
        return silent
    named = np.flatnonzero(shapes.pop()).tolist()
    values = np.array([[_MONTHS.get(field) or float(field) for field in own] for own in fields])
    years = [k for k in range(len(fields[0])) if all(_is_year(own[k]) for own in fields)]
    if not (numbering or named or (years and len(fields[0]) > 1)):
        return silent
    if named and len(fields[0]) == 1 and not dated:
        return _months(values[:, 0])
    readings = _readings(values, years, named)
    ranks = [np.unique(values[:, r], axis=0, return_inverse=True)[1].ravel() for r in readings]
    return ranks[0].astype(float), all(np.array_equal(ranks[0], other) for other in ranks)


def _numbers_a_site(texts: Sequence[str]) -> bool:
    """Whether the texts differ in the number after a word such as "grid"."""
    pattern = rf"(?:{'|'.join(SITE_WORDS)}) (\d{{1,3}})\b"
    return len({tuple(re.findall(pattern, " ".join(_tokens(text)))) for text in texts}) > 1


def _readings(values: Floats, years: list[int], named: list[int]) -> list[list[int]]:
    """Each way in which the fields could run from the largest unit of time to the smallest."""
    every = list(range(values.shape[1]))
    if years[:1] == [0] and named[:1] in ([], [1]):
        return [every]
    lead, rest = years[:1], [k for k in every if k not in years[:1]]
    if lead and named:
        return [[*lead, named[0], *(k for k in rest if k != named[0])]]
    if len(every) == 3 and not lead:  # a date with a short year, which comes last or first
        ways = [[2, 1, 0], [2, 0, 1], [0, 1, 2]]
        ways = [way for way in ways if way[1] in named] if named else ways
        dates = [w for w in ways if values[:, w[1]].max() <= 12 and values[:, w[2]].max() <= 31]
        return dates or [every]
    ways = [[*lead, *way, *rest[2:]] for way in permutations(rest[:2])]
    if lead and len(rest) > 1:
        return [way for way in ways if values[:, way[1]].max() <= 12] or ways
    return ways


def _months(months: Floats) -> tuple[Floats, bool]:
    """Months with no year follow the calendar, unless they seem to be one season over New Year."""
    distinct = np.unique(months)
    gaps, new_year = np.diff(distinct), distinct[0] + 12 - distinct[-1]
    if gaps.max(initial=0) < 6 or new_year > 4:
        return months, True
    return (months - distinct[gaps.argmax() + 1]) % 12, False
