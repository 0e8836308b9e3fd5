"""Camera records of animals that could not be identified, as counts for mark-resight."""

from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.added.sightings import UNIDENTIFIED, UNMARKED
from spatialcr.data.arrays import Bools, Ints, is_whole
from spatialcr.errors import DataError, suggest
from spatialcr.io.tables.table import Table
from spatialcr.io.tables.values import as_text

_MOST_AT_ONCE = 10_000


class CountedLabels:
    """The labels that stand in the place of a name, by kind of count; "" is an empty cell."""

    def __init__(self, unmarked: Any, unidentified: Any, marks: tuple[Any, ...]) -> None:
        if unmarked is None and any(option is not None for option in (unidentified, *marks)):
            raise DataError(
                "unidentified=, marking= and n_marked= are for mark-resight, which needs "
                "unmarked= too: the label of the records of unmarked animals."
            )
        self.labels: dict[str, set[str]] = {}
        for name, given in (UNMARKED, unmarked), (UNIDENTIFIED, unidentified):
            if isinstance(given, bool | dict | pd.DataFrame):
                raise DataError(
                    f"{name}= takes the label of those records, such as {name!r}. For a table of "
                    "counts, use add_sightings()."
                )
            if given is not None:
                listed = given if pd.api.types.is_list_like(given) else [given]
                self.labels[name] = {as_text(label).casefold() for label in listed}
        if len(self.labels) > 1 and self.labels[UNMARKED] & self.labels[UNIDENTIFIED]:
            raise DataError("A label cannot stand for both unmarked= and unidentified= animals.")

    def _rows(self, table: Table, labels: set[str]) -> Bools:
        (animal,) = table.require("animal")
        return animal.among(labels) | (animal.missing & ("" in labels))

    def rows(self, table: Table) -> Bools:
        """The records of any kind of count."""
        return self._rows(table, set().union(*self.labels.values()))

    def require_present(self, table: Table) -> None:
        """A misspelt label would make one much-seen animal of all the unmarked ones."""
        for name, labels in self.labels.items():
            for label in (each for each in labels if not self._rows(table, {each}).any()):
                hint = suggest(label, table.roles["animal"].distinct[1])
                text = f"{name}= has {label!r}, which no record has.{hint}"
                if not self._rows(table, labels).any():
                    raise table.source.error(f"{text} Mend it, or leave out {name}=.")
                table.source.warn(text)

    def tallied(
        self, table: Table, trap: Ints, occasion: Ints, shape: tuple[int, ...]
    ) -> dict[str, Ints]:
        """Some records by detector and occasion. A column `count` says how many animals each is."""
        number = np.ones(len(table))
        if self.labels and (column := table.lookup("count")):
            number = np.where(column.missing, 1, table.to_numbers(column))
            bad = ~is_whole(number, 1, _MOST_AT_ONCE)
            table.refuse(bad, column, "count {} is not a number of animals. Retype it.")
        tables = {name: np.zeros(shape, dtype=np.int64) for name in self.labels}
        for name, labels in self.labels.items():
            own = self._rows(table, labels)
            np.add.at(tables[name], (trap[own], occasion[own]), number[own].astype(np.int64))
        return tables
