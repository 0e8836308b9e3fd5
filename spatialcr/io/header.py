"""Telling titles and headers from data."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from spatialcr.io.splitting import Grid, Row, usual_width
from spatialcr.io.values import is_missing_number, is_number, name_key

TOP = 30  # rows in which a header is sought
_PROSE = frozenset(("and", "in", "of", "the", "from", "are", "is", "for", "with", "by", "at"))


@dataclass(frozen=True)
class Heading:
    """`names` stand on `line`, and the data start at row `start` of the grid."""

    start: int
    names: Row | None = None
    line: int = 0
    commented: bool = False


def find_heading(grid: Grid, known: Collection[str], needs_header: bool) -> Heading:
    """Find the header, plain or commented, by its usual names or else by its look."""
    body = _Body(grid.rows[: 4 * TOP], known)
    top = grid.rows[:TOP]
    for index, row in enumerate(top):
        if body.is_named_header(row):
            return Heading(index + 1, body.rejoined(row), grid.lines[index])
        if body.shares_values(row) and body.is_data(row):
            break
    start = next((index for index, row in enumerate(top) if not body.is_title(row)), 0)
    above = [comment for comment in grid.comments if comment[0] < grid.lines[start]]
    while body.is_plain_header(top[start]):
        if start + 1 == len(top) or not body.is_plain_header(top[start + 1]):
            return Heading(start + 1, body.rejoined(top[start]), grid.lines[start])
        start += 1
    for line, row in reversed(above):
        if body.is_commented_header(row):
            return Heading(start, body.rejoined(row), line, commented=True)
    if needs_header and not body.shares_values(top[start]) and not all(map(is_number, top[start])):
        return Heading(start + 1, top[start], grid.lines[start])
    return Heading(start)


class _Body:
    """What the rows of data look like, judged from the later rows of a sample."""

    def __init__(self, rows: Sequence[Row], known: Collection[str]) -> None:
        self.rows = rows
        self.known = known
        latter = rows[len(rows) // 2 :]
        self.width = usual_width(latter)
        self.filled = usual_width([cell for cell in row if cell] for row in latter)
        self.numeric = [
            index for index in range(self.width) if _mostly_numbers(_column(latter, index))
        ]

    def count_known(self, row: Row) -> int:
        return len({name_key(cell) for cell in row}.intersection(self.known))

    def rejoined(self, row: Row) -> Row:
        """Mend names that spaces cut in two, such as "Trap ID" and "x (m)"."""
        names: list[str] = []
        spare = len(row) - self.width
        for cell in row:
            if spare > 0 and names and cell and name_key(f"{names[-1]} {cell}") in self.known:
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

    def is_title(self, row: Row) -> bool:
        filled = sum(map(bool, row))
        if self.shares_values(row) or (filled > 1 and self.is_data(row)):
            return False
        if filled == 1 < self.filled:
            return not any(map(is_number, row)) and not self.count_known(row)
        mostly_words = self.numbers_in_place(row) * 2 < max(len(self.numeric), 1)
        return mostly_words and (len(row) > self.width or _is_prose(row)) and not self.is_data(row)

    def is_named_header(self, row: Row) -> bool:
        if self.count_known(row) < 2 or _is_prose(row):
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
        if not any(row) or _is_prose(row) or self.is_data(row):
            return False
        if self.count_known(row) > 1:
            return len(row) <= self.width or self.count_known(row[:2]) == 2
        words = all(re.fullmatch(r"[^\W\d][\w.]*", cell) for cell in row)
        return words and len(row) == self.width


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
