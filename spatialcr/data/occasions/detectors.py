"""The types of detector, which of them each occasion has, and what each can record."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from spatialcr.data.arrays import Bools
from spatialcr.data.session import Session
from spatialcr.data.shapes.outlines import POLYGON, TRANSECT
from spatialcr.data.shapes.validity import overlapping
from spatialcr.data.traps import Traps
from spatialcr.errors import DataError, choose, listing

# The kind of shape that each type of search covers.
SEARCHES = {"polygon": POLYGON, "polygonX": POLYGON, "transect": TRANSECT, "transectX": TRANSECT}
DETECTORS = ("multi", "single", "proximity", "count", "binomial", *SEARCHES)
# Those that record an animal once in an occasion, and those that record it many times.
HOLDING_DETECTORS = ("multi", "single", "polygonX", "transectX")
COUNTING_DETECTORS = ("count", "binomial", "polygon", "transect")

Types = tuple[str, ...]
# One type; or one for each occasion; or for each session, one for each occasion.
Stated = str | Types | tuple[Types, ...]


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _spelt(names: Iterable[Any]) -> Types:
    return tuple(
        name if isinstance(name, str) and name in DETECTORS else choose("detector", name, DETECTORS)
        for name in names
    )


def named_types(detector: Any) -> Types:
    """The distinct types in a `detector=` of any form, in order of first use."""
    values = list(detector.values() if isinstance(detector, Mapping) else [detector])
    while any(map(_is_list, values)):
        values = [each for value in values for each in (value if _is_list(value) else [value])]
    names = tuple(dict.fromkeys(_spelt(values or [detector])))
    if len(names) > 1 and SEARCHES.keys() & names:
        raise DataError(
            f"The detectors {listing(map(repr, names))} cannot be mixed in one survey: a search "
            "has the same type throughout."
        )
    return names


def by_session(detector: Any, labels: Sequence[str]) -> list[Types]:
    """For each session: one type for all its occasions, or one for each."""
    named_types(detector)
    if isinstance(detector, Mapping):
        given = {str(label): own for label, own in detector.items()}
        if missing := [label for label in labels if label not in given]:
            raise DataError(f"detector= has no type for session {listing(map(repr, missing))}.")
        own = [given[label] for label in labels]
    elif _is_list(detector) and any(map(_is_list, detector)):
        own = list(detector)
        if len(own) != len(labels):
            raise DataError(f"detector= has {len(own)} lists, for {len(labels)} sessions.")
    else:
        own = [detector] * len(labels)
    return [_spelt(each if _is_list(each) else [each]) for each in own]


def by_occasion(types: str | Sequence[str], n_occasions: int, label: str | None = None) -> Types:
    """The type on each occasion of one session."""
    types = (types,) if isinstance(types, str) else tuple(types)
    if len(types) not in (1, n_occasions):
        session = "there are" if label is None else f"session {label!r} has"
        raise DataError(
            f"detector= lists {len(types)} types, but {session} {n_occasions} occasions. Give one "
            "type for each occasion. If sessions differ, give a dict by session."
        )
    return types * (n_occasions // len(types))


def briefest(detectors: Sequence[Types]) -> Stated:
    """The shortest way to state the type on each occasion of each session."""
    if len(set(chain(*detectors))) == 1:
        return detectors[0][0]
    return detectors[0] if len(set(detectors)) == 1 else tuple(detectors)


def pooled_types(detectors: Sequence[Types], *, in_time: bool) -> Types:
    """The types of sessions that are put end to end, or side by side."""
    if in_time:
        return tuple(chain(*detectors))
    longest = max(detectors, key=len)
    if any(types != longest[: len(types)] for types in detectors):
        raise DataError(
            "Sites can be pooled only if they have the same type of detector on each occasion. "
            "Leave them as sessions: a formula without `session` gives them one density."
        )
    return longest


def never_full(types: Types) -> Types:
    """With multi-catch traps in place of single-catch ones."""
    return tuple("multi" if name == "single" else name for name in types)


def in_words(detector: Stated) -> str:
    return " and ".join(named_types(detector))


def among(types: Sequence[str], wanted: Iterable[str]) -> Bools:
    """Which occasions have one of the wanted types."""
    return np.isin(np.array(types), list(wanted))


def require_suitable(traps: Traps, detector: str | Sequence[str]) -> None:
    """Refuse a layout that cannot serve as this type of detector, or these on its occasions."""
    first = named_types(detector)[0]
    wanted, kind = SEARCHES.get(first), None if traps.shapes is None else traps.shapes.kind
    if wanted and kind != wanted:
        raise DataError(
            f"detector={first!r} needs {wanted}s, but this layout has {kind or 'point'}s. Read "
            f"their vertices with read_traps(..., detector={first!r})."
        )
    if kind != wanted:
        raise DataError(
            f"This layout has {kind}s, which need detector='{kind}' or '{kind}X', not {first!r}."
        )
    for one, other, fault in exclusive_overlaps(traps, first)[:1]:
        raise DataError(f"Polygons {traps.ids[one]!r} and {traps.ids[other]!r} {fault}")
    for trap, fault in broken_trials(traps, detector)[:1]:
        raise DataError(f"Detector {traps.ids[trap]!r} {fault}")


def exclusive_overlaps(traps: Traps, detector: str) -> list[tuple[int, int, str]]:
    """The pairs of exclusive polygons that are searched over the same ground at the same time."""
    if detector != "polygonX" or traps.shapes is None or len(traps) == 1:
        return []
    used = np.ones((len(traps), 1), dtype=bool) if traps.usage is None else traps.usage > 0
    fault = (
        "overlap by {:,.0f} m2, which exclusive polygons may not. Trim one of them, or make the "
        "ground searched twice a polygon of its own with twice the usage."
    )
    return [
        (int(first), int(second), fault.format(area))
        for first, second, area in zip(*overlapping(traps.shapes), strict=True)
        if (used[first] & used[second]).any()
    ]


def broken_trials(traps: Traps, detector: str | Sequence[str]) -> list[tuple[int, str]]:
    """The binomial detectors whose usage is no number of trials, each with its fault."""
    if (usage := traps.usage) is None:
        return []
    broken = (usage % 1 != 0) & among(by_occasion(detector, usage.shape[1]), ["binomial"])
    first = broken.argmax(axis=1)
    return [
        (
            int(trap),
            f"has usage {usage[trap, first[trap]]:g} on occasion {first[trap] + 1}, but the usage "
            "of a binomial detector is a whole number of trials. Mend it, or use detector='count'.",
        )
        for trap in np.flatnonzero(broken.any(axis=1))
    ]


def excess_over_trials(count: int, trials: float) -> str:
    """The end of a message about a binomial count that cannot be."""
    return (
        f"{count} times in {trials:g} trial{'s' * bool(trials != 1)}. The usage of a binomial "
        "detector is its number of trials: mend the rows or the usage, or use detector='count'."
    )


def check_records(session: Session, types: Types) -> None:
    """Refuse detections that the type of detector on their occasion could not have made."""
    require_suitable(session.traps, types)
    when, who = session.occasion, session.animal

    def refuse(bad: Bools) -> Iterable[tuple[int, str, str]]:
        for row in np.flatnonzero(bad)[:1]:
            start = f"Session {session.label!r}: animal {session.animal_ids[who[row]]!r}"
            yield row, types[when[row]], start

    for _, kind, _ in refuse(~among(types, COUNTING_DETECTORS)[when] & (session.count > 1)):
        counting = SEARCHES.get(kind, "count")
        raise DataError(
            f"Session {session.label!r} has counts above 1, which need detector={counting!r}."
        )
    twice = (np.diff(who) == 0) & (np.diff(when) == 0)
    for row, kind, animal in refuse(twice & among(types, HOLDING_DETECTORS)[when[1:]]):
        places = f"{SEARCHES[kind]}s" if kind in SEARCHES else f"{kind}-catch traps"
        raise DataError(f"{animal} is in two {places} on occasion {when[row] + 1}.")
    trials = session.effort[session.trap, when]
    for row, _, animal in refuse(among(types, ["binomial"])[when] & (session.count > trials)):
        raise DataError(
            f"{animal} is at {session.traps.ids[session.trap[row]]!r} on occasion {when[row] + 1} "
            + excess_over_trials(session.count[row], trials[row])
        )
