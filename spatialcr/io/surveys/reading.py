"""Reading a spatial survey: captures, traps and their covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Survey, Traps
from spatialcr.data.arrays import Ints
from spatialcr.data.survey import DETECTORS
from spatialcr.errors import DataError, choose, listing
from spatialcr.io.covariates import Names, as_names
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.secr_objects import find
from spatialcr.io.sessions import (
    OCCASIONS,
    SESSIONS,
    PerSession,
    given_occasions,
    occasion_covariates,
    session_covariates,
    with_order,
)
from spatialcr.io.surveys.captures import CAPTURES, Captures, read_captures
from spatialcr.io.surveys.detections import SessionRows, locate
from spatialcr.io.surveys.layouts import Layout, detector_type, layout_by_session, read_layouts
from spatialcr.io.surveys.secr.capthist import occasions_of, read_capthist
from spatialcr.io.surveys.traps import TRAPS
from spatialcr.io.surveys.usage import Duration
from spatialcr.io.surveys.usage_tables import USAGE, usage_tables, with_usage
from spatialcr.io.tables.reading import BUNDLE_SUFFIXES, Reader, Source
from spatialcr.io.tables.report import Problems, note
from spatialcr.io.tables.roles import ColumnNames


def read_survey(
    captures: Source,
    traps: Any = None,
    *,
    detector: str | None = None,
    n_occasions: Any = None,
    animal_covariates: Names = None,
    trap_covariates: Names = None,
    sessions: Source | None = None,
    session_order: Sequence[Any] | None = None,
    occasions: Source | None = None,
    usage: Any = None,
    columns: ColumnNames = None,
    units: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Survey:
    """Read spatial capture-recapture data from text files, workbooks, R files or DataFrames.

    Parameters
    ----------
    captures : path or DataFrame
        A row for each detection: session, animal, occasion, and trap (or x and y), then any
        covariates of the animal. A negative occasion is a death. A row whose animal is NONE
        marks a session that caught nothing. Write "book.xlsx#Sheet2" to choose a sheet.
        Or secr's capthist in an .rds or .RData file, as "study.RData#ch", which brings its
        traps, type of detector, usage, covariates and sessions.
    traps : path, DataFrame or Traps; or a dict of them by session, or a list in session order
        A row for each detector: name, x, y, any usage, then any covariates. It may be left out
        if `captures` is a capthist, or a workbook that holds both. secr's traps objects are read.
    detector : {"multi", "single", "proximity", "count"}
        It may be left out only if a capthist or traps object from secr states it.
    n_occasions : int, or a list or dict by session, optional
        By default the width of the usage, or else the last occasion with a capture.
    animal_covariates, trap_covariates : list of str, optional
        Names that pick columns from the header, or else name the extra columns in order.
    sessions, occasions : path, DataFrame or dict of columns, optional
        Covariates, matched by `session` and `occasion` columns if there are any, else in order.
    session_order : list of labels, optional
        The sessions from first to last, for `Session` and `growth_rate`, where neither their
        labels nor a `year` or `date` covariate tell. It does not change how they are listed.
    usage : path, DataFrame or array; or a dict or list of them, optional
        Effort in a table of its own: a row a detector and a column an occasion, or the columns
        trap, occasion and effort.
    columns : dict, optional
        Which column holds what, where the names are unusual: ``{"animal": "Ring", "x": "E"}``.
        The roles are session, animal, occasion, trap, x, y, died and count.
    units : {"m", "km", "ft", "us-ft", "degrees"}, optional
        The units of x and y; by default metres. The survey is always in metres.
    crs : str or int, optional
        A coordinate system, such as "EPSG:32756". Degrees are projected to it; other
        coordinates are taken to be in it.
    encoding : str, optional
        The code page of files that are not Unicode; by default Windows-1252.
    decimal : {".", ","}, optional
        The decimal mark, for files in which a number like 1,234 could be read either way.

    Returns
    -------
    Survey

    Raises
    ------
    DataError
        With every fault that was found, each by file and line.
    """
    detector = None if detector is None else choose("detector", detector, DETECTORS)
    if capthist := find(captures, "capthist", encoding):
        traps = capthist if traps is None else traps
        n_occasions = occasions_of(capthist) if n_occasions is None else n_occasions
    reader = Reader([CAPTURES, TRAPS, USAGE, SESSIONS, OCCASIONS], columns, encoding, decimal)
    plane, problems, given, rows = Plane(units, crs), Problems(), None, None
    with problems.collecting():
        names = as_names(trap_covariates, "trap_covariates")
        given = read_layouts(_trap_source(captures, traps), reader, plane, names)
    if given:
        detector = detector_type(detector, given.values)
    with problems.collecting():
        known = {name for layout in given.values for name in layout.ids} if given else None
        names = as_names(animal_covariates, "animal_covariates")
        if capthist is None:
            rows = read_captures(captures, reader, names, problems, trap_names=known)
        elif given:
            rows = read_capthist(capthist, names)
    drafts: list[_Draft] = []
    with problems.collecting():
        if rows and given and detector:
            drafts = _drafts(rows, given, n_occasions)
            _add_traps(drafts, usage, reader, problems)
            _add_detections(drafts, rows, detector, problems)
    labels, lengths = [draft.label for draft in drafts], [draft.n_occasions for draft in drafts]
    by_session, by_occasion = None, [pd.DataFrame(index=range(length)) for length in lengths]
    with problems.collecting():
        if drafts and sessions is not None:
            by_session = session_covariates(sessions, labels, reader)
        if drafts:
            by_session = with_order(by_session, labels, session_order)
    with problems.collecting():
        if drafts and occasions is not None and all(lengths):
            by_occasion = occasion_covariates(occasions, labels, lengths, reader)
    with problems.collecting():
        if rows and given:
            reader.naming.check_used()
    problems.raise_any()
    _report_guessed_lengths(drafts)
    built = [
        draft.rows.session(draft.traps, draft.n_occasions, table)
        for draft, table in zip(drafts, by_occasion, strict=True)
    ]
    return Survey(built, str(detector), by_session)


def read_traps(
    traps: Source,
    *,
    n_occasions: int | None = None,
    covariates: Names = None,
    usage: Any = None,
    columns: ColumnNames = None,
    units: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Traps:
    """Read one layout of detectors: name, x, y, any usage, then any covariates.

    secr's traps objects are read too. The options are those of `read_survey`,
    in which `covariates` is `trap_covariates`.

    Returns
    -------
    Traps
    """
    reader = Reader([TRAPS, USAGE], columns, encoding, decimal)
    names = as_names(covariates, "covariates")
    layout, *others = read_layouts(
        PerSession("traps", [traps], is_shared=True), reader, Plane(units, crs), names
    ).values
    if others:
        raise DataError(
            f"{layout.source} is one of the layouts of several sessions. Give them to read_survey "
            "as they are, or give read_traps those of one session."
        )
    duration = Duration(given_occasions(n_occasions, ["1"])[0])
    built = layout.build(duration)
    if usage is not None:
        built = with_usage(built, usage_tables(usage, ["1"], reader)[0], duration)
    reader.naming.check_used()
    _check_length(built, duration.given, layout.source)
    return built


@dataclass
class _Draft:
    """A session on its way to being built. `traps` stays None if they have faults."""

    label: str
    layout: Layout
    duration: Duration
    members: Ints
    has_marker: bool
    traps: Any = None
    rows: Any = None

    @property
    def n_occasions(self) -> int:
        from_traps = None if self.traps is None else self.traps.n_occasions
        return from_traps or self.duration.given or self.duration.at_least


def _trap_source(captures: Source, traps: Any) -> Any:
    if traps is None and not str(captures).casefold().endswith(BUNDLE_SUFFIXES):
        raise DataError("Give the traps too. Only a workbook or an R file can hold both.")
    return captures if traps is None else traps


def _drafts(captures: Captures, given: PerSession, n_occasions: Any) -> list[_Draft]:
    present = captures.labels
    if not captures.has_sessions and given.keys is not None and len(given.keys) == 1:
        present = given.keys
    labels, chosen = layout_by_session(present, given)
    rows_by_code = pd.Series(captures.session).groupby(captures.session).indices
    members = {present[code]: rows for code, rows in rows_by_code.items() if code >= 0}
    drafts = []
    lengths = given_occasions(n_occasions, labels)
    for label, layout, length in zip(labels, chosen, lengths, strict=True):
        rows = members.get(label, np.arange(0))
        duration = Duration(length, int(captures.occasion[rows].max(initial=0)))
        detected = rows[captures.detected[rows]]
        drafts.append(_Draft(label, layout, duration, detected, len(detected) < len(rows)))
        if not given.is_shared:
            note(f"Session {label!r} uses {layout.source}.")
    return drafts


def _sharing(drafts: Sequence[_Draft]) -> list[list[_Draft]]:
    groups: dict[int, list[_Draft]] = {}
    for draft in drafts:
        groups.setdefault(id(draft.layout), []).append(draft)
    return list(groups.values())


def _add_traps(drafts: Sequence[_Draft], usage: Any, reader: Reader, problems: Problems) -> None:
    labels = [draft.label for draft in drafts]
    tables = [] if usage is None else usage_tables(usage, labels, reader)
    for group in _sharing(drafts):
        with problems.collecting():
            given = max(draft.duration.given or 0 for draft in group)
            at_least = max(draft.duration.at_least for draft in group)
            shared = group[0].layout.build(Duration(given or None, at_least))
            for draft in group:
                traps, source = shared, draft.layout.source
                if tables:
                    table = tables[labels.index(draft.label)]
                    traps, source = with_usage(shared, table, draft.duration), table.source
                if traps.n_occasions not in [other.duration.given for other in drafts]:
                    _check_length(traps, draft.duration.given, source)
                draft.traps = _shortened(traps, draft.duration.given, source)


def _check_length(traps: Traps, n_occasions: int | None, source: str) -> None:
    if n_occasions and traps.n_occasions not in (None, n_occasions):
        raise DataError(
            f"n_occasions is {n_occasions}, but the usage in {source} covers {traps.n_occasions}. "
            "If some of its columns are covariates, put / before them or name them in "
            "trap_covariates=."
        )


def _shortened(traps: Traps, n_occasions: int | None, source: str) -> Traps:
    """A short session takes the first occasions of the usage that it shares with a longer one."""
    if n_occasions and n_occasions < (traps.n_occasions or 0):
        return traps.take(np.arange(len(traps)), np.arange(n_occasions))
    _check_length(traps, n_occasions, source)
    return traps


def _add_detections(
    drafts: Sequence[_Draft], captures: Captures, detector: str, problems: Problems
) -> None:
    for group in _sharing(drafts):
        rows = np.concatenate([draft.members for draft in group])
        trap = locate(captures, rows, group[0].layout, problems)
        ends = np.cumsum([len(draft.members) for draft in group])
        for draft, own in zip(group, np.split(trap, ends[:-1]), strict=True):
            draft.rows = SessionRows(captures, draft.members, own, draft.label, detector)
            draft.rows.check(draft.traps, draft.n_occasions, problems)
            if not draft.n_occasions and not draft.has_marker:
                problems.add(f"Session {draft.label!r} has no captures. Give n_occasions=.")


def _report_guessed_lengths(drafts: Sequence[_Draft]) -> None:
    guessed = [d for d in drafts if not (d.duration.given or d.traps.n_occasions or d.has_marker)]
    if guessed:
        note(
            "The number of occasions is the last with a capture: "
            f"{listing((f'{draft.n_occasions} in {draft.label!r}' for draft in guessed), 20)}. "
            "If trapping went on longer, give n_occasions."
        )
