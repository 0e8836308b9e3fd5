"""Dates and times as people write them, without guessing between day-first and month-first."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from spatialcr.data.arrays import Bools, Floats
from spatialcr.errors import DataError
from spatialcr.io.tables.report import Problems
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import is_missing

HOUR, DAY = 3600, 86_400
_EPOCH = date(1899, 12, 30)  # day 0 in Excel
UNIX_EPOCH = (date(1970, 1, 1) - _EPOCH).days * DAY
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?P<date>\d{8}|\w+[-/.: ]\w+,?[-/.: ]\d+?)"
    r"(?:(?:,? +|t|_)(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+](?:[01]\d(?::?[0-5]\d)?|\d))?)?",
    re.ASCII,
)
_EXCEL_SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?", re.ASCII)


@dataclass(frozen=True)
class Times:
    """Whole `seconds` as written, whether a time of day was given, and the offset from UTC.

    Seconds and offsets are NaN where they are missing.
    """

    seconds: Floats
    has_clock: Bools
    offsets: Floats

    @property
    def is_marked(self) -> Bools:
        return ~np.isnan(self.offsets)

    @property
    def ends(self) -> Floats:
        """The end of a period: a bare date lasts to the end of that day."""
        return self.seconds + np.where(self.has_clock, 0, DAY)


def read_times(table: Table, columns: Sequence[Column], dayfirst: bool | None) -> list[Times]:
    """Parse the date columns of one table, which share one order of day and month."""
    parts = [[_split(cell) for cell in column.distinct[1]] for column in columns]
    days = {day for column in parts for day, _, _ in column}
    dayfirst = _order(table, days) if dayfirst is None else dayfirst
    number = {day: _day_number(day, dayfirst) for day in days}
    problems, results = Problems(), []
    for column, own in zip(columns, parts, strict=True):
        codes = column.distinct[0]
        clock = np.array([seconds for _, seconds, _ in own], dtype=float)
        seconds = np.array([number[day] for day, _, _ in own]) * DAY + np.nan_to_num(clock)
        template = f"{{}} in {table.title(column)} is not a date. Write it like 2024-05-17 18:30."
        problems.extend(
            table.complaints(np.isnan(seconds[codes]) & ~column.missing, column, template)
        )
        offsets = np.array([offset for _, _, offset in own], dtype=float)
        # A column of midnights holds bare dates, unless it is text that gives them a time zone.
        has_clock = ~np.isnan(clock) & bool(np.nan_to_num(clock).any())
        if column.typed is None or column.typed.dtype.kind != "M":
            has_clock |= ~np.isnan(offsets)
        offsets[~has_clock] = np.nan
        results.append(Times(seconds[codes], has_clock[codes], offsets[codes]))
    problems.raise_any()
    return results


def offset_seconds(zone: str) -> int:
    """How far a zone such as "z", "+02:00" or "-0330" is ahead of UTC."""
    match = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    return int(f"{match[1]}1") * (int(match[2]) * HOUR + int(match[3] or 0) * 60) if match else 0


def as_date(seconds: float) -> str:
    return (_EPOCH + timedelta(seconds=float(seconds))).isoformat()


def _split(cell: str) -> tuple[str, float, float]:
    """The date as text; the seconds since midnight and the offset from UTC, or NaN for each."""
    if is_missing(cell):
        return "", np.nan, np.nan
    if _EXCEL_SERIAL.fullmatch(cell):
        day, seconds = divmod(round(float(cell.replace(",", ".")) * DAY), DAY)
        return as_date(day * DAY), np.nan if cell.isdigit() else seconds, np.nan
    match = _STAMP.fullmatch(cell.casefold())
    if not match or not match["hour"]:
        return match["date"] if match else "", np.nan, np.nan
    hour = int(match["hour"])
    if hour > (12 if match["half"] else 23):
        return "", np.nan, np.nan
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = hour * 3600 + int(match["minute"]) * 60 + int(match["second"] or 0)
    return match["date"], seconds, offset_seconds(match["zone"]) if match["zone"] else np.nan


def _day_number(text: str, dayfirst: bool) -> float:
    fields = re.findall(r"[a-z]+|\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    if len(fields) != 3:
        return np.nan
    if len(fields[0]) == 4 and fields[0].isdigit():
        year, month, day = fields
    elif fields[1].isalpha() or (dayfirst and not fields[0].isalpha()):
        day, month, year = fields
    else:
        month, day, year = fields
    try:
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        century = {2: 2000 if int(year) < 70 else 1900, 4: 0}[len(year)]
        return (date(century + int(year), month_number, int(day)) - _EPOCH).days
    except (ValueError, KeyError, OverflowError):
        return np.nan


def _order(table: Table, days: set[str]) -> bool:
    """Whether days come first, if some date can be read in only one way."""
    readings = {day: (_day_number(day, True), _day_number(day, False)) for day in sorted(days)}
    only_day_first = [day for day, (a, b) in readings.items() if np.isnan(b) and not np.isnan(a)]
    only_month_first = [day for day, (a, b) in readings.items() if np.isnan(a) and not np.isnan(b)]
    either = [day for day, (a, b) in readings.items() if abs(a - b) > 0]
    if only_day_first and only_month_first:
        raise DataError(
            f"{table.source} mixes day-first dates ({only_day_first[0]}) with month-first ones "
            f"({only_month_first[0]}). Write them all like 2024-05-17."
        )
    if proof := only_day_first or only_month_first:
        first = "day" if only_day_first else "month"
        table.source.note(f"dates are {first}-first, as {proof[0]} shows.")
    elif either:
        raise table.source.error(
            f"the dates, such as {either[0]}, could be day-first or month-first. Give "
            "dayfirst=True or dayfirst=False."
        )
    return not only_month_first
