"""Whether enough animals were caught again to measure detection."""

from collections.abc import Iterator

import numpy as np

from spatialcr.data.arrays import Ints, distinct
from spatialcr.data.common import counted
from spatialcr.errors import listing
from spatialcr.formula.predictors import ANIMAL, SESSION
from spatialcr.spatial.diagnostics.evidence import Evidence

_FEWEST_RECAPTURES, _FEWEST_MOVES = 10, 5
# What detection adds to the variance of ln(density). It is about one over the recaptures.
_MOST_VARIANCE = 0.06


def too_few(fit: Evidence) -> Iterator[str]:
    """A few may do, where a trend, fixed values or other data say what they do not."""
    cohort, pool = fit.compiled.cohorts.cohort, _pools(fit)
    sizes = np.bincount(pool[cohort], minlength=pool.max() + 1)
    detections = np.concatenate([s.detections_by_animal for s in fit.target.data.sessions])
    recaptures = np.bincount(pool[cohort], detections - 1, len(sizes))
    moves = np.bincount(pool[cohort[fit.moves.animal]], fit.moves.weight, len(sizes)).round()
    # With no move in the whole survey, another check speaks.
    few = (moves < _FEWEST_MOVES) & (fit.sigma_is_from_moves and moves.any())
    few = (few | (recaptures < _FEWEST_RECAPTURES)) & (sizes > 0)
    if not few.any():
        return
    values, jacobian = fit.totals.density().function(fit.params)
    with np.errstate(all="ignore"):
        variance = np.square(jacobian @ fit.maximum.root).sum(axis=1) / values**2
        caught = np.bincount(cohort, minlength=len(pool))
        variance -= fit.compiled.has_density / caught
    vague = (variance > _MOST_VARIANCE) | fit.maximum.undetermined(jacobian)
    rows = few[pool] & vague & (caught > 0)
    if rows.any():
        pools = np.unique(pool[rows])
        worst = pools[recaptures[pools].argmin()]
        where = f" for session {listing(fit.totals.index[rows])}" * (len(sizes) > 1)
        yield (
            f"There are too few recaptures{where}: {'as few as ' * (len(pools) > 1)}"
            f"{recaptures[worst]:.0f}, with {counted(int(moves[worst]), 'move')} to a new place. "
            "Density may be far out, and its Wald limits are unsafe; aim for 20 recaptures. "
            'Look at density(interval="profile"), share h0 and sigma with other sessions or '
            "groups, or fix them from other data."
        )


def _pools(fit: Evidence) -> Ints:
    """A number for each cohort, which it shares with those that have the same detection."""
    specification, cohorts = fit.target.specification, fit.compiled.cohorts
    session, group = np.divmod(
        np.arange(len(fit.totals.labels) * cohorts.n_groups), cohorts.n_groups
    )
    used = {k: specification.used(k, fit.compiled.function.parameters) for k in (SESSION, ANIMAL)}
    if len(session) == 1 or not any(used.values()):
        return np.zeros(len(session), dtype=np.int64)
    names = [name for name in used[ANIMAL] if name in fit.target.choices.groups]
    codes = specification.predictors.codes
    by_group = codes(ANIMAL, names)[cohorts.group_animal[group]]
    return distinct(codes(SESSION, used[SESSION])[session], by_group)[1]
