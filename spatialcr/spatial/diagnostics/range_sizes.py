"""Whether collared animals that share a sigma in the model have ranges of one size."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from spatialcr.data.arrays import distinct, totals_by
from spatialcr.spatial.diagnostics.evidence import Evidence
from spatialcr.spatial.diagnostics.telemetry import autocorrelated, has_fixes

# With fewer, an animal's distances from its own centre are too much alike.
_FEWEST_FIXES = 15
# The differences must be beyond chance, and at least double the variance of sigma.
_SURE, _MATTERS = 0.001, 2.0


def unequal(fit: Evidence) -> Iterator[str]:
    """Levene's test. Its F is also about the factor by which the variance of sigma is too small."""
    specification = fit.target.specification
    if not has_fixes(fit) or specification.terms["sigma"].usage.random:
        return
    if "sigma" in specification.fixed:
        return
    tracks = [track.fixes for track in fit.compiled.collars.tracks]
    kinds = fit.compiled.collars.kinds
    kept = [n for n, xy in enumerate(tracks) if len(xy) >= _FEWEST_FIXES and np.ptp(xy, 0).any()]
    kept = [n for n in kept if kinds[n] >= 0]
    counts = np.array([len(tracks[n]) for n in kept])
    if not (degrees := len(kept) - len(np.unique(kinds[kept]))):
        return
    metres = [np.hypot(*(tracks[n] - np.median(tracks[n], axis=0)).T) for n in kept]
    means = np.array([own.mean() for own in metres]) * np.sqrt(counts / (counts - 1))
    kind = distinct(kinds[kept])[1]
    usual = (totals_by(kind, counts * means) / totals_by(kind, counts))[kind]
    within = counts @ np.square([own.std() for own in metres] / usual) / (counts - 1).sum()
    ratio = counts @ np.square(means / usual - 1) / degrees / within
    differ = ratio > _MATTERS and special.fdtrc(degrees, (counts - 1).sum(), ratio) < _SURE
    # Autocorrelated fixes make equal ranges seem to differ, and have a warning of their own.
    if differ and not any(autocorrelated(fit)):
        yield (
            f"The collared animals' ranges differ in size more than the model allows: their fixes "
            f"lie on average from {means.min():,.0f} to {means.max():,.0f} m from their centres. "
            f"The error of sigma is too narrow, by a factor of about {np.sqrt(ratio):.1f}; that of "
            'density is less affected. Use interval="bootstrap", which resamples the animals, or '
            "let sigma depend on a covariate such as sex."
        )
