"""Turning rows of cells into columns, without what is not data."""

import re
from dataclasses import replace
from itertools import chain, compress
from operator import itemgetter
from typing import Any

import numpy as np

from spatialcr.errors import DataError, DataWarning, warn
from spatialcr.io.tables.formats.header import Header, find_header, is_units
from spatialcr.io.tables.formats.splitting import (
    SEPARATOR_NAMES,
    Grid,
    Row,
    split_text,
    usual_width,
)
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.report import Place, note
from spatialcr.io.tables.table import MOST_REPORTED, Column, Table
from spatialcr.io.tables.values import is_counting, is_number, name_key

_RULES = {"---", "===", "```"}
_TOTAL = re.compile(r"(grand )?(totals?|sums?|summe|mean|average):?", re.IGNORECASE)
_OTHER_THAN_METRES = re.compile(r"[(\[]?(km|ft|feet|deg|degrees)[)\]]?")


def assemble(grid: Grid, source: str, form: str, kind: TableKind) -> Table:
    """The table in a grid. `form` tells the user what sort of file it came from."""
    if not grid.rows:
        raise DataError(f"{source} has no rows of data.")
    whole_lines = kind.min_columns > 1 or all(re.search("[,;\t]", row[0]) for row in grid.rows)
    if whole_lines and all(len(row) == 1 for row in grid.rows):
        grid = _split_again(grid, source, kind.min_columns)
    header = find_header(grid, kind)
    table = _under_header(grid, header, source, kind)
    if header.doubt:
        warn(
            f"{source}: the comment {' '.join(header.doubt)!r} was not understood as a header, so "
            f"the columns were taken for {', '.join(kind.order)}, in that order. If that is wrong, "
            "name them with columns=[...].",
            DataWarning,
        )
    if grid.separator:
        form += f" text separated by {SEPARATOR_NAMES[grid.separator]}"
    style = "commented header" if header.commented else "header"
    found = f"{style} on {table.line_word} {header.line}" if header.names else "no header"
    note(f"{source}: {kind.what}; {form}; {found}; {len(table)} rows.")
    return table


def _split_again(grid: Grid, name: str, min_columns: int) -> Grid:
    """Split whole lines that a spreadsheet has put in its first column."""
    lines = [""] * grid.lines[-1]
    for number, row in zip(grid.lines, grid.rows, strict=True):
        lines[number - 1] = row[0].replace("\n", " ")
    again = split_text("\n".join(lines), name, min_columns)
    return replace(again, comments=grid.comments + again.comments) if again.rows else grid


def _under_header(grid: Grid, header: Header, source: str, kind: TableKind) -> Table:
    line_word = "line" if grid.separator else "row"
    names, kept = _names_and_data(grid, header, f"{source}, {line_word}")
    rows = list(map(grid.rows.__getitem__, kept))
    lines = np.fromiter(map(grid.lines.__getitem__, kept), np.int64, len(kept))
    table = Table(Place(source), [], lines, line_word, grid.separator)
    if not rows:
        return table
    if grid.separator:
        table, rows = _whole_rows(table, rows, len(names), kind.min_columns, grid.separator)
    width = max(widths := set(map(len, rows)))
    if len(widths) > 1:
        rows = [row + ("",) * (width - len(row)) for row in rows]
    block = np.fromiter(chain.from_iterable(rows), object, len(rows) * width)
    cells = list(block.reshape(-1, width).T)
    if names and len(names) == len(cells) - 1 and not header.commented:
        # Rows are never named by a column of sessions, which repeats its labels.
        by_session = any(name_key(names[0]) in rank for rank in kind.roles.get("session", ()))
        keyed = kind.keyed and not by_session
        names = [""] * _starts_with_row_names(cells, names, keyed, source) + names
    cells += [np.full(len(rows), "", dtype=object)] * (len(names) - len(cells))
    columns = map(Column, names + [""] * (len(cells) - len(names)), cells)
    return replace(table, columns=[each for each in columns if each.name or any(each.cells)])


def _names_and_data(grid: Grid, header: Header, place: str) -> tuple[list[str], list[int]]:
    """The column names, and which rows are data: not titles, rules, units, totals or headers."""

    def skipping(index: int, kind: str) -> str:
        text = " ".join(grid.rows[index]).strip()[:60]
        return f"{place} {grid.lines[index]}: {text!r} was skipped as {kind}."

    for index in range(header.start):
        if header.names is None:
            advice = "Put # before it if so; mend it if it is data."
            warn(f"{skipping(index, 'a title')} {advice}", DataWarning)
        elif grid.lines[index] != header.line:
            note(skipping(index, "a title"))
    names = list(header.names or ())
    names_row = grid.rows[header.start - 1] if names and not header.commented else None
    kept = list(range(header.start, len(grid.rows)))
    firsts = list(map(itemgetter(0), grid.rows[header.start :]))
    suspect = {
        cell for cell in set(firsts) if cell[:3] in _RULES or (names_row and cell == names_row[0])
    }
    if suspect:
        kept = [
            index
            for index, cell in zip(kept, firsts, strict=True)
            if cell not in suspect or not _is_divider(grid.rows[index], names_row)
        ]
    if names and len(kept) > 1 and _stands_apart(grid.rows[kept[0]], grid.rows[kept[1]]):
        note(skipping(kept[0], "units"))
        for position, unit in enumerate(grid.rows[kept.pop(0)][: len(names)]):
            if match := _OTHER_THAN_METRES.fullmatch(unit):
                names[position] += f" ({match[1]})"
    if (
        len(kept) > 2
        and _TOTAL.fullmatch(label := grid.rows[kept[-1]][0])
        and all(grid.rows[index][0] != label for index in kept[:-1])
    ):
        warn(f"{skipping(kept.pop(), 'a row of totals')} Rename it if it is data.", DataWarning)
    return names, kept


def _is_divider(row: Row, names_row: Row | None) -> bool:
    return row == names_row or (row[0][:3] in _RULES and not "".join(row).strip("-=+ `"))


def _stands_apart(first: Row, second: Row) -> bool:
    """Whether the first row holds units, over the numbers of the second."""
    over_numbers = (a and is_number(b) for a, b in zip(first, second, strict=False))
    return len(first) > 1 and is_units(first) and any(over_numbers)


def _whole_rows(
    table: Table, rows: list[Row], n_names: int, min_columns: int, separator: str
) -> tuple[Table, list[Row]]:
    """Set aside as faults the rows whose cells may have slid into the wrong columns."""
    widths = np.fromiter(map(len, rows), np.int64)
    if widths.min() == widths.max():
        return table, rows
    usual, by_spaces = usual_width(rows), " " in separator
    limit = usual + 1 if by_spaces and not n_names else max(usual, n_names)
    bad = np.zeros(len(rows), dtype=bool)
    for row in np.flatnonzero(widths > limit).tolist():
        bad[row] = any(rows[row][limit:])
        rows[row] = rows[row][:limit]
    full = widths[~bad].max()
    short = (widths < full) & by_spaces
    short[short] = ["NONE" not in rows[row] for row in np.flatnonzero(short).tolist()]
    # One gap is taken to be the last only if no other optional field could be the missing one.
    bad |= short & (widths != min_columns) & ((widths < full - 1) | (full > min_columns + 1))
    faults = tuple(
        f"{table.where(row)} has {widths[row]} fields where other rows have "
        f"{full if widths[row] < full else usual}. Write NA for a missing value, and put "
        f"quotes round a value that holds {SEPARATOR_NAMES[separator]}."
        for row in np.flatnonzero(bad)[:MOST_REPORTED]
    )
    short &= ~bad
    if short.any():
        table.where(short).warn(
            f"fewer than {full} fields, so the last were taken as missing. Write NA for a missing "
            "value."
        )
    return replace(table.take(~bad), faults=faults), list(compress(rows, ~bad))


def _starts_with_row_names(cells: list[Any], names: list[str], keyed: bool, name: str) -> bool:
    """Whether a header that is one name short comes from R's write.table."""
    first, second = cells[0].tolist(), cells[1].tolist()
    if len(set(first)) < len(first) or (len(first) < 2 and (keyed or first != ["1"])):
        return False
    counting = is_counting(first, [1])
    if name_key(names[0]) == "x":
        return keyed or counting or not all(map(is_number, first))
    if not all(cell.isdigit() for cell in first):
        return False
    if not keyed:
        return True
    if second == first or not any(map(is_number, second)):
        return True
    could_be_names = len(set(second)) == len(second) and all(cell.isdigit() for cell in second)
    if counting and could_be_names and any(cell.strip("01") for cell in cells[-1]):
        raise DataError(
            f"{name}: the header has one name fewer than the rows have fields, so the first "
            "column may be R's row numbers, or the last may lack a name. Name every column."
        )
    return False
