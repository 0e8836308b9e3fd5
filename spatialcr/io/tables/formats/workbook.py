"""Workbooks of any make: choosing the sheet that holds a table."""

from spatialcr.errors import DataError, DataWarning, listing, suggest, warn
from spatialcr.io.tables.files import File
from spatialcr.io.tables.formats.assembly import assemble
from spatialcr.io.tables.formats.header import TOP
from spatialcr.io.tables.formats.sheets import OLD_EXCEL, ZIP, open_book
from spatialcr.io.tables.formats.splitting import Grid, usual_width
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.table import Table
from spatialcr.io.tables.values import name_key

BUNDLES: tuple[str, ...] = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def recognises(file: File) -> bool:
    return file.content.startswith((ZIP, OLD_EXCEL))


def read(file: File, kind: TableKind) -> Table:
    book = open_book(file)
    sheet = _choose_sheet(book.sheets, file.part, kind, file.name)
    source = f"{file.name}, sheet {sheet}"
    if cells := book.uncalculated.get(sheet):
        raise DataError(
            f"{source}: the formula in cell {listing(cells)} has no stored value, as the workbook "
            "was never calculated. Open it in Excel or LibreOffice, recalculate it and save it."
        )
    return assemble(book.sheets[sheet], source, "workbook", kind)


def _choose_sheet(sheets: dict[str, Grid], wanted: str | None, kind: TableKind, name: str) -> str:
    if not sheets:
        raise DataError(f"{name} has no rows of data.")
    if wanted is not None:
        for title in sheets:
            if title.strip().casefold() == wanted.strip().casefold():
                return title
        raise DataError(
            f"{name} has no sheet {wanted!r} with data.{suggest(wanted, sheets)} "
            f"It has {listing(map(repr, sheets))}."
        )

    def merit(title: str) -> tuple[bool, bool, bool]:
        grid = sheets[title]
        top = grid.rows[:TOP] + [row for _, row in grid.comments]
        wide = usual_width(grid.rows[-TOP:]) >= min(kind.min_columns, 2)
        marked = any(name_key(cell) in kind.marks for row in top for cell in row)
        return wide, wide and marked, kind.what[:4] in title.casefold()

    merits = {title: merit(title) for title in sheets}
    best = [title for title in sheets if merits[title] == max(merits.values())]
    chosen = best[min(kind.sheet, len(best) - 1)]
    if len(best) > 1 and (any(merits[chosen][1:]) or len(best) > 2 or not kind.marks):
        warn(
            f"{name}: the {kind.what} were read from sheet {chosen!r} alone, of "
            f"{listing(map(repr, best))}. To choose a sheet, write '{name}#{chosen}'.",
            DataWarning,
        )
    return chosen
