"""Telling titles and headers from data."""

import re
from bisect import bisect
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from spatialcr.io.tables.formats.splitting import SPACES, Grid, Row, usual_width
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.values import is_missing_number, is_number, name_key

TOP = 30  # rows in which a header is sought
_UNIT = re.compile(r"-?|[(\[].{1,12}[)\]]|[mck]?m|k?g|ft|ha|h|s|%|\u00b0C?|deg|degrees|days|units?")
_PROSE = frozenset(("and", "in", "of", "the", "from", "are", "is", "for", "with", "by", "at"))


@dataclass(frozen=True)
class Header:
    """`names` stand on `line`, and the data start at row `start` of the grid."""

    start: int
    names: Row | None = None
    line: int = 0
    commented: bool = False
    doubt: Row | None = None  # a comment that was not used, but may name the columns


def find_header(grid: Grid, kind: TableKind) -> Header:
    """Find the header, plain or commented, by its usual names or else by its look."""
    marks, needs_header = kind.marks, kind.needs_header
    body = _Body(grid.rows[: 4 * TOP], kind)
    top = grid.rows[:TOP]
    if header := _by_names(grid, body, () if needs_header else marks):
        return header
    start = next((index for index, row in enumerate(top) if not body.is_title(row)), 0)
    while body.is_plain_header(top[start]):
        below = top[start + 1 : start + 2]
        if not below or is_units(below[0]) or not body.is_plain_header(below[0]):
            return Header(start + 1, body.rejoined(top[start]), grid.lines[start])
        start += 1
    # Between spaces, any short remark would pass for a header of unusual names.
    if needs_header or not marks or grid.separator != SPACES:
        for line, row in reversed(grid.comments):
            misleading = marks and body.count_known(row) and not needs_header
            if line < grid.lines[start] and body.could_name_columns(row) and not misleading:
                return Header(start, row, line, commented=True)
    if needs_header and not body.shares_values(top[start]) and not all(map(is_number, top[start])):
        return Header(start + 1, top[start], grid.lines[start])
    last = next((row for line, row in reversed(grid.comments) if line < grid.lines[start]), ())
    doubtful = body.could_name_columns(last) and _reorders(last, kind)
    return Header(start, doubt=last if doubtful else None)


def _reorders(names: Row, kind: TableKind) -> bool:
    """Whether a name abbreviates a role that a table with no header has in another place."""
    for place, role in enumerate(kind.order):
        for index, key in enumerate(map(name_key, names[: len(kind.order)])):
            usual = (name for rank in kind.roles[role] for name in rank if name in kind.misspelt)
            is_short = len(key) > 2 and any(re.match(".*".join(key), name) for name in usual)
            if index != place and (is_short or key in kind.roles[role][0]):
                return True
    return False


def _by_names(grid: Grid, body: "_Body", marks: Collection[str]) -> Header | None:
    """Of the lines above the data, the plain one with most usual names, or else a comment."""
    top = grid.rows[:TOP]
    is_data = (body.is_data(row) and body.is_typical(row) for row in top)
    first = next((index for index, found in enumerate(is_data) if found), len(top) - 1)
    plain = [index for index in range(first + 1) if body.is_named_header(top[index])]
    best = max(plain, key=lambda index: body.count_known(top[index]), default=None)
    for line, row in reversed(grid.comments):
        start = bisect(grid.lines, line)
        marked = not marks or not body.usual_names(row).isdisjoint(marks)
        marked |= len(row) == body.width and body.count_known(row[:2]) + body.count_known(row) > 2
        if start > first or not marked or not body.is_commented_header(row):
            continue
        if best is None or body.count_known(top[best]) < body.count_known(row):
            below = top[start]
            if best is None and body.is_plain_header(below) and not is_units(below):
                return None
            return Header(start, body.rejoined(row), line, commented=True)
    return None if best is None else Header(best + 1, body.rejoined(top[best]), grid.lines[best])


def is_units(row: Row) -> bool:
    """Whether the row gives the units of the columns, as under a header."""
    return all(_UNIT.fullmatch(cell) for cell in row)


class _Body:
    """What the rows of data look like, judged from the later rows of a sample."""

    def __init__(self, rows: Sequence[Row], kind: TableKind) -> None:
        self.rows = rows
        self.known, self.respelt = kind.names, kind.respelt
        latter = rows[len(rows) // 2 :]
        self.width = usual_width(latter)
        self.filled = usual_width([cell for cell in row if cell] for row in latter)
        self.numeric = [
            index for index in range(self.width) if _mostly_numbers(_column(latter, index))
        ]

    def count_known(self, row: Row) -> int:
        return len(self.usual_names(row))

    def usual_names(self, row: Row) -> frozenset[str]:
        return self.known.intersection(self.respelt(name_key(cell)) for cell in row)

    def rejoined(self, row: Row) -> Row:
        """Mend names that spaces cut in two, such as "Trap ID" and "x (m)"."""
        names: list[str] = []
        spare = len(row) - self.width
        keys = [name_key(cell) for cell in row]
        # In "Session ID Occasion", the ID is the animal's.
        standard = keys[:2] == ["session", "id"] and "".join(keys[2:3]).startswith(("occ", "so"))
        for index, cell in enumerate(row):
            apart = not names or not name_key(cell) or (standard and index < 3)
            if spare > 0 and not apart and name_key(f"{names[-1]} {cell}") in self.known:
                names[-1] += f" {cell}"
                spare -= 1
            else:
                names.append(cell)
        return tuple(names)

    def numbers_in_place(self, row: Row) -> int:
        return sum(is_number(row[index]) for index in self.numeric if index < len(row))

    def has_words_over_numbers(self, row: Row) -> bool:
        cells = [row[index] for index in self.numeric if index < len(row)]
        return any(not is_number(cell) and not is_missing_number(cell) for cell in cells)

    def shares_values(self, row: Row) -> bool:
        """Whether a word of the row recurs in its column, as the labels of data do."""
        others = [other for other in self.rows if other != row]
        return any(
            cell and not is_number(cell) and cell != "/" and cell in _column(others, index)
            for index, cell in enumerate(row[: self.width])
        )

    def is_data(self, row: Row) -> bool:
        return bool(self.numeric) and self.numbers_in_place(row) == len(self.numeric)

    def is_typical(self, row: Row) -> bool:
        return self.shares_values(row) or (len(row) == self.width and self.count_known(row) < 2)

    def is_title(self, row: Row) -> bool:
        filled = [cell for cell in row if cell]
        is_data = len(filled) > 1 and self.is_data(row) and self.is_typical(row)
        if is_data or self.shares_values(row):
            return False
        if len(filled) == 1 < self.filled:
            return not is_number(filled[0]) and not self.count_known(row)
        numbers = [cell for cell in row if is_number(cell)]
        words = sum(bool(re.search(r"[^\W\d]{2}", cell)) for cell in row)
        if len(row) < self.width - 1 and re.fullmatch(r"[^\W\d]{4,}", row[0]):
            return True
        if words < 2 or words <= len(numbers):
            return False
        could_be_header = len(row) in (self.width - 1, self.width) and not _is_prose(row)
        return not could_be_header or (bool(numbers) and self.has_words_over_numbers(row))

    def is_named_header(self, row: Row) -> bool:
        if self.count_known(row) < 2 or _is_prose(row):
            return False
        if not all(cell.isdigit() for cell in row if is_number(cell)):
            return False
        if len(self.rejoined(row)) > self.width + 2 and self.count_known(row) * 2 < len(row):
            return self.count_known(row[:3]) > 2
        # Animal X in trap Y is data.
        long_names = self.count_known(tuple(cell for cell in row if len(cell) > 1))
        return long_names > 1 or self.has_words_over_numbers(row) or len(self.rows) == 1

    def is_plain_header(self, row: Row) -> bool:
        numbers = [cell for cell in row if is_number(cell)]
        if self.shares_values(row) or (numbers and not _counts_up(numbers)):
            return False
        named = any(len(cell) > 1 and name_key(cell) in self.known for cell in row)
        return named or self.has_words_over_numbers(row)

    def is_commented_header(self, row: Row) -> bool:
        row = self.rejoined(row)
        if self.count_known(row) < 2 or _is_prose(row) or self.is_data(row):
            return False
        return len(row) <= self.width or self.count_known(row[:3]) > 1

    def could_name_columns(self, row: Row) -> bool:
        words = all(re.fullmatch(r"[^\W\d][\w. ]*", cell) for cell in row)
        return words and len(row) == self.width and not _is_prose(row)


def _column(rows: Sequence[Row], index: int) -> list[str]:
    return [row[index] for row in rows if index < len(row)]


def _mostly_numbers(cells: list[str]) -> bool:
    present = [cell for cell in cells if not is_missing_number(cell)]
    return sum(map(is_number, present)) > len(present) / 2


def _counts_up(numbers: list[str]) -> bool:
    """Whether the numbers could name occasions: 1, 2, 3 or 2005, 2006."""
    if len(numbers) < 2 or not all(cell.isdigit() and len(cell) < 9 for cell in numbers):
        return False
    return all(int(cell) == int(numbers[0]) + step for step, cell in enumerate(numbers))


def _is_prose(row: Row) -> bool:
    return any(cell in _PROSE or cell.endswith(":") for cell in row)
