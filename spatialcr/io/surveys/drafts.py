"""Sessions on their way to being built: first their detectors, then their detections."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Traps
from spatialcr.data.arrays import Ints
from spatialcr.data.occasions.detectors import SEARCHES, Types, broken_trials, by_occasion
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io.sessions import PerSession, given_occasions
from spatialcr.io.surveys.captures import Captures
from spatialcr.io.surveys.covariate_tables import trap_covariate_tables, with_trap_covariates
from spatialcr.io.surveys.detections import SessionRows, locate, settle_idle
from spatialcr.io.surveys.layouts import Layout, detector_types_of, layout_by_session
from spatialcr.io.surveys.searches.finds import Placing, check_ground
from spatialcr.io.surveys.usage import Duration
from spatialcr.io.surveys.usage_tables import usage_tables, with_usage
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.report import Problems, note
from spatialcr.io.tables.values import as_text


@dataclass
class Draft:
    """A session on its way to being built. `traps` stays None if they have faults."""

    label: str
    layout: Layout
    duration: Duration
    members: Ints
    has_marker: bool
    detector: Types  # one type, or one for each occasion
    traps: Any = None
    rows: Any = None

    @property
    def n_occasions(self) -> int:
        from_traps = None if self.traps is None else self.traps.n_occasions
        return from_traps or self.duration.given or self.duration.at_least


def drafts_of(
    captures: Captures, given: PerSession, n_occasions: Any, detector: Any
) -> tuple[list[str], list[Draft]]:
    """The sessions, and a draft of each."""
    present = captures.labels
    if not captures.has_sessions and given.keys is not None and len(given.keys) == 1:
        present = given.keys
    labels, chosen = layout_by_session(present, given)
    rows_by_code = pd.Series(captures.session).groupby(captures.session).indices
    members = {present[code]: rows for code, rows in rows_by_code.items() if code >= 0}
    drafts = []
    lengths = given_occasions(n_occasions, labels)
    detectors = detector_types_of(detector, labels, chosen)
    for label, layout, length, types in zip(labels, chosen, lengths, detectors, strict=True):
        if len(types) > 1:
            length = len(by_occasion(types, length or len(types), label))
        rows = members.get(label, np.arange(0))
        duration = Duration(length, int(captures.occasion[rows].max(initial=0)))
        detected = rows[captures.detected[rows]]
        drafts.append(Draft(label, layout, duration, detected, len(detected) < len(rows), types))
        if not given.is_shared:
            note(f"Session {label!r} uses {layout.source}.")
    return labels, drafts


def _sharing(drafts: Sequence[Draft]) -> list[list[Draft]]:
    groups: dict[int, list[Draft]] = {}
    for draft in drafts:
        groups.setdefault(id(draft.layout), []).append(draft)
    return list(groups.values())


def add_traps(
    labels: Sequence[str],
    drafts: Sequence[Draft],
    usage: Any,
    covariates: Any,
    reader: Reader,
    problems: Problems,
) -> None:
    """Build the detectors, with any `usage` and `covariates` from tables of their own."""
    tables = [] if usage is None else usage_tables(usage, labels, reader)
    described = [] if covariates is None else trap_covariate_tables(covariates, labels, reader)
    for group in _sharing(drafts):
        with problems.collecting():
            given = max(draft.duration.given or 0 for draft in group)
            at_least = max(draft.duration.at_least for draft in group)
            shared = group[0].layout.build(Duration(given or None, at_least, len(group)))
            _report_sessions_in_covariates(shared, group)
            for draft in group:
                traps, source = shared, draft.layout.source
                if tables:
                    table = tables[labels.index(draft.label)]
                    traps, source = with_usage(shared, table, draft.duration), table.source
                if described:
                    table = described[labels.index(draft.label)]
                    traps = with_trap_covariates(traps, table, draft.duration)
                if len(draft.detector) > (traps.n_occasions or np.inf):
                    by_occasion(draft.detector, traps.n_occasions or 0, draft.label)
                if traps.n_occasions not in [other.duration.given for other in drafts]:
                    check_length(traps, draft.duration.given, source)
                traps = _shortened(traps, draft.duration.given, source)
                for trap, fault in broken_trials(traps, draft.detector)[:1]:
                    where = source if tables else draft.layout.where([traps.ids[trap]])
                    raise DataError(f"{where}: detector {traps.ids[trap]!r} {fault}")
                draft.traps = traps


def _report_sessions_in_covariates(traps: Traps, group: Sequence[Draft]) -> None:
    """A column such as `site` may say in which of the sessions each detector was used."""
    labels = {draft.label for draft in group}
    if len(labels) < 2 or all(len(label) < 3 and label.isdigit() for label in labels):
        return
    for name, column in traps.covariates.items():
        if set(map(as_text, column.dropna())) == labels:
            warn(
                f"{group[0].layout.source}: {name!r} holds the labels of the sessions, but every "
                "detector was taken to be in every session. If each has its own, give "
                f"columns={{'traps': {{'session': {name!r}}}}}.",
                DataWarning,
            )


def check_length(traps: Traps, n_occasions: int | None, source: str) -> None:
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
    check_length(traps, n_occasions, source)
    return traps


def add_detections(
    drafts: Sequence[Draft],
    captures: Captures,
    idle: str,
    placing: Placing,
    problems: Problems,
) -> None:
    for group in _sharing(drafts):
        if (detector := group[0].detector[0]) in SEARCHES:
            located = _on_shapes(group, captures, detector, placing, problems)
        else:
            located = _at_points(group, captures, problems)
        for draft, (own, finds) in zip(group, located, strict=False):
            kept = np.ones(len(own), dtype=bool)
            if idle != "error" and draft.traps is not None:
                kept, draft.traps = settle_idle(idle, captures, draft.members, own, draft.traps)
            rows, finds = draft.members[kept], None if finds is None else finds[kept]
            draft.rows = SessionRows(captures, rows, own[kept], draft.label, draft.detector, finds)
            draft.rows.check(draft.traps, draft.n_occasions, problems)
            if not draft.n_occasions and not draft.has_marker:
                problems.add(f"Session {draft.label!r} has no captures. Give n_occasions=.")


def _at_points(group: Sequence[Draft], captures: Captures, problems: Problems) -> list[tuple]:
    """The detector of each row, for each of the sessions that share a layout."""
    rows = np.concatenate([draft.members for draft in group])
    trap = locate(captures, rows, group[0].layout, problems)
    ends = np.cumsum([len(draft.members) for draft in group])
    return [(own, None) for own in np.split(trap, ends[:-1])]


def _on_shapes(
    group: Sequence[Draft], captures: Captures, detector: str, placing: Placing, problems: Problems
) -> list[tuple]:
    """The same with the position of each find; nothing if the shapes have faults."""
    if any(draft.traps is None for draft in group):
        return []
    for draft in {id(draft.traps): draft for draft in group}.values():
        check_ground(draft.layout, draft.traps, detector)
    return [placing.place(captures, d.members, d.layout, d.traps, problems) for d in group]


def report_guessed_lengths(drafts: Sequence[Draft]) -> None:
    guessed = [d for d in drafts if not (d.duration.given or d.traps.n_occasions or d.has_marker)]
    if guessed:
        note(
            "The number of occasions is the last with a capture: "
            f"{listing((f'{draft.n_occasions} in {draft.label!r}' for draft in guessed), 20)}. "
            "If trapping went on longer, give n_occasions."
        )
