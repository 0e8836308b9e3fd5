"""Which session each fix belongs to."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.common import chosen_labels
from spatialcr.errors import DataError, listing
from spatialcr.io.tables.dates import DAY
from spatialcr.io.tables.labels import match_column
from spatialcr.io.tables.table import Table
from spatialcr.io.telemetry.table import left_out


def fix_sessions(table: Table, seconds: Floats, labels: Sequence[str], given: Any) -> Ints:
    """Each fix's position in `labels`, or -1 for one that was made between sessions."""
    if isinstance(given, Mapping):
        return _by_period(table, seconds, labels, given)
    if given is not None:
        return np.full(len(table), labels.index(chosen_labels([given], labels, "session")[0]))
    if column := table.roles.get("session"):
        found = match_column(table, column, list(labels), "session")
        if (found < 0).any():
            unknown = listing(map(repr, pd.unique(column.cells[found < 0])))
            raise table.where(found < 0).error(
                f"the survey has no session {unknown}; it has {listing(map(repr, labels))}. Mend "
                "the labels, or put all the fixes in one session with session=."
            )
        return found
    if len(labels) == 1:
        return np.zeros(len(table), dtype=np.int64)
    if not np.isnan(seconds).any() and all(s.isdecimal() and 1900 < int(s) < 2200 for s in labels):
        table.source.note("fixes go to the sessions of their calendar years.")
        years = {label: (f"{label}-01-01", f"{label}-12-31") for label in labels}
        return _by_period(table, seconds, labels, years)
    raise table.source.error(
        f"the survey has the sessions {listing(labels)}, and the fixes do not say which they "
        f"belong to. Add a column `session`; or give session={labels[0]!r}; or, if the fixes have "
        f"times, their periods, as session={{{labels[0]!r}: ('2024-05-01', '2024-06-30'), ...}}."
    )


def _by_period(
    table: Table, seconds: Floats, labels: Sequence[str], periods: Mapping[Any, Any]
) -> Ints:
    if np.isnan(seconds).any():
        raise table.where(np.isnan(seconds)).error(
            "session= gives periods, but these fixes have no time. Add a column `timestamp`."
        )
    found = np.full(len(table), -1)
    for label, period in zip(
        chosen_labels(list(periods), labels, "session"), periods.values(), strict=True
    ):
        start, end = _span(label, period)
        inside = (seconds >= start) & (seconds < end)
        if (found[inside] >= 0).any():
            raise DataError(
                f"In session=, the periods of {labels[found[inside].max()]!r} and {label!r} "
                "overlap, and a fix can count only once."
            )
        found[inside] = labels.index(label)
    left_out(table, found < 0, "were made outside the periods of the sessions")
    return found


def _span(label: str, period: Any) -> tuple[float, float]:
    """A last day with no time lasts to its end."""
    try:
        start, end = (pd.Timestamp(str(each)).tz_localize(None).timestamp() for each in period)
    except (TypeError, ValueError):
        start = end = np.nan
    if not start <= end:
        raise DataError(
            f"In session=, {label!r} has {period!r}. Give its first and last days, such as "
            "('2024-05-01', '2024-06-30')."
        )
    return start, end + DAY * (end % DAY == 0)
