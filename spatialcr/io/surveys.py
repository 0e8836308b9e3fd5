"""Reading a spatial survey: captures, traps and their covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Ints
from spatialcr.data.survey import DETECTORS, Survey
from spatialcr.data.traps import Traps
from spatialcr.errors import DataError, choose, listing
from spatialcr.io import layouts
from spatialcr.io.captures import CAPTURE_ROLES, Captures, read_captures
from spatialcr.io.coordinates import Plane
from spatialcr.io.covariates import COVARIATE_ROLES, occasion_covariates, session_covariates
from spatialcr.io.detections import SessionRows, locate
from spatialcr.io.extras import Names, as_names
from spatialcr.io.layouts import USAGE_ROLES, Layout, PerSession
from spatialcr.io.options import Reader
from spatialcr.io.reading import Source
from spatialcr.io.report import Problems, note
from spatialcr.io.roles import ColumnNames, Naming
from spatialcr.io.trap_table import TRAP_ROLES, read_trap_table
from spatialcr.io.usage import Span

_ROLES = {"captures": CAPTURE_ROLES, "traps": TRAP_ROLES, "usage": USAGE_ROLES, **COVARIATE_ROLES}


def read_survey(
    captures: Source,
    traps: Any = None,
    *,
    detector: str,
    n_occasions: Any = None,
    animal_covariates: Names = None,
    trap_covariates: Names = None,
    sessions: Source | None = None,
    occasions: Source | None = None,
    usage: Any = None,
    columns: ColumnNames = None,
    units: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Survey:
    """Read spatial capture-recapture data from text files, workbooks or DataFrames.

    Parameters
    ----------
    captures : path or DataFrame
        A row for each detection: session, animal, occasion, and trap (or x and y), then any
        covariates of the animal. A negative occasion is a death. A row whose animal is NONE
        marks a session that caught nothing. Write "book.xlsx#Sheet2" to choose a sheet.
    traps : path, DataFrame or Traps; or a dict of them by session, or a list in session order
        A row for each detector: name, x, y, any usage, then any covariates. It may be left out
        if `captures` is a workbook that holds both.
    detector : {"multi", "single", "proximity", "count"}
    n_occasions : int, or a list or dict by session, optional
        By default the width of the usage, or else the last occasion with a capture.
    animal_covariates, trap_covariates : list of str, optional
        Names that pick columns from the header, or else name the extra columns in order.
    sessions, occasions : path, DataFrame or dict of columns, optional
        Covariates, matched by `session` and `occasion` columns if there are any, else in order.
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
    detector = choose("detector", detector, DETECTORS)
    reader, problems = Reader(Naming(columns, _ROLES), encoding, decimal), Problems()
    plane, given, rows = Plane(units, crs), None, None
    with problems.collecting():
        names = as_names(trap_covariates, "trap_covariates")
        given = layouts.read_layouts(_trap_source(captures, traps), reader, plane, names)
    with problems.collecting():
        known = set().union(*map(layouts.names_of, given.values)) if given else None
        names = as_names(animal_covariates, "animal_covariates")
        rows = read_captures(captures, reader, names, problems, trap_names=known)
    plans: list[_Plan] = []
    with problems.collecting():
        if rows and given:
            plans = _plans(rows, given, n_occasions)
            _add_traps(plans, usage, reader, problems)
            _add_detections(plans, rows, detector, problems)
    labels, lengths = [plan.label for plan in plans], [plan.n_occasions for plan in plans]
    by_session, by_occasion = None, [pd.DataFrame(index=range(length)) for length in lengths]
    with problems.collecting():
        if plans and sessions is not None:
            by_session = session_covariates(sessions, labels, reader)
    with problems.collecting():
        if plans and occasions is not None and all(lengths):
            by_occasion = occasion_covariates(occasions, labels, lengths, reader)
    with problems.collecting():
        if rows and given:
            reader.naming.check_used()
    problems.raise_any()
    _report_guessed_lengths(plans)
    built = [
        plan.rows.session(plan.traps, plan.n_occasions, table)
        for plan, table in zip(plans, by_occasion, strict=True)
    ]
    return Survey(built, detector, by_session)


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

    The options are those of `read_survey`, in which `covariates` is `trap_covariates`.

    Returns
    -------
    Traps
    """
    reader = Reader(Naming(columns, {"traps": TRAP_ROLES, "usage": USAGE_ROLES}), encoding, decimal)
    table = read_trap_table(traps, reader, Plane(units, crs), as_names(covariates, "covariates"))
    if table.session and len(table.session.distinct[1]) > 1:
        raise DataError(
            f"{table.table.source} holds the layouts of several sessions. Give it to read_survey "
            "as it is, or give read_traps the rows of one session."
        )
    span = Span(layouts.given_occasions(n_occasions, ["1"])[0])
    built = table.build(span)
    if usage is not None:
        built = layouts.with_usage(built, *layouts.usage_tables(usage, ["1"], reader)[0], span)
    reader.naming.check_used()
    _check_length(built, span.given, table.table.source)
    return built


@dataclass
class _Plan:
    """A session on its way to being built. `traps` stays None if they have faults."""

    label: str
    layout: Layout
    span: Span
    members: Ints
    has_marker: bool
    traps: Any = None
    rows: Any = None

    @property
    def n_occasions(self) -> int:
        from_traps = None if self.traps is None else self.traps.n_occasions
        return from_traps or self.span.given or self.span.at_least


def _trap_source(captures: Source, traps: Any) -> Any:
    if traps is None and not str(captures).casefold().endswith((".xlsx", ".xlsm")):
        raise DataError("Give the traps too. Only a workbook can hold both captures and traps.")
    return captures if traps is None else traps


def _plans(captures: Captures, given: PerSession, n_occasions: Any) -> list[_Plan]:
    present = captures.labels
    if not captures.has_sessions and given.keys is not None and len(given.keys) == 1:
        present = given.keys
    labels, chosen = layouts.by_session(present, given)
    order = np.argsort(captures.session, kind="stable")
    bounds = np.searchsorted(captures.session[order], np.arange(len(present) + 1))
    members = dict(zip(present, np.split(order, bounds)[1:-1], strict=True))
    plans = []
    lengths = layouts.given_occasions(n_occasions, labels)
    for label, layout, length in zip(labels, chosen, lengths, strict=True):
        rows = members.get(label, order[:0])
        span = Span(length, int(captures.occasion[rows].max(initial=0)))
        detected = rows[captures.detected[rows]]
        plans.append(_Plan(label, layout, span, detected, len(detected) < len(rows)))
        if not given.is_shared:
            note(f"Session {label!r} uses {layouts.source_of(layout)}.")
    return plans


def _sharing(plans: Sequence[_Plan]) -> list[list[_Plan]]:
    groups: dict[int, list[_Plan]] = {}
    for plan in plans:
        groups.setdefault(id(plan.layout), []).append(plan)
    return list(groups.values())


def _add_traps(plans: Sequence[_Plan], usage: Any, reader: Reader, problems: Problems) -> None:
    labels = [plan.label for plan in plans]
    tables = (
        {}
        if usage is None
        else dict(zip(labels, layouts.usage_tables(usage, labels, reader), strict=True))
    )
    for group in _sharing(plans):
        with problems.collecting():
            layout = group[0].layout
            source = layouts.source_of(layout)
            span = layouts.widest([plan.span for plan in group])
            shared = layout if isinstance(layout, Traps) else layout.build(span)
            for plan in group:
                traps = shared
                if tables:
                    source = tables[plan.label][0].source
                    traps = layouts.with_usage(shared, *tables[plan.label], plan.span)
                if traps.n_occasions not in [other.span.given for other in plans]:
                    _check_length(traps, plan.span.given, source)
                plan.traps = _shortened(traps, plan.span.given, source)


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
        return traps._take(np.arange(len(traps)), np.arange(n_occasions))
    _check_length(traps, n_occasions, source)
    return traps


def _add_detections(
    plans: Sequence[_Plan], captures: Captures, detector: str, problems: Problems
) -> None:
    for group in _sharing(plans):
        layout = group[0].layout
        xy = layout.xy if isinstance(layout, Traps) else layout.given_xy
        rows = np.concatenate([plan.members for plan in group])
        names, source = layouts.names_of(layout), layouts.source_of(layout)
        trap = locate(captures, rows, names, xy, source, problems)
        ends = np.cumsum([len(plan.members) for plan in group])
        for plan, own in zip(group, np.split(trap, ends[:-1]), strict=True):
            plan.rows = SessionRows(captures, plan.members, own, plan.label, detector)
            plan.rows.check(plan.traps, plan.n_occasions, problems)
            if not plan.n_occasions and not plan.has_marker:
                problems.add(f"Session {plan.label!r} has no captures. Give n_occasions=.")


def _report_guessed_lengths(plans: Sequence[_Plan]) -> None:
    guessed = [
        plan for plan in plans if not (plan.span.given or plan.traps.n_occasions or plan.has_marker)
    ]
    if guessed:
        note(
            "The number of occasions is the last with a capture: "
            f"{listing((f'{plan.n_occasions} in {plan.label!r}' for plan in guessed), 20)}. "
            "If trapping went on longer, give n_occasions."
        )
