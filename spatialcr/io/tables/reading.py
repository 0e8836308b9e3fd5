"""The one way in for tables: bytes, then cells by their format, then roles."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import IO, Any, Protocol, TypeAlias

import pandas as pd

from spatialcr.errors import DataError
from spatialcr.io.tables.files import File, PathLike, read_bytes, split_part
from spatialcr.io.tables.formats import r, text, vectors, workbook
from spatialcr.io.tables.formats.frames import frame_table
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.report import DataProblems, NoRowsError, Problems
from spatialcr.io.tables.roles import ColumnNames, Naming
from spatialcr.io.tables.table import Table
from spatialcr.progress import tick

Source: TypeAlias = PathLike | pd.DataFrame | Mapping[str, Any] | IO[Any] | File


class Format(Protocol):
    """A module of formats/. `BUNDLES` are its suffixes for files of several named tables."""

    BUNDLES: tuple[str, ...]

    def recognises(self, file: File) -> bool: ...

    def read(self, file: File, kind: TableKind) -> Table: ...


# The first that recognises a file reads it.
FORMATS: tuple[Format, ...] = (r, vectors, workbook, text)
BUNDLE_SUFFIXES = tuple(suffix for each in FORMATS for suffix in each.BUNDLES)


class Reader:
    """Reads some kinds of table with the user's `columns`, `encoding` and `decimal`."""

    def __init__(
        self,
        kinds: Sequence[TableKind],
        columns: ColumnNames = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self.naming, self.encoding, self.decimal = Naming(columns, kinds), encoding, decimal

    def read(self, source: Source, kind: TableKind, problems: Problems | None = None) -> Table:
        """The table that `cells` gives, with its roles."""
        return self.naming.assign_roles(self.cells(source, kind, problems), kind)

    def cells(self, source: Source, kind: TableKind, problems: Problems | None = None) -> Table:
        """Read a table as text cells, with its header and line numbers.

        `source` is a path (add "#Sheet2" to choose a sheet), an open file, a DataFrame or a dict of
        columns. Encoding, separator, quotes, comments, titles and empty rows are dealt with here.
        Row names, as R and pandas save them, become a first column with the name "". The result
        has at least one row. Use `Table.values` and `Table.numbers` to type a column, and
        `Table.where` to name a row in a message. Rows with the wrong number of fields are an error,
        which goes to `problems` if that is given.
        """
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal={self.decimal!r} is not known. Give '.' or ','.")
        if file := self.load(source, kind):
            table = next(each for each in FORMATS if each.recognises(file)).read(file, kind)
        elif vectors.is_geojson(source) and "features" in source:
            table = frame_table(vectors.from_geojson(source, f"the {kind.what}"), kind.what)
        else:
            table = frame_table(source, kind.what)
        if problems is not None:
            problems.extend(table.faults)
        elif table.faults:
            raise DataProblems(list(table.faults))
        if not len(table) or not table.columns:
            raise NoRowsError(f"{table.source} has no rows of data.")
        tick("rows", len(table))
        return replace(table, decimal=self.decimal)

    def load(self, source: Any, kind: TableKind) -> File | None:
        """The bytes of a path or an open file; None for a table in memory."""
        if hasattr(source, "readline"):
            name = str(getattr(source, "name", f"the {kind.what} file"))
            try:
                data = source.read()
            except (OSError, ValueError) as error:
                raise DataError(f"Cannot read {name}: {error}. Give its path instead.") from error
            return File(name, data.encode() if isinstance(data, str) else data, self.encoding)
        if isinstance(source, str | os.PathLike):
            path, part = split_part(source, BUNDLE_SUFFIXES)
            return File(path, read_bytes(path), self.encoding, part)
        return source if isinstance(source, File) else None
