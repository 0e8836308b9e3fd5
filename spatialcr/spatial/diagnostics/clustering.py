"""Whether home ranges lie independently of one another, as the errors of density assume."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from spatialcr.data.added.fixes import Fixes
from spatialcr.data.arrays import distinct, totals_by
from spatialcr.data.session import Session
from spatialcr.spatial.diagnostics.evidence import Evidence
from spatialcr.spatial.estimates.dispersion import dispersion, n_blocks

# Clustering must be beyond chance, and large enough to matter.
_SURE, _MATTERS = 0.002, 1.5
_WORTH_A_LOOK = 0.05
_SIGMAS_IN_A_BLOCK = 3


def can_be_seen(fit: Evidence) -> bool:
    """Where there are sightings too, the animals caught are no plain sample of the population.

    On sound searches of one small polygon, the test raised too many false alarms.
    """
    sessions = fit.target.data.sessions
    if fit.compiled.detector.dimension:
        return False
    return fit.maximum.converged and all(set(s.added) <= {Fixes.name} for s in sessions)


def clustered(fit: Evidence) -> Iterator[str]:
    if not (can_be_seen(fit) and _looks_uneven(fit)):
        return
    pilot, repeats = fit.target.last_pilot, _repeats(fit)
    rough = [] if pilot is None else [pilot.current]
    for likelihood in [*rough, fit.target.counting(fit.params)]:
        c_hat, statistic, degrees = dispersion(fit.totals, fit.params, likelihood)
        degrees /= repeats
        if not (c_hat > _MATTERS and special.chdtrc(degrees, degrees * statistic) < _SURE):
            return
    yield (
        f"Home ranges are clustered, or density varies in a way that the model lacks: the count "
        f"of animals has an overdispersion of {c_hat:.1f}. Uncorrected, the errors of density are "
        f'too narrow, by a factor of up to {np.sqrt(c_hat):.1f}. Report fit.with_c_hat(only="D"), '
        "or model density with habitat covariates."
    )


def _repeats(fit: Evidence) -> float:
    """The sessions in which a typical animal appears. The same ranges again are no new evidence."""
    names = [name for session in fit.target.data.sessions for name in session.animal_ids]
    sessions = np.unique(names, return_counts=True)[1]
    return float(sessions @ sessions / sessions.sum())


def _looks_uneven(fit: Evidence) -> bool:
    """A screen that needs no integrals, and so ignores the model and the edge of the array."""
    sessions, sigma = fit.target.data.sessions, fit.target.rough_sigma
    statistic, degrees = np.sum([_pearson(s, sigma) for s in sessions if s.n_animals], axis=0)
    return not special.chdtrc(degrees, statistic) > _WORTH_A_LOOK


def _pearson(session: Session, sigma: float) -> tuple[float, int]:
    """Chi-squared of the animals first seen in square blocks, against the effort in each."""
    xy, side = session.traps.xy - session.traps.xy.min(axis=0), _SIGMAS_IN_A_BLOCK * sigma
    n_occupied = len(distinct(*(xy // side).T)[0])
    side *= max(1, np.sqrt(n_occupied / 2 / n_blocks(session.n_animals)))
    block = distinct(*(xy // side).T)[1]
    effort = totals_by(block, session.effort.sum(axis=1))
    first = session.row_edges[:-1]
    found = np.bincount(block[session.trap[first]], minlength=len(effort))[effort > 0]
    expected = session.n_animals * effort[effort > 0] / effort.sum()
    return float(((found - expected) ** 2 / expected).sum()), len(found) - 1
