"""Options that every reader passes down."""

from dataclasses import dataclass

from spatialcr.io.reading import Source, TableKind, read_table
from spatialcr.io.report import Problems
from spatialcr.io.roles import Naming
from spatialcr.io.table import Column, Table


@dataclass(frozen=True)
class Reader:
    """Reads tables with the user's `columns`, `encoding` and `decimal`."""

    naming: Naming
    encoding: str | None = None
    decimal: str | None = None

    def read(
        self, source: Source, kind: TableKind, problems: Problems | None = None
    ) -> tuple[Table, dict[str, Column | None]]:
        """A table, and its columns by role."""
        table = read_table(
            source, kind, encoding=self.encoding, decimal=self.decimal, problems=problems
        )
        return self.naming.find(table, kind.what)
