"""Reading a spatial survey: captures, traps and their covariates."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from spatialcr.data import Survey, Traps
from spatialcr.data.geometry import as_length
from spatialcr.data.occasions.detectors import DETECTORS, SEARCHES, named_types
from spatialcr.errors import DataError, choose
from spatialcr.io.animals import NoAnimal
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.pairing import SessionLabels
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
from spatialcr.io.surveys.capture_columns import CAPTURES
from spatialcr.io.surveys.captures import read_captures, without_no_animals
from spatialcr.io.surveys.covariate_tables import (
    names_or_table,
    trap_covariate_tables,
    with_animal_covariates,
    with_trap_covariates,
)
from spatialcr.io.surveys.drafts import (
    Draft,
    add_detections,
    add_traps,
    check_length,
    drafts_of,
    report_guessed_lengths,
)
from spatialcr.io.surveys.layouts import read_layouts, require_detector
from spatialcr.io.surveys.recorded_traps import holds_traps, recorded_layouts
from spatialcr.io.surveys.searches.finds import Placing, check_ground
from spatialcr.io.surveys.searches.vertices import table_reader
from spatialcr.io.surveys.secr.capthist import occasions_of, read_capthist
from spatialcr.io.surveys.secr.sightings import with_counts
from spatialcr.io.surveys.secr.telemetry import with_fixes
from spatialcr.io.surveys.traps import TRAPS
from spatialcr.io.surveys.usage import Duration
from spatialcr.io.surveys.usage_tables import USAGE, usage_tables, with_usage
from spatialcr.io.tables.reading import Reader, Source
from spatialcr.io.tables.report import Problems
from spatialcr.io.tables.roles import ColumnNames


def read_survey(
    captures: Any,
    traps: Any = None,
    *,
    detector: str | Sequence[str] | Mapping[Any, Any] | None = None,
    n_occasions: Any = None,
    animal_covariates: Any = None,
    trap_covariates: Any = None,
    sessions: Source | None = None,
    session_order: Sequence[Any] | None = None,
    occasions: Source | None = None,
    usage: Any = None,
    no_animal: NoAnimal = None,
    idle: str = "error",
    snap: float | None = None,
    columns: ColumnNames = None,
    units: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Survey:
    """Read spatial capture-recapture data from text files, workbooks, R files or DataFrames.

    Parameters
    ----------
    captures : path or DataFrame; or a dict of them by session, or a list
        A row for each detection: session, animal, occasion, and trap (or x and y), then any
        covariates of the animal. A negative occasion is a death. A row whose animal is NONE
        marks a session that caught nothing. Write "book.xlsx#Sheet2" to choose a sheet.
        Or secr's capthist in an .rds or .RData file, as "study.RData#ch", which brings its
        traps, type of detector, usage, covariates and sessions.
    traps : path, DataFrame or Traps; or a dict of them by session, or a list in session order
        A row for each detector: name, x, y, any usage, then any covariates. It may be left out
        if `captures` is a capthist, or a workbook that holds both; or, with a warning, if the
        captures have x and y. secr's traps objects are read. A list of files is paired with the
        sessions by name, if the names hold the sessions' labels.
    detector : str, or a list with one for each occasion; or a dict of either by session
        "multi", "single", "proximity", "count", or "binomial" (a count out of the usage, which is
        the number of trials). Or, for a search, "polygon" or "transect" (any number of finds), or
        "polygonX" or "transectX" (one of an animal in an occasion); then `traps` has a row for
        each vertex or is a GIS layer, and the captures have x and y.
        It may be left out only if a capthist or traps object from secr states it.
    n_occasions : int, or a list or dict by session, optional
        By default the length of a list of detectors, or the width of the usage, or else the last
        occasion with a capture.
    animal_covariates, trap_covariates : list of str, or a path or DataFrame, optional
        Names that pick columns from the header, or else name the extra columns in order. Or a
        table of more covariates, with a row for each animal or detector.
    sessions, occasions : path, DataFrame or dict of columns, optional
        Covariates, matched by columns that hold the sessions and occasions, else in order.
    session_order : list of labels, optional
        The sessions from first to last, for `Session` and `growth_rate`, where neither their
        labels nor a `year` or `date` covariate tell. It does not change how they are listed.
    usage : path, DataFrame or array; or a dict or list of them, optional
        Effort in a table of its own: a row a detector and a column an occasion, or the columns
        trap, occasion and effort.
    no_animal : str or list of str, optional
        Labels that, like NONE, name no animal. Without it, "unknown", "UNK" and the like, and a
        9999 that is alone in its session, are left out with a warning; False keeps them.
    idle : {"error", "use", "drop"}
        What to do with a capture at a trap whose usage is 0: refuse it, count the trap as in use
        on that occasion, or leave the capture out.
    snap : float, optional
        The most metres by which a find is moved onto a transect (by default 10), or onto the edge
        of a polygon (by default 1). One that lies farther off is an error.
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
    kind = None if detector is None else named_types(detector)[0]  # a search has only one
    idle = choose("idle", idle, ("error", "use", "drop"))
    trap_names, trap_table = names_or_table(trap_covariates, "trap_covariates")
    names, animal_table = names_or_table(animal_covariates, "animal_covariates")
    reader = Reader([CAPTURES, TRAPS, USAGE, SESSIONS, OCCASIONS], columns, encoding, decimal)
    capthist = find(captures, "capthist", encoding)
    if traps is None and (capthist or holds_traps(captures, reader)):
        traps = capthist or captures
    if traps is None and kind in SEARCHES:
        raise DataError(f"Give the {SEARCHES[str(kind)]}s too, as vertices or as a GIS layer.")
    snap = None if snap is None else 0.0 if snap == 0 else as_length(snap, "snap")
    plane, problems, given, rows = Plane(units, crs), Problems(), None, None
    with problems.collecting():
        if traps is not None:
            given = read_layouts(traps, reader, plane, trap_names, table_reader(kind))
    with problems.collecting():
        if capthist is None:
            known = {name for layout in given.values for name in layout.ids} if given else None
            known = set() if traps is None or kind in SEARCHES else known
            rows = read_captures(
                captures, reader, names, problems, trap_names=known, no_animal=no_animal
            )
        elif given:
            rows = without_no_animals(read_capthist(capthist, names), no_animal)
            if n_occasions is None:
                n_occasions = dict(zip(rows.labels, occasions_of(capthist), strict=True))
        if rows and isinstance(rows.labels, SessionLabels):
            rows.labels.met_as(session_order)
        if rows and animal_table is not None:
            rows = with_animal_covariates(rows, animal_table, reader)
        if rows and traps is None:
            given = recorded_layouts(rows, plane)
    if given:
        require_detector(detector, given.values)
    labels: list[str] = []
    drafts: list[Draft] = []
    with problems.collecting():
        if rows and given:
            labels, drafts = drafts_of(rows, given, n_occasions, detector)
            add_traps(labels, drafts, usage, trap_table, reader, problems)
            add_detections(drafts, rows, idle, Placing(plane, snap), problems)
    lengths = [draft.n_occasions for draft in drafts]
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
    report_guessed_lengths(drafts)
    built = [
        draft.rows.session(draft.traps, draft.n_occasions, table)
        for draft, table in zip(drafts, by_occasion, strict=True)
    ]
    built = with_fixes(built, capthist, plane) if capthist else built
    survey = Survey(built, [draft.detector for draft in drafts], by_session)
    return with_counts(survey, capthist) if capthist else survey


def read_traps(
    traps: Source,
    *,
    detector: str | None = None,
    n_occasions: int | None = None,
    covariates: Any = None,
    usage: Any = None,
    columns: ColumnNames = None,
    units: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Traps:
    """Read one layout of detectors: name, x, y, any usage, then any covariates.

    secr's traps objects are read too. The options are those of `read_survey`,
    in which `covariates` is `trap_covariates`. Polygons and transects need `detector`.

    Returns
    -------
    Traps
    """
    reader = Reader([TRAPS, USAGE], columns, encoding, decimal)
    names, table = names_or_table(covariates, "covariates")
    detector = None if detector is None else choose("detector", detector, DETECTORS)
    given, plane = PerSession("traps", [traps], is_shared=True), Plane(units, crs)
    layout, *others = read_layouts(given, reader, plane, names, table_reader(detector)).values
    if others:
        raise DataError(
            f"{layout.source} is one of the layouts of several sessions. Give them to read_survey "
            "as they are, or give read_traps those of one session."
        )
    duration = Duration(given_occasions(n_occasions, ["1"])[0])
    built = layout.build(duration)
    if usage is not None:
        built = with_usage(built, usage_tables(usage, ["1"], reader)[0], duration)
    if table is not None:
        described = trap_covariate_tables(table, ["1"], reader)[0]
        built = with_trap_covariates(built, described, duration)
    reader.naming.check_used()
    check_length(built, duration.given, layout.source)
    if detector is not None:
        check_ground(layout, built, detector)
    return built
