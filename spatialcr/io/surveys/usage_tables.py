"""Usage in a table of its own, wide or long."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Traps
from spatialcr.data.arrays import Floats, Ints, is_whole
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io import headings
from spatialcr.io.sessions import tables_by_session
from spatialcr.io.surveys.usage import Duration, read_usage, usage_columns, with_numbered_occasions
from spatialcr.io.tables.kinds import TableKind, Vocabulary
from spatialcr.io.tables.labels import match_column, row_of_each
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.report import DataProblems
from spatialcr.io.tables.table import Column, Table

_ROLES: Vocabulary = {
    "trap": (headings.DETECTOR, {"id"}, headings.DEVICE, headings.PLACE),
    "session": (headings.SESSION,),
    "occasion": (headings.OCCASION,),
}
_USAGE_NAMES = {"usage", "effort"}
USAGE = TableKind(
    "usage", _ROLES, _USAGE_NAMES, marks=_USAGE_NAMES, keyed=True, misspelt=headings.MISSPELT
)


def usage_tables(usage: Any, labels: Sequence[str], reader: Reader) -> list[Table]:
    """Each session's table of usage."""

    def read(source: Any) -> Table:
        table = with_numbered_occasions(reader.cells(source, USAGE))
        return reader.naming.assign_roles(table, USAGE)

    return tables_by_session("usage", usage, labels, read)


def with_usage(traps: Traps, table: Table, duration: Duration) -> Traps:
    """The detectors with usage from a table of its own, wide or long."""
    if traps.usage is not None:
        raise DataError(f"The traps have usage already, and so has {table.source}. Give only one.")
    ids = table.roles.get("trap") or _name_column(table, traps, duration)
    rest = table.other_than(ids, *table.roles.values())
    rest = [column for column in rest if column.key not in headings.X | headings.Y]
    if occasion := table.roles.get("occasion"):
        return traps.replace(usage=_long_usage(table, ids, occasion, rest, traps, duration))
    if len(usage_columns(rest)) == len(rest):
        rest = usage_columns(rest)
    usage = read_usage(table, rest, duration)
    if usage is None:
        raise DataError(f"{table.source} has no columns of usage.")
    if ids is None:
        table.source.note("rows go to the detectors in order.")
        return traps.replace(usage=usage)
    template = "detector {} has a second row of usage."
    return traps.replace(
        usage=usage[row_of_each(table, ids, _detectors(table, ids, traps), template)]
    )


def _name_column(table: Table, traps: Traps, duration: Duration) -> Column | None:
    """The first column, if it names detectors rather than holding their effort."""
    first = table.columns[0]
    known = {name.lstrip("0") for name in traps.ids}
    named = {cell.lstrip("0") for cell in first.cells}
    if not first.is_numeric or (len(named & known) > max(2, len(known) / 2)) or named == known:
        return first if len(table.columns) > 1 else None
    if len(table) != len(traps):
        raise DataError(
            f"{table.source} has {len(table)} rows for {len(traps)} detectors. Give a row for "
            "each, with its name in a column `trap`."
        )
    return None


def _detectors(table: Table, ids: Column, traps: Traps) -> Ints:
    detector = match_column(table, ids, traps.ids, "detector")
    if len(absent := np.setdiff1d(np.arange(len(traps)), detector)):
        raise DataError(
            f"{table.source} has no usage for detector "
            f"{listing(repr(traps.ids[index]) for index in absent)}. Give 0 if it was never in use."
        )
    if (detector < 0).any():
        table.where(detector < 0).warn(
            "these detectors are not among the traps, and were left out."
        )
    return detector


def _long_usage(
    table: Table,
    ids: Column | None,
    occasion: Column,
    rest: list[Column],
    traps: Traps,
    duration: Duration,
) -> Floats:
    """Usage from a row for each detector and occasion."""
    rest = rest if len(rest) == 1 else usage_columns(rest)
    if ids is None or len(rest) != 1:
        raise DataError(f"{table.source} needs the columns trap, occasion and effort.")
    effort = read_usage(table, rest, Duration(1))
    numbers = table.numbers(occasion, "the occasion")
    detector = _detectors(table, ids, traps)
    bad = ~is_whole(numbers, 1, MAX_OCCASIONS)
    bad |= pd.DataFrame({"id": ids.cells, "occasion": numbers}).duplicated().to_numpy()
    if bad.any() or effort is None:
        template = f"occasion {{}} is repeated, has no effort, or is not 1 to {MAX_OCCASIONS}."
        raise DataProblems(table.complaints(bad | (effort is None), occasion, template))
    known = detector >= 0
    usage = np.zeros((len(traps), max(int(numbers.max()), duration.given or 0)))
    usage[detector[known], numbers[known].astype(int) - 1] = effort[known, 0]
    if known.sum() < usage.size:
        warn(
            f"{table.source} has no row for {usage.size - known.sum()} of the detectors' "
            "occasions, which were read as not in use.",
            DataWarning,
        )
    return usage
