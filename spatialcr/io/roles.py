"""Which column is which: by the user's word, or by its usual names."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from spatialcr.errors import DataError, DataWarning, listing, suggest, warn
from spatialcr.io.table import Column, Table
from spatialcr.io.values import is_number, name_key

# For each role, ranks of names: a name of an earlier rank beats one of a later rank.
Vocabulary = Mapping[str, Sequence[Collection[str]]]
ColumnNames = Mapping[Any, Any] | Sequence[str] | None


def spellings(stems: str, endings: str = "id no nr num number name code label") -> set[str]:
    """Each stem alone, and with each ending after or before it."""
    pairs = [(stem, ending) for stem in stems.split() for ending in ["", *endings.split()]]
    return {stem + ending for stem, ending in pairs} | {ending + stem for stem, ending in pairs}


def _axis(letter: str, compass: str) -> set[str]:
    endings = "coord coords coordinate utm m km ft pos position proj loc point centre center"
    return spellings(f"{letter} {compass} {compass}ing {compass}ings", endings) | {
        f"utm{compass[0]}"
    }


SESSION = spellings("session sess", "id no nr num number name code label col")
ANIMAL = spellings("animal individual indiv ind identity")
TAG = spellings("tag eartag pittag band ring mark")
OCCASION = spellings("occasion occ samplingoccasion sampleoccasion") | {"so", "occasions"}
DETECTOR = spellings("trap detector det station trapsite trapstation") | {"traps", "detectors"}
DEVICE = spellings("camera cam net snag")
PLACE = spellings("site location loc point")
X, Y = _axis("x", "east"), _axis("y", "north")
LONGITUDE = spellings("longitude long lon lng", "dd deg decimal wgs84 gps")
LATITUDE = spellings("latitude lat", "dd deg decimal wgs84 gps")
POSITION: Vocabulary = {"x": (X, LONGITUDE), "y": (Y, LATITUDE)}


def all_names(vocabulary: Vocabulary) -> frozenset[str]:
    return frozenset(name for ranks in vocabulary.values() for rank in ranks for name in rank)


class Naming:
    """The `columns=` option: what the user says that the columns are.

    It is a dict from role to column (a name, or a position from 0), or the other way round; a
    list of names for a table in order; or a dict of those by table, such as "captures".
    """

    def __init__(self, columns: ColumnNames, vocabularies: Mapping[str, Vocabulary]) -> None:
        self._vocabularies = vocabularies
        self._by_table: dict[str, Any] = {}
        self._shared: dict[str, Any] = {}
        self._unused: dict[str, list[str]] = {}
        if isinstance(columns, list | tuple):
            self._by_table[next(iter(vocabularies))] = columns
        elif isinstance(columns, Mapping):
            for key, value in columns.items():
                if key in vocabularies and isinstance(value, Mapping | list | tuple):
                    self._by_table[key] = value
                else:
                    self._shared.update([self._pair(key, value)])
        elif columns is not None:
            raise DataError("Give columns= as a dict, such as {'animal': 'Tag', 'trap': 'Stn'}.")
        self._unused = {role: [] for role, name in self._shared.items() if name is not None}

    def find(self, table: Table, what: str) -> tuple[Table, dict[str, Column | None]]:
        """The table, renamed if need be, and the columns of the roles that could be found.

        A role is None if the user said that it has no column.
        """
        own = self._by_table.get(what, {})
        if not isinstance(own, Mapping):
            table, own = _renamed(table, own), {}
        vocabulary = self._vocabularies[what]
        found = self._shared_columns(table, what)
        for role, name in (self._pair(*item) for item in own.items()):
            found[role] = None if name is None else lookup(table, name)
            if name is not None and found[role] is None:
                raise _no_such_column(role, name, table.header)
        for role, ranks in vocabulary.items():
            if role not in found and (column := _by_usual_name(table, role, ranks, found)):
                found[role] = column
        return table, found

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
            column = None if name is None else lookup(table, name)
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


def lookup(table: Table, name: Any) -> Column | None:
    """The column of that name, exactly or else loosely, or at that position from 0."""
    exact = [column for column in table.columns if column.name == str(name)]
    if not exact and isinstance(name, int):
        return table.columns[name] if 0 <= name < len(table.columns) else None
    loose = [column for column in table.columns if column.key and column.key == name_key(name)]
    if len(exact or loose) > 1:
        raise DataError(f"{table.source} has more than one column named {name!r}. Rename one.")
    return next(iter(exact or loose), None)


def counts_rows(column: Column) -> bool:
    """Whether the cells are 1, 2, 3, ... or 0, 1, 2, ..."""
    start = int(column.cells[0] != "0")
    return len(column.cells) > 2 and all(
        cell == str(number) for number, cell in enumerate(column.cells, start)
    )


def unclaimed(table: Table, claimed: Iterable[Column | None]) -> list[Column]:
    """The other columns, without any row names that R or pandas saved in front."""
    taken = list(claimed)
    has_row_names = len(table.columns) > 1 and not table.header[0] and bool(table.header[1])
    return [column for column in table.columns[has_row_names:] if column not in taken]


def coordinate_columns(
    table: Table, found: Mapping[str, Column | None], start: int = 0
) -> tuple[Column, Column]:
    """The columns of x and y: by name, or else the two from position `start`."""
    if (x := found.get("x")) and (y := found.get("y")):
        return x, y
    columns = unclaimed(table, [])
    compass = {column.key: column for column in columns}
    if "e" in compass and "n" in compass:
        return compass["e"], compass["n"]
    pair = dict(zip("xy", columns[start:], strict=False))
    misplaced = any(
        column is not pair.get(role) and (role in "xy" or column in pair.values())
        for role, column in found.items()
    )
    if len(pair) < 2 or misplaced or any(is_number(column.name) for column in pair.values()):
        raise missing_roles(table, [axis for axis in "xy" if not found.get(axis)])
    if table.has_header:
        warn(
            f"{table.source}: {table.title(pair['x'])} and {table.title(pair['y'])} were taken "
            "for x and y. Name them with columns= to be sure.",
            DataWarning,
        )
    return pair["x"], pair["y"]


def missing_roles(table: Table, roles: Sequence[str]) -> DataError:
    """The error for columns that could not be found."""
    names = [repr(name) for name in table.header if name]
    example = ", ".join(f"{role!r}: ..." for role in roles)
    seen = (
        f"Its columns are {listing(names, 12)}"
        if names
        else f"It has no header and {len(table.columns)} columns, the first row being "
        f"{[column.cells[0][:30] for column in table.columns[:8]]}"
    )
    dated = "occasion" in roles and any(each.key.startswith("date") for each in table.columns)
    return DataError(
        f"{table.source}: cannot tell which column holds the {' or the '.join(roles)}. {seen}. "
        f"Add a header with the usual names, or give columns={{{example}}}."
        + " To make occasions from dates, use read_camera_survey."
        * dated
    )


def _renamed(table: Table, names: Sequence[str]) -> Table:
    if len(names) > len(table.columns):
        raise DataError(
            f"columns= has {len(names)} names, but {table.source} has {len(table.columns)} columns."
        )
    renamed = [replace(old, name=str(new)) for old, new in zip(table.columns, names, strict=False)]
    return replace(table, columns=renamed + table.columns[len(names) :])


def _by_usual_name(
    table: Table, role: str, ranks: Sequence[Collection[str]], found: Mapping[str, Column | None]
) -> Column | None:
    for rank in ({role}, *ranks):
        fits = [each for each in table.columns if each.key in rank and each not in found.values()]
        if len(fits) > 1 and fits[0].name == "X" and counts_rows(fits[0]):
            fits.pop(0)  # R's name for the row numbers of a file that it reads back
        if any((each.cells != fits[0].cells).any() for each in fits[1:]):
            raise DataError(
                f"{table.source}: any of {listing(repr(each.name) for each in fits)} could hold "
                f"the {role}. Choose with columns={{{role!r}: {fits[0].name!r}}}."
            )
        if fits:
            return fits[0]
    return None


def _no_such_column(role: str, name: Any, names: Sequence[str]) -> DataError:
    known = list(dict.fromkeys(filter(None, names)))
    return DataError(
        f"columns= says that the {role} is in {name!r}, but there is no such column."
        f"{suggest(name, known)} The columns are: {listing(known, 12) or 'unnamed'}."
    )
