"""Putting times that are marked with offsets from UTC on one clock."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from datetime import timezone as fixed_zone
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from spatialcr.errors import DataError, DataWarning, suggest, warn
from spatialcr.io.tables.dates import HOUR, UNIX_EPOCH, Times, offset_seconds
from spatialcr.io.tables.report import note


def on_one_clock(deployed: Sequence[Times], records: Times, timezone: Any) -> list[Times]:
    """The times, records last, on the clock of `timezone` or else the one that they suggest.

    Times with no offset are taken to be on that clock already.
    """
    times = [*deployed, records]
    zone = None if timezone is None else _named_zone(timezone)
    if not any(each.is_marked.any() for each in times):
        if zone is not None:
            warn(
                "timezone= has no effect, as no time is marked with an offset from UTC such as Z "
                "or +02:00. The times were used as written.",
                DataWarning,
            )
        return times
    zone = zone or _evident_zone(deployed, records)
    return times if zone is None else [_converted(each, zone) for each in times]


def _named_zone(timezone: Any) -> tzinfo:
    if isinstance(timezone, tzinfo):
        return timezone
    name = str(timezone).strip()
    try:
        if match := re.fullmatch(r"(?i)utc|z|(?:utc)?([-+]\d\d?(?::?\d\d)?)", name):
            return fixed_zone(timedelta(seconds=offset_seconds(match[1] or "z")))
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise DataError(
            f"timezone={timezone!r} is not known.{suggest(name, available_timezones())} Give a "
            "name such as 'Africa/Nairobi', or an offset such as '+03:00'."
        ) from None


def _evident_zone(deployed: Sequence[Times], records: Times) -> tzinfo | None:
    """The commonest offset but UTC's, in the deployments if they have one; None for as written."""
    tables = [
        np.concatenate([each.offsets[each.is_marked] for each in own])
        for own in (deployed, [records])
    ]
    offsets = np.concatenate(tables)
    if not all(map(len, tables)) and offsets.all() and np.ptp(offsets) <= HOUR:
        return None  # one table shows its summer time, and the other is on the same local clock
    local = next((own[own != 0] for own in tables if own.any()), offsets)
    values, counts = np.unique(local, return_counts=True)
    zone = fixed_zone(timedelta(seconds=values[counts.argmax()]))
    note(f"Times were put on the clock of {zone}, by which days start.")
    unmarked = any(
        (~each.is_marked & ~np.isnan(each.seconds)).any() for each in (*deployed, records)
    )
    if unmarked and (np.ptp(offsets) > 0 or not offsets.any()):
        warn(
            f"Some times are marked with a time zone, and others are not. Those were taken to be "
            f"in {zone}. Give the zone that they are in, such as timezone='Africa/Nairobi'.",
            DataWarning,
        )
    return zone


def _converted(times: Times, zone: tzinfo) -> Times:
    marked, seconds = times.is_marked, times.seconds.copy()
    instants = seconds[marked] - times.offsets[marked]
    # Clocks change only on the quarter hour.
    quarters, quarter = np.unique(instants // 900 * 900 - UNIX_EPOCH, return_inverse=True)
    start = datetime(1970, 1, 1, tzinfo=UTC)
    shifts = [(start + timedelta(seconds=each)).astimezone(zone).utcoffset() for each in quarters]
    seconds[marked] = (
        instants + np.array([(s or timedelta()).total_seconds() for s in shifts])[quarter]
    )
    return replace(times, seconds=seconds)
