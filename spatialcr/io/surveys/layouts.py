"""Giving each session its layout: the one arrangement of detectors that it used."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatialcr.data import Traps
from spatialcr.data.arrays import Floats
from spatialcr.data.common import sorted_labels
from spatialcr.errors import DataWarning, listing, warn
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.sessions import PerSession
from spatialcr.io.surveys.traps import TrapTable, read_trap_table
from spatialcr.io.surveys.usage import Duration
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.report import Problems


@dataclass(frozen=True, eq=False)
class Layout:
    """Detectors from any `source`. They are built once the captures have told the duration."""

    source: str
    ids: Sequence[str]
    given_xy: Floats  # in the units of the source, as captures would give them
    build: Callable[[Duration], Traps]

    @classmethod
    def of(cls, given: TrapTable | Traps) -> "Layout":
        if isinstance(given, Traps):
            return cls("the traps", given.ids, given.xy, lambda _: given)
        return cls(given.table.source, list(given.ids.cells), given.given_xy, given.build)


def read_layouts(
    traps: Any, reader: Reader, plane: Plane, covariates: Sequence[str] | None
) -> PerSession:
    """Read each trap table once. One with a `session` column stands for a dict by session."""
    given, problems = PerSession.of("traps", traps), Problems()
    keys = [str(each) if isinstance(each, str | os.PathLike) else id(each) for each in given.values]
    read = dict(zip(keys, given.values, strict=True))
    for key, source in read.items():
        if not isinstance(source, Traps):
            with problems.collecting():
                read[key] = read_trap_table(source, reader, plane, covariates)
    problems.raise_any()
    only = read[keys[0]] if given.is_shared else None
    if isinstance(only, TrapTable) and (session := only.table.roles.get("session")):
        only.table.refuse(session.missing, session, "the session is missing. Fill it in.")
        codes, labels = session.distinct
        parts = [only.take(np.flatnonzero(codes == code)) for code in range(len(labels))]
        return PerSession("traps", list(map(Layout.of, parts)), list(labels))
    layouts = {key: Layout.of(each) for key, each in read.items()}
    return replace(given, values=[layouts[key] for key in keys])


def layout_by_session(labels: list[str], layouts: PerSession) -> tuple[list[str], list[Layout]]:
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
