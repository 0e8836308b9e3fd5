"""Giving each session its layout: the one arrangement of detectors that it used."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatialcr.data import Traps
from spatialcr.data.arrays import Floats
from spatialcr.data.common import sorted_labels
from spatialcr.data.occasions.detectors import DETECTORS, Types, by_session, in_words
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.secr_objects import find, session_names
from spatialcr.io.sessions import PerSession
from spatialcr.io.surveys.secr.traps import detector_types, read_secr_traps, traps_by_session
from spatialcr.io.surveys.traps import TrapTable, read_trap_table
from spatialcr.io.surveys.usage import Duration
from spatialcr.io.tables.formats.r.objects import RValue
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.report import Problems


@dataclass(frozen=True, eq=False)
class Layout:
    """Detectors from any `source`. They are built once the captures have told the duration."""

    source: str
    ids: Sequence[str]
    given_xy: Floats  # in the units of the source, as captures would give them
    build: Callable[[Duration], Traps]
    detector: Sequence[str] = ()  # the type that the source states: one, or one an occasion
    placed: TrapTable | Traps | None = None  # its `xy` in metres of its `crs`

    @classmethod
    def of(cls, given: "TrapTable | Traps | Layout") -> "Layout":
        if isinstance(given, Layout):
            return given
        if isinstance(given, Traps):
            return cls("the traps", given.ids, given.xy, lambda _: given, placed=given)
        ids = list(given.ids.cells)
        return cls(given.table.source, ids, given.given_xy, given.build, placed=given)

    def where(self, names: Sequence[str]) -> str:
        """The first line of each of some detectors, for a message."""
        if not isinstance(self.placed, TrapTable):
            return self.source
        return self.placed.table.where(np.array([list(self.ids).index(name) for name in names]))


def read_layouts(
    traps: Any,
    reader: Reader,
    plane: Plane,
    covariates: Sequence[str] | None,
    read_table: Callable[..., TrapTable] = read_trap_table,
) -> PerSession:
    """Read each trap table once. One with a `session` column stands for a dict by session."""
    given = traps if isinstance(traps, PerSession) else PerSession.of("traps", traps)
    problems = Problems()
    keys = [str(each) if isinstance(each, str | os.PathLike) else id(each) for each in given.values]
    read = dict(zip(keys, given.values, strict=True))
    for key, source in read.items():
        with problems.collecting():
            if held := find(source, "traps", reader.encoding):
                own = _secr_layouts(held, plane, covariates)
                if given.is_shared:
                    return own
                if not own.is_shared:
                    raise held.source.error("it holds several sessions. Give it alone as traps=.")
                read[key] = own.values[0]
            elif isinstance(source, Traps):
                read[key] = plane.traps(source)
            else:
                read[key] = read_table(source, reader, plane, covariates)
    problems.raise_any()
    only = read[keys[0]] if given.is_shared else None
    if isinstance(only, TrapTable) and (session := only.table.roles.get("session")):
        only.table.refuse(session.missing, session, "the session is missing. Fill it in.")
        codes, labels = session.distinct
        parts = [only.take(np.flatnonzero(codes == code)) for code in range(len(labels))]
        return PerSession("traps", list(map(Layout.of, parts)), list(labels))
    layouts = {key: Layout.of(each) for key, each in read.items()}
    stated = [_own_session(read[key]) for key in keys]
    if given.keys is None and all(stated) and len(set(stated)) == len(keys) > 1:
        given = replace(given, keys=stated)
    return replace(given, values=[layouts[key] for key in keys])


def _own_session(read: Any) -> str:
    """The one session that a table of traps says that it is for, or ""."""
    session = read.table.roles.get("session") if isinstance(read, TrapTable) else None
    return session.cells[0] if session and len(session.distinct[1]) == 1 else ""


def _secr_layouts(held: RValue, plane: Plane, covariates: Sequence[str] | None) -> PerSession:
    layouts = []
    for part in traps_by_session(held):
        traps, given_xy = read_secr_traps(part, plane, covariates)
        build = Layout.of(traps).build
        layouts.append(Layout(part.source, traps.ids, given_xy, build, detector_types(part)))
    if len(layouts) == 1:
        return PerSession("traps", layouts, is_shared=True)
    return PerSession("traps", layouts, session_names(held))


def require_detector(given: Any, layouts: Sequence[Layout]) -> None:
    """Refuse layouts that do not state a type of detector that we have, if the user gave none."""
    choices = f"detector=, one of {listing(map(repr, DETECTORS), 20)}."
    for layout in layouts if given is None else ():
        if not layout.detector:
            raise DataError(f"Give the type of detector as {choices}")
        if unknown := [name for name in dict.fromkeys(layout.detector) if name not in DETECTORS]:
            raise DataError(
                f"{layout.source} has {listing(map(repr, unknown))} detectors, which are not "
                f"supported. To read them as another type, give {choices}"
            )


def detector_types_of(given: Any, labels: list[str], layouts: Sequence[Layout]) -> list[Types]:
    """For each session, one type or one an occasion: the user's, or else the layout's own."""
    stated = [tuple(layout.detector) for layout in layouts]
    stated = [types[:1] if len(set(types)) == 1 else types for types in stated]
    if given is None:
        return by_session(stated, labels)
    chosen = by_session(given, labels)
    for layout, own, types in zip(layouts, stated, chosen, strict=True):
        pairs = zip(own * len(types), types * len(own), strict=True)
        changed = any(a != b and (a, b) != ("single", "multi") for a, b in pairs)
        if changed and set(own) <= set(DETECTORS):
            warn(
                f"{layout.source} has {listing(map(repr, dict.fromkeys(own)))} detectors, which "
                f"were read as {in_words(types)!r}, as detector= says.",
                DataWarning,
            )
            break
    return chosen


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
