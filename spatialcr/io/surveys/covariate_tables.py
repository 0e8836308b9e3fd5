"""Covariates of detectors and of animals, in tables of their own."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Traps
from spatialcr.data.common import require_distinct, rows_of
from spatialcr.errors import listing
from spatialcr.io import headings
from spatialcr.io.covariates import as_names, covariate_frame, named_columns
from spatialcr.io.sessions import tables_by_session
from spatialcr.io.surveys.capture_columns import CAPTURES
from spatialcr.io.surveys.captures import Captures
from spatialcr.io.surveys.traps import TRAPS, by_occasion
from spatialcr.io.surveys.usage import Duration
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.labels import labels_held, match_column, match_labels, row_of_each
from spatialcr.io.tables.reading import BUNDLE_SUFFIXES, Reader
from spatialcr.io.tables.table import Column, Table

_SESSION = {"session": (headings.SESSION,)}
_SITES = TableKind(
    "trap_covariates", {"trap": TRAPS.roles["trap"], **_SESSION}, needs_header=True, keyed=True
)
_ANIMALS = TableKind(
    "animal_covariates",
    {"animal": CAPTURES.roles["animal"], **_SESSION},
    needs_header=True,
    keyed=True,
    identifiers=("animal",),
)
_SUFFIXES = "|".join(map(re.escape, (".csv", ".txt", ".tsv", ".tab", ".dat", *BUNDLE_SUFFIXES)))
_POSITION = headings.X | headings.Y | headings.LONGITUDE | headings.LATITUDE


def names_or_table(given: Any, option: str) -> tuple[list[str] | None, Any]:
    """An option that names some columns, or else is a table of covariates."""
    listed = given if isinstance(given, list | tuple) else [given]
    if listed and all(map(_is_table, listed)):
        return None, given[0] if listed is given and len(listed) == 1 else given
    return as_names(given, option), None


def _is_table(given: Any) -> bool:
    if isinstance(given, str):
        is_path = os.sep in given and os.path.exists(os.path.expanduser(given))
        return is_path or re.search(rf"({_SUFFIXES})(#.+)?$", given, re.IGNORECASE) is not None
    return isinstance(given, os.PathLike | pd.DataFrame | Mapping) or hasattr(given, "readline")


def trap_covariate_tables(given: Any, labels: Sequence[str], reader: Reader) -> list[Table]:
    """Each session's table of the covariates of detectors."""
    return tables_by_session(_SITES.what, given, labels, lambda each: _read(each, _SITES, reader))


def with_trap_covariates(traps: Traps, table: Table, duration: Duration) -> Traps:
    """The detectors with more covariates, matched by name or else in order."""
    if key := _key(table, "trap", traps.ids):
        detector = match_column(table, key, traps.ids, "detector")
        if len(absent := np.setdiff1d(np.arange(len(traps)), detector)):
            raise table.source.error(
                f"there is no row for detector {listing(repr(traps.ids[n]) for n in absent)}. Add "
                "one, with NA for what is not known."
            )
        rows = row_of_each(table, key, detector, "detector {} has a second row.")
    elif len(table) == len(traps):
        table.source.note("rows go to the detectors in order.")
        rows = np.arange(len(traps))
    else:
        raise table.source.error(
            f"it has {len(table)} rows for {len(traps)} detectors, and no column holds their "
            "names. Add one named `trap`."
        )
    columns = table.other_than(key, table.roles.get("session"))
    columns = named_columns(table, [column for column in columns if column.key not in _POSITION])
    table, columns = table.take(rows), [column.take(rows) for column in columns]
    duration = replace(duration, given=traps.n_occasions or duration.given)
    constant, varying = by_occasion(table, columns, duration)
    old = [*traps.covariates, *traps.occasion_covariates]
    new = [*(column.name for column in constant), *varying]
    require_distinct(old + new, f"detector covariates, in the traps and in {table.source},")
    return traps.replace(
        covariates=traps.covariates.join(covariate_frame(table, constant)),
        occasion_covariates={**traps.occasion_covariates, **varying},
    )


def with_animal_covariates(captures: Captures, source: Any, reader: Reader) -> Captures:
    """The captures with more covariates, from a row for each animal, or animal and session."""
    table = _read(source, _ANIMALS, reader)
    rows = np.flatnonzero(captures.detected)
    animal, names = captures.animal.distinct_in(rows)
    if (key := _key(table, "animal", names)) is None:
        raise table.missing_roles(["animal"])
    # An animal's row is found by one number, made of its name and any session.
    number, known = key.distinct
    wanted = match_labels(names, known, "animal", table.source)[animal]
    if column := table.roles.get("session"):
        session, labels = column.distinct
        own = match_labels(captures.labels, labels, "session", table.source)[captures.session[rows]]
        number = number * len(labels) + session
        wanted = np.where((wanted < 0) | (own < 0), -1, wanted * len(labels) + own)
    table.refuse(pd.Index(number).duplicated(), key, "animal {} has a second row.")
    found = pd.Index(number).get_indexer(wanted)
    if (found < 0).any():
        table.source.warn(
            f"there is no row for animal {listing(map(repr, names[np.unique(animal[found < 0])]))}"
            ", whose covariates are therefore missing."
        )
    values = covariate_frame(table, named_columns(table, table.other_than(key, column)))
    what = f"animal covariates, in the captures and in {table.source},"
    require_distinct([*captures.covariates, *values], what)
    joined = captures.covariates.loc[rows].join(rows_of(values, found).set_axis(rows))
    return replace(captures, covariates=joined)


def _read(source: Any, kind: TableKind, reader: Reader) -> Table:
    """The names that `columns=` gives are for other tables: here the labels show the key."""
    return Reader([kind], None, reader.encoding, reader.decimal).read(source, kind)


def _key(table: Table, role: str, labels: Any) -> Column | None:
    """The column that holds most of the labels; the one with the role's name, if it has any."""
    named = table.roles.get(role)
    if named and labels_held(named, labels):
        return named
    others = table.other_than(table.roles.get("session"))
    held = {column: labels_held(column, labels) for column in [table.columns[0], *others]}
    best = max(held, key=held.__getitem__)
    return best if held[best] > len(labels) / 2 else named
