"""Whether the fixes can be taken as the likelihood takes them."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from spatialcr.data.added.base import with_added
from spatialcr.data.added.fixes import (
    Fixes,
    all_fixes,
    typical_spread,
)
from spatialcr.data.added.thinning import successors, thinned
from spatialcr.data.arrays import Floats
from spatialcr.data.movement import root_pooled_spatial_variance
from spatialcr.data.survey import Survey
from spatialcr.errors import ModelError, listing
from spatialcr.inference.maximum import refit
from spatialcr.spatial.diagnostics.evidence import Evidence

_FEWEST_FIXES = 4
# A correlation must be beyond chance, at about 1 in 1,000, and large enough to matter.
_SURE, _MATTERS = 3.1, 0.1
# In standard errors of the captures' movement: a gap from the fixes' that is worth a refit
_SUSPECT, _RARE = 2.0, 0.001
# In sigmas from the fixes: a detection of another animal, for short tails and for long ones
_APART, _APART_IN_LONG_TAIL = 6, 25
_MINUTES = (1, 2, 5, 10, 15, 20, 30)
_HOURS = (1, 2, 3, 4, 6, 8, 12, 24, 36, 48)
_DAYS = (3, 4, 5, 7, 10, 14, 21, 30, 45, 60, 90)
_GAPS = {
    f"{number}{unit}": number * seconds
    for numbers, unit, seconds in ((_MINUTES, "min", 60), (_HOURS, "h", 3600), (_DAYS, "d", 86_400))
    for number in numbers
}

# An animal's times, or else the numbers of its fixes, and its positions
Series = tuple[Floats, Floats]


def has_fixes(fit: Evidence) -> bool:
    return bool(len(fit.compiled.collars.animal))


def autocorrelated(fit: Evidence) -> Iterator[str]:
    found = [fixes for _, fixes in all_fixes(fit.target.data.sessions)]
    is_timed = not any(np.isnan(fixes.seconds).any() for fixes in found)
    series = [
        (times if is_timed else np.arange(len(xy), dtype=float), xy)
        for fixes in found
        for times, xy in zip(fixes.by_collar(fixes.seconds), fixes.by_collar(fixes.xy), strict=True)
    ]
    correlation, score = serial_correlation(series)
    if score > _SURE and correlation > _MATTERS:
        order = "" if is_timed else ", in the order given,"
        yield (
            f"The fixes are autocorrelated: each{order} lies near the one before (correlation "
            f"{correlation:.2f}). They say less than their number suggests, so the errors of sigma "
            f"and density are too narrow. {_advice(series, is_timed)}"
        )


def serial_correlation(series: Sequence[Series], gap: float = 0) -> tuple[float, float]:
    """The correlation of a position with the next one `gap` or more later, and its z score.

    It is pooled over animals. The score compares it with that of the fixes in a random order.
    """
    excess = variance = n_pairs = 0.0
    for times, xy in series:
        offsets = xy - xy.mean(axis=0)
        spread = offsets.T @ offsets / len(xy)
        if len(xy) < _FEWEST_FIXES or not spread.trace() > 0:
            continue
        later = successors(times, gap) if gap else np.arange(1, len(xy) + 1)
        earlier = np.flatnonzero(later < len(xy))
        products = (offsets[earlier] * offsets[later[earlier]]).sum() / spread.trace()
        excess += products + len(earlier) / (len(xy) - 1)
        variance += len(earlier) * np.square(spread / spread.trace()).sum()
        n_pairs += len(earlier)
    return (excess / n_pairs, excess / np.sqrt(variance)) if n_pairs else (np.nan, np.nan)


def _advice(series: Sequence[Series], is_timed: bool) -> str:
    steps = np.unique(np.geomspace(2, 10_000, 40).round().astype(int)).tolist()
    gaps: dict = _GAPS if is_timed else dict(zip(steps, steps, strict=True))
    for every, gap in gaps.items():
        if not serial_correlation(series, gap)[0] < _MATTERS:
            continue
        kept = [(times[rows], xy[rows]) for times, xy in series for rows in [thinned(times, gap)]]
        correlation, score = serial_correlation(kept)
        if not (score > _SURE and correlation > _MATTERS):
            return (
                f"Thin them with add_telemetry(..., every={every!r}), which keeps "
                f"{sum(len(xy) for _, xy in kept):,} of {sum(len(xy) for _, xy in series):,}."
            )
    return "No thinning ends it, so the tracks are too short to show the animals' whole ranges."


def detected_elsewhere(fit: Evidence) -> Iterator[str]:
    sessions = fit.target.data.sessions
    sigma, names = typical_spread(sessions), []
    apart = _APART if fit.compiled.function.start_z is None else _APART_IN_LONG_TAIL
    for session, fixes in all_fixes(sessions):
        row, xy, _ = session.located
        reach = apart * np.maximum(sigma, fixes.typical_spreads) * np.sqrt(1 + 1 / fixes.counts)
        for collar, animal in enumerate(fixes.matches(session)):
            distance = np.hypot(*(xy[session.animal[row] == animal] - fixes.medians[collar]).T)
            if len(distance) and distance.max() > reach[collar]:
                names.append(f"{fixes.names[collar]!r} ({distance.max():,.0f} m)")
    if names:
        yield (
            f"Some collared animals were detected far from their fixes: {listing(names, 5)}. That "
            "inflates sigma. Check that each name is one animal in both tables; if it moved home, "
            'add its fixes as kind="independent".'
        )


def at_odds_with_captures(fit: Evidence) -> Iterator[str]:
    """The fixes outweigh the recaptures, so that a different scale would otherwise go unseen."""
    survey, sigma = fit.target.data, fit.target.specification.parameters["sigma"]
    if not has_fixes(fit) or sigma.fixed is not None or not fit.maximum.converged:
        return
    ratio = root_pooled_spatial_variance(survey.sessions) / typical_spread(survey.sessions)
    error = 0.5 / np.sqrt(max(survey.n_detections - survey.n_animals, 1))
    if np.exp(-_SUSPECT * error) < ratio < np.exp(_SUSPECT * error):
        return
    sessions = [with_added(session, {Fixes.name: None}) for session in survey.sessions]
    alone = fit.target.rebuilt(Survey(sessions, survey.detector, survey.session_covariates))
    try:
        params, llf = refit(alone, fit.maximum)
    except ModelError:  # the captures say too little to disagree
        return
    parameters = alone.specification.parameters
    degrees = sum(len(params[parameters[name].columns]) for name in fit.compiled.collars.parameters)
    if special.chdtrc(degrees, 2 * max(llf - alone.at(fit.params)[0], 0)) < _RARE:
        own, joint = (np.median(parameters["sigma"].values(p)) for p in (params, fit.params))
        yield (
            f"The fixes and the captures disagree on the size of a range: sigma is {joint:.4g} m "
            f"with the fixes, and {own:.4g} m from the captures alone. Density may be far out. Use "
            "only fixes from the time of the survey, and from animals like those caught; or let "
            "sigma differ by sex or session; or try another detectfn."
        )


def missed_collars(fit: Evidence) -> Iterator[str]:
    """The likelihood counts a concurrent collar that was missed, but not one that was detected."""
    everyone, study, maximum = fit.compiled.cohorts.everyone, fit.target.study, fit.maximum.plain
    missed = everyone.is_even & everyone.exposed & (fit.compiled.collars.of_animal >= 0)
    if not (n_missed := missed.sum()) or not maximum.converged or maximum.flat.size:
        return
    # Their pull on h0 is all bias. That on sigma comes from their fixes, and is wanted.
    likelihood, h0 = fit.target.objective(fit.params), fit.target.specification.parameters["h0"]
    twice, pull = likelihood.changed(copies=study.copies + missed), 0 * fit.params
    pull[h0.columns] = (twice(fit.params)[1] - likelihood(fit.params)[1])[h0.columns]
    values, jacobian = fit.totals.density().function(fit.params)
    by_root = jacobian.sum(axis=0) @ maximum.root / values.sum()
    bias = by_root @ (pull @ maximum.root)
    if bias > max(0.05, np.linalg.norm(by_root) / 3):
        yield (
            f"{n_missed} collared animals were never detected. The concurrent likelihood "
            f"lets them pull h0 down, which raises density here by about {np.expm1(bias):.0%}. To "
            'avoid that, add the collars that were detected as kind="dependent", and the others '
            'as kind="independent".'
        )
