"""What a fit to sightings takes for granted, and whether the data agree."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from spatialcr.data.added.sightings import all_sightings, has_sightings
from spatialcr.errors import listing
from spatialcr.models.sandwich import UNCORRECTED
from spatialcr.spatial.diagnostics.evidence import Evidence
from spatialcr.spatial.sampling.sightings import marks_of

_RARE = 1e-3
_MANY_DEATHS = 0.1


def uncorrected(fit: Evidence) -> list[str]:
    return [UNCORRECTED] * has_sightings(fit.target.data.sessions)


def even_marks(fit: Evidence) -> Iterator[str]:
    if not fit.compiled.sightings.is_premarked:
        return
    is_known = any(own.n_marked is not None for _, own in all_sightings(fit.target.data.sessions))
    yield (
        "The animals marked before the survey are taken to be spread evenly over the mask, so the "
        "estimate depends on the mask. "
    ) + (
        "A mask that is wider than the area over which the n_marked animals were marked makes "
        "density too low. Give a mask of that area."
        if is_known
        else "That suits natural marks. If the marks were put on near the detectors, density may "
        "be biased: give the marking occasions with marking= if you have them."
    )


def marks_at_odds(fit: Evidence) -> Iterator[str]:
    """More or fewer marked animals were seen than an even spread allows; or none is unmarked."""
    marks, sessions = marks_of(fit.target, fit.params), fit.target.data.sessions
    for number, (total, chance) in marks.items():
        [(session, own)] = all_sightings([sessions[number]])
        seen = session.n_animals
        if own.n_marked:
            tails = (
                special.bdtr(seen, own.n_marked, chance),
                special.bdtrc(seen - 1, own.n_marked, chance),
            )
            if min(tails) < _RARE / len(marks):
                yield (
                    f"In session {session.label}, {seen} of the {own.n_marked} marked animals were "
                    f"seen, where an even spread over the mask gives about {total * chance:.0f}. "
                    "Density is biased. Check n_marked, and that the mask is the area over which "
                    "they were marked; or leave n_marked out."
                )
    empty = [s.label for s, own in all_sightings(sessions) if not own.unmarked.any()]
    if marks and empty:
        yield (
            f"No unmarked animal was seen in session {listing(empty)}, so these data show "
            "only that nearly all were marked. Fit that session without sightings."
        )


def dead_marks(fit: Evidence) -> Iterator[str]:
    for session, own in all_sightings(fit.target.data.sessions):
        if own.unidentified is not None and session.died.sum() > _MANY_DEATHS * session.n_animals:
            yield (
                f"In session {session.label}, {np.sum(session.died)} of the marked animals died, "
                "but the unidentified counts are fitted as if all lived. pid is too high, and "
                "density may be too."
            )
