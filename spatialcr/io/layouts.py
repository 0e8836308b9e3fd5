"""Giving each session its detectors and usage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.data.common import sorted_labels
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.data.traps import Traps
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io import roles
from spatialcr.io.coordinates import Plane
from spatialcr.io.covariates import rows_by_session
from spatialcr.io.labels import match_labels
from spatialcr.io.options import Reader
from spatialcr.io.reading import TableKind
from spatialcr.io.report import DataProblems, Problems, note
from spatialcr.io.table import Column, Table
from spatialcr.io.trap_table import TrapTable, read_trap_table
from spatialcr.io.usage import Span, read_usage, usage_columns
from spatialcr.io.values import as_text

USAGE_ROLES: roles.Vocabulary = {
    "trap": (roles.DETECTOR, {"id"}, roles.DEVICE, roles.PLACE),
    "session": (roles.SESSION,),
    "occasion": (roles.OCCASION,),
}
_USAGE_NAMES = {"usage", "effort"}
_USAGE = TableKind(
    "usage", roles.all_names(USAGE_ROLES) | _USAGE_NAMES, marks=_USAGE_NAMES, keyed=True
)

Layout = TrapTable | Traps
Found = Mapping[str, Column | None]


@dataclass(frozen=True)
class PerSession:
    """An option that is one value for all sessions, a dict by session, or a list in order."""

    option: str
    values: list[Any]
    keys: list[str] | None = None
    is_shared: bool = False

    @classmethod
    def of(cls, option: str, given: Any) -> "PerSession":
        if isinstance(given, pd.Series) and option == "n_occasions":
            given = given.tolist() if given.index.equals(pd.RangeIndex(len(given))) else dict(given)
        if isinstance(given, np.ndarray) and option == "n_occasions":
            given = given.tolist()
        if isinstance(given, Mapping) and not any(map(_is_column, given.values())):
            return cls(option, list(given.values()), list(map(as_text, given)))
        if isinstance(given, list | tuple) and not any(map(_is_line, given)):
            return cls(option, list(given), is_shared=len(given) == 1)
        return cls(option, [given], is_shared=True)

    def spread(self, labels: Sequence[str]) -> list[Any]:
        """A value for each session."""
        if self.is_shared:
            return self.values * len(labels)
        if self.keys is None:
            if len(self.values) != len(labels):
                raise DataError(
                    f"{self.option}= has {len(self.values)} items for {len(labels)} sessions "
                    f"({listing(labels)}). Give one for each, or a dict by session; a session "
                    "with no captures needs a NONE row."
                )
            return self.values
        positions = match_labels(labels, self.keys, "session", f"{self.option}=")
        if (positions < 0).any():
            absent = [repr(labels[index]) for index in np.flatnonzero(positions < 0).tolist()]
            raise DataError(
                f"{self.option}= has nothing for session {listing(absent)}. "
                f"It has {listing(map(repr, self.keys))}."
            )
        return [self.values[position] for position in positions]


def _is_line(value: Any) -> bool:
    """Whether an item of a list is a row of one table, rather than a table of its own."""
    is_record = isinstance(value, Mapping) and not any(map(_is_column, value.values()))
    return is_record or _is_column(value)


def _is_column(value: Any) -> bool:
    return isinstance(value, list | tuple | range | pd.Series | np.ndarray) and np.ndim(value) == 1


def given_occasions(n_occasions: Any, labels: Sequence[str]) -> list[int | None]:
    numbers = PerSession.of("n_occasions", n_occasions).spread(labels)
    for number in numbers:
        whole = isinstance(number, int | float | np.number) and float(number).is_integer()
        if number is not None and not (whole and 1 <= number <= MAX_OCCASIONS):
            raise DataError(
                f"n_occasions must be a whole number from 1 to {MAX_OCCASIONS}, not {number!r}."
            )
    return [None if number is None else int(number) for number in numbers]


def read_layouts(
    traps: Any, reader: Reader, plane: Plane, covariates: Sequence[str] | None
) -> PerSession:
    """Read each trap table once. One with a `session` column stands for a dict by session."""
    given, problems = PerSession.of("traps", traps), Problems()
    read: dict[Any, Layout] = {}
    keys = [
        str(each) if isinstance(each, str) or hasattr(each, "__fspath__") else id(each)
        for each in given.values
    ]
    for key, source in dict(zip(keys, given.values, strict=True)).items():
        with problems.collecting():
            is_ready = isinstance(source, Traps)
            read[key] = source if is_ready else read_trap_table(source, reader, plane, covariates)
    problems.raise_any()
    layouts = [read[key] for key in keys]
    if given.is_shared and isinstance(only := layouts[0], TrapTable) and only.session:
        codes, labels = only.session.distinct
        if only.session.missing.any():
            missing = only.session.missing
            raise DataProblems(
                only.table.complaints(missing, only.session, "the session is missing. Fill it in.")
            )
        parts = [only.take(np.flatnonzero(codes == code)) for code in range(len(labels))]
        return PerSession("traps", parts, list(labels))
    return PerSession("traps", layouts, given.keys, given.is_shared)


def by_session(labels: list[str], layouts: PerSession) -> tuple[list[str], list[Layout]]:
    """The sessions and their detectors, with any session that has detectors but no captures."""
    if layouts.keys is None:
        return labels, layouts.spread(labels)
    by_key = dict(zip(layouts.keys, layouts.values, strict=True))
    keys = replace(layouts, values=layouts.keys).spread(labels)
    chosen = {label: by_key[key] for label, key in zip(labels, keys, strict=True)}
    if empty := {key: layout for key, layout in by_key.items() if key not in keys}:
        warn(
            f"Session {listing(map(repr, empty))} has traps but no captures, and was kept as a "
            "session that caught nothing. Leave it out of traps= if it was not trapped.",
            DataWarning,
        )
    labels = sorted_labels(chosen | empty)
    return labels, [(chosen | empty)[label] for label in labels]


def names_of(layout: Layout) -> list[str]:
    return list(layout.ids if isinstance(layout, Traps) else layout.ids.cells)


def source_of(layout: Layout) -> str:
    return "the traps" if isinstance(layout, Traps) else layout.table.source


def widest(spans: Sequence[Span]) -> Span:
    given = [span.given for span in spans if span.given]
    return Span(max(given, default=None), max(span.at_least for span in spans))


def usage_tables(usage: Any, labels: Sequence[str], reader: Reader) -> list[tuple[Table, Found]]:
    """Each session's table of usage, with its columns by role."""
    given = PerSession.of("usage", usage)
    tables = [reader.read(source, _USAGE) for source in given.values]
    if given.is_shared and (session := tables[0][1].get("session")):
        table, found = tables[0]
        return [table.take_with(found, rows) for rows in rows_by_session(table, session, labels)]
    return PerSession("usage", tables, given.keys, given.is_shared).spread(labels)


def with_usage(traps: Traps, table: Table, found: Found, span: Span) -> Traps:
    """The detectors with usage from a table of its own, wide or long."""
    if traps.usage is not None:
        raise DataError(f"The traps have usage already, and so has {table.source}. Give only one.")
    ids = found.get("trap") or _name_column(table, traps, span)
    rest = roles.unclaimed(table, [ids, *found.values()])
    rest = [column for column in rest if column.key not in roles.X | roles.Y]
    if occasion := found.get("occasion"):
        return traps._replace(usage=_long_usage(table, ids, occasion, rest, traps, span))
    if len(usage_columns(rest)) == len(rest):
        rest = usage_columns(rest)
    usage = read_usage(table, rest, span)
    if usage is None:
        raise DataError(f"{table.source} has no columns of usage.")
    if ids is None:
        note(f"{table.source}: rows go to the detectors in order.")
        return traps._replace(usage=usage)
    detector = _detectors(table, ids, traps)
    if (again := pd.Series(detector).duplicated().to_numpy() & (detector >= 0)).any():
        raise DataProblems(table.complaints(again, ids, "detector {} has a second row of usage."))
    return traps._replace(usage=usage[np.argsort(detector)[-len(traps) :]])


def _name_column(table: Table, traps: Traps, span: Span) -> Column | None:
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


def _detectors(table: Table, ids: Column, traps: Traps) -> Any:
    codes, cells = ids.distinct
    detector = match_labels(cells, traps.ids, "detector", table.source)[codes]
    if len(absent := np.setdiff1d(np.arange(len(traps)), detector)):
        raise DataError(
            f"{table.source} has no usage for detector "
            f"{listing(repr(traps.ids[index]) for index in absent)}. Give 0 if it was never in use."
        )
    if (detector < 0).any():
        warn(
            f"{table.where(np.flatnonzero(detector < 0))}: these detectors are not among the "
            "traps, and were left out.",
            DataWarning,
        )
    return detector


def _long_usage(
    table: Table, ids: Column | None, occasion: Column, rest: list[Column], traps: Traps, span: Span
) -> Floats:
    """Usage from a row for each detector and occasion."""
    rest = rest if len(rest) == 1 else usage_columns(rest)
    if ids is None or len(rest) != 1:
        raise DataError(f"{table.source} needs the columns trap, occasion and effort.")
    effort = read_usage(table, rest, Span(1))
    numbers = table.numbers(occasion, "the occasion")
    detector = _detectors(table, ids, traps)
    bad = (numbers % 1 != 0) | (numbers < 1) | (numbers > MAX_OCCASIONS)
    bad |= pd.DataFrame({"id": ids.cells, "occasion": numbers}).duplicated().to_numpy()
    if bad.any() or effort is None:
        template = f"occasion {{}} is repeated, has no effort, or is not 1 to {MAX_OCCASIONS}."
        raise DataProblems(table.complaints(bad | (effort is None), occasion, template))
    known = detector >= 0
    usage = np.zeros((len(traps), max(int(numbers.max()), span.given or 0)))
    usage[detector[known], numbers[known].astype(int) - 1] = effort[known, 0]
    if known.sum() < usage.size:
        warn(
            f"{table.source} has no row for {usage.size - known.sum()} of the detectors' "
            "occasions, which were read as not in use.",
            DataWarning,
        )
    return usage
