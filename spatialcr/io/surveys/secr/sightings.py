"""The counts that secr's addSightings() has put in a capthist, and its markocc."""

import numpy as np

from spatialcr.data import Survey
from spatialcr.data.added.sightings import UNIDENTIFIED, UNMARKED
from spatialcr.data.arrays import Ints, is_whole
from spatialcr.data.session import Session
from spatialcr.errors import DataError
from spatialcr.io.secr_objects import session_names, sessions_of
from spatialcr.io.sightings.attaching import with_sightings
from spatialcr.io.surveys.secr.traps import detector_names, survey_occasions
from spatialcr.io.tables.formats.r.objects import RValue

_TABLES = {UNMARKED: "Tu", UNIDENTIFIED: "Tm"}


def markocc_of(part: RValue) -> list[str]:
    """secr's code for each occasion of the survey: "1" for marking, and "0" for sighting."""
    traps = part.attributes["traps"]
    codes, occasions = traps.texts("markocc"), survey_occasions(traps)
    return codes if occasions is None or not codes else [codes[each] for each in occasions]


def is_sighting_only(part: RValue) -> bool:
    return set(markocc_of(part)) == {"0"}


def with_counts(survey: Survey, capthist: RValue) -> Survey:
    parts = dict(zip(session_names(capthist) or [], sessions_of(capthist), strict=True))
    counts, marking, n_marked = [], {}, {}
    for session in survey.sessions:
        part = parts.get(session.label)
        counts.append(_counts(part, session) if part else {})
        if part and counts[-1]:
            marking[session.label] = [
                t + 1 for t, code in enumerate(markocc_of(part)) if code == "1"
            ]
            n_marked[session.label] = _number_marked(part, session)
    if not marking:
        return survey
    try:
        return with_sightings(survey, counts, marking, n_marked)
    except DataError as error:
        raise capthist.source.error(str(error)) from None


def _counts(part: RValue, session: Session) -> dict[str, Ints]:
    codes = set(markocc_of(part))
    held = {name: part.attributes[key] for name, key in _TABLES.items() if key in part.attributes}
    if codes <= {"1"} and not held:
        return {}
    if codes - {"0", "1"}:
        raise part.source.error(
            "its markocc has occasions of unresolved sightings (-1), which are not supported. "
            "subset() it to the other occasions in R."
        )
    if "0" not in codes or UNMARKED not in held:
        raise part.source.error(
            "mark-resight needs both sighting occasions (markocc) and counts of unmarked animals "
            "(Tu), and it has only one of them. Add the other in R."
        )
    traps = part.attributes["traps"]
    names, occasions = detector_names(traps), survey_occasions(traps)
    tables = {}
    for name, value in held.items():
        table = np.asarray(value.frame() if value.is_list else value.array(), dtype=float)
        if table.ndim == 2 and occasions is not None and table.shape[1] > len(occasions):
            table = table[:, occasions]
        is_full = table.ndim == 2 and table.shape[1] == session.n_occasions
        is_full = is_full and len(session.traps) <= len(table) <= len(names)
        if not (is_full and set(session.traps.ids) <= set(names) and is_whole(table, 0, 1e6).all()):
            raise part.source.error(
                f"its {_TABLES[name]} must hold a count for each of {len(session.traps)} detectors "
                f"and {session.n_occasions} occasions, and not totals or NA. Mend it in R."
            )
        tables[name] = table[list(map(names.index, session.traps.ids))].astype(np.int64)
    return tables


def _number_marked(part: RValue, session: Session) -> int | None:
    """A row with no detection stands for a marked animal that was never seen."""
    if not is_sighting_only(part):
        return None
    if part.shape[0] > session.n_animals:
        return part.shape[0]
    part.source.warn(
        "it has no row for a marked animal that was never seen, so the number of marks was taken "
        "as unknown, as secr does with knownmarks = FALSE. If every marked animal was seen, give "
        f"the counts to add_sightings() with n_marked={session.n_animals}."
    )
    return None
