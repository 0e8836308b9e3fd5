"""What a reader expects of a table."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

# For each role, ranks of names: a name of an earlier rank beats one of a later rank.
Vocabulary = Mapping[str, Sequence[Collection[str]]]


@dataclass(frozen=True)
class TableKind:
    """A kind of table: its roles, and what helps to find its separator, header and sheet.

    Attributes
    ----------
    what : str
        The table's name in messages, such as "captures".
    roles : mapping
        The usual names of each role's column, as `name_key` gives them.
    other_names : collection of str
        Names of other columns that such a table often has.
    min_columns : int
        The number of columns that such a table usually has at least.
    needs_header : bool
        Take the first full row for the header even if nothing marks it as one.
    marks : collection of str
        Those of the names that tell this kind of sheet from the others in a workbook.
    sheet : int
        The sheet to read when nothing else decides, from 0.
    keyed : bool
        The first column usually names the rows, so is not to be taken for R's row numbers.
    order : sequence of str
        The roles of the first columns, where there is no header.
    identifiers : collection of str
        The roles that name things, which a column of yes and no cannot fill.
    misspelt : collection of str
        Those of the names that are still known with a slip in their spelling.
    """

    what: str
    roles: Vocabulary
    other_names: Collection[str] = ()
    min_columns: int = 1
    needs_header: bool = False
    marks: Collection[str] = ()
    sheet: int = 0
    keyed: bool = False
    order: Sequence[str] = ()
    identifiers: Collection[str] = ()
    misspelt: Collection[str] = ()

    @cached_property
    def names(self) -> frozenset[str]:
        """Every name that suggests a header."""
        return frozenset(self.other_names).union(*chain.from_iterable(self.roles.values()))

    def respelt(self, key: str) -> str:
        """The usual name of which `key` is a misspelling, or else `key`."""
        alike = [word for word in self.misspelt if word[0] == key[:1] and word in self.names]
        alike = [word for word in alike if abs(len(word) - len(key)) < 2]
        if not alike or key in self.names:
            return key
        return next(iter(difflib.get_close_matches(key, alike, 1, cutoff=0.83)), key)
