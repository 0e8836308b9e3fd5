"""Which column is which: by the user's word, or by its usual names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from spatialcr.errors import DataError, listing, suggest
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import are_answers, name_key

ColumnNames = Mapping[Any, Any] | Sequence[str] | None


class Naming:
    """The `columns=` option: what the user says that the columns are.

    It is a dict from role to column (a name, or a position from 0), or the other way round; a
    list of names for a table in order; or a dict of those by table, such as "captures".
    """

    def __init__(self, columns: ColumnNames, kinds: Sequence[TableKind]) -> None:
        self._vocabularies = {kind.what: kind.roles for kind in kinds}
        self._by_table: dict[str, Any] = {}
        self._shared: dict[str, Any] = {}
        if isinstance(columns, list | tuple):
            self._by_table[kinds[0].what] = columns
        elif isinstance(columns, Mapping):
            for key, value in columns.items():
                if key in self._vocabularies and isinstance(value, Mapping | list | tuple):
                    self._by_table[key] = value
                else:
                    self._shared.update([self._pair(key, value)])
        elif columns is not None:
            raise DataError("Give columns= as a dict, such as {'animal': 'Tag', 'trap': 'Stn'}.")
        named = (role for role, name in self._shared.items() if name is not None)
        self._unused: dict[str, list[str]] = {role: [] for role in named}

    def assign_roles(self, table: Table, kind: TableKind) -> Table:
        """The table, renamed if need be, with the roles that could be found."""
        own = self._by_table.get(kind.what, {})
        if not isinstance(own, Mapping):
            table, own = table.renamed(own), {}
        found = self._shared_columns(table, kind.what)
        for role, name in (self._pair(*item) for item in own.items()):
            found[role] = None if name is None else table.lookup(name)
            if name is not None and found[role] is None:
                raise _no_such_column(role, name, table.header)
        for search in _by_usual_name, _by_misspelt_name:
            for role in kind.roles:
                if role not in found and (column := search(table, kind, role, found)):
                    found[role] = column
        roles = {role: column for role, column in found.items() if column}
        return replace(table, roles=roles, declined=frozenset(found.keys() - roles.keys()))

    def check_used(self) -> None:
        """Refuse a name that no table had."""
        for role, names in self._unused.items():
            raise _no_such_column(role, self._shared[role], names)

    def _shared_columns(self, table: Table, what: str) -> dict[str, Column | None]:
        found: dict[str, Column | None] = {}
        for role, name in self._shared.items():
            owners = [kind for kind, roles in self._vocabularies.items() if role in roles]
            if what not in owners or (isinstance(name, int) and what != owners[0]):
                continue
            column = None if name is None else table.lookup(name)
            if column or name is None:
                found[role] = column
                self._unused.pop(role, None)
            elif len(owners) == 1:
                raise _no_such_column(role, name, table.header)
            elif role in self._unused:
                self._unused[role] += table.header
        return found

    def _pair(self, key: Any, value: Any) -> tuple[str, Any]:
        """A role and its column, whichever way round they were given."""
        roles = [role for vocabulary in self._vocabularies.values() for role in vocabulary]
        for word, name in (key, value), (value, key):
            if isinstance(word, str) and word in roles:
                return word, name
        for word, name in (key, value), (value, key):
            for vocabulary in self._vocabularies.values():
                for role, ranks in vocabulary.items():
                    if any(name_key(word) in rank for rank in ranks):
                        return role, name
        raise DataError(
            f"columns= has {key!r}, which is not a role.{suggest(key, roles)} "
            f"The roles are {listing(dict.fromkeys(roles), 20)}."
        )


def _by_usual_name(
    table: Table, kind: TableKind, role: str, found: Mapping[str, Column | None]
) -> Column | None:
    for rank in ({role}, *kind.roles[role]):
        fits = [each for each in table.columns if each.key in rank and each not in found.values()]
        if role in kind.identifiers:
            fits = [each for each in fits if not holds_answers(each, role)]
        if len(fits) > 1 and fits[0].name == "X" and fits[0].counts_rows:
            fits.pop(0)  # R's name for the row numbers of a file that it reads back
        if any((each.cells != fits[0].cells).any() for each in fits[1:]):
            raise table.source.error(
                f"any of {listing(repr(each.name) for each in fits)} could hold the {role}. "
                f"Choose with columns={{{role!r}: {fits[0].name!r}}}."
            )
        if fits:
            return fits[0]
    return None


def _by_misspelt_name(
    table: Table, kind: TableKind, role: str, found: Mapping[str, Column | None]
) -> Column | None:
    for column in table.columns:
        meant = kind.respelt(column.key)
        fits = meant != column.key and any(meant in rank for rank in kind.roles[role])
        if fits and column not in found.values():
            table.source.warn(
                f"{table.title(column)} was taken for {meant!r}. Mend the heading, or give "
                f"columns={{{role!r}: {column.name!r}}} to be sure."
            )
            return column
    return None


def holds_answers(column: Column, role: str) -> bool:
    """Whether a column such as "Tag" says whether there is one, and not which it is."""
    cells, is_plain = column.distinct[1], column.key == role or column.key.endswith("id")
    if not is_plain and len(column.cells) > 5 and set(cells) == {"0", "1"}:
        return True
    return are_answers(cells, abbreviated=not is_plain)


def _no_such_column(role: str, name: Any, names: Sequence[str]) -> DataError:
    known = list(dict.fromkeys(filter(None, names)))
    return DataError(
        f"columns= says that the {role} is in {name!r}, but there is no such column."
        f"{suggest(name, known)} The columns are: {listing(known, 12) or 'unnamed'}."
    )
