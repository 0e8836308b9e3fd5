"""Whether the survey could see how far the animals move."""

from collections.abc import Iterator

import numpy as np

from spatialcr.data.added.fixes import has_enough_fixes
from spatialcr.data.movement import mean_recapture_distance
from spatialcr.spatial.diagnostics.evidence import Evidence

_FEWEST_SIGMAS_ACROSS = 3.0


def unseen_movement(fit: Evidence) -> Iterator[str]:
    if "sigma" in fit.target.specification.fixed or has_enough_fixes(fit.target.data.sessions):
        return
    if not mean_recapture_distance(fit.target.data.sessions) > 0:
        yield (
            "No animal was detected at two places, so the data say little of sigma, and so of "
            "density. Set detectors closer together, or give fixed={'sigma': metres}."
        )
        return
    span = max(np.hypot(*np.ptp(site.layout.vertices, axis=0)) for site in fit.compiled.sites)
    sigma = np.median(fit.target.specification.parameters["sigma"].values(fit.params))
    if span < _FEWEST_SIGMAS_ACROSS * sigma / fit.compiled.function.sigma_ratio:
        yield (
            f"The array is small beside a home range: it spans {span:.3g} m, and sigma is "
            f"{sigma:.3g} m. Long moves cannot be seen, so density may be far out, and its Wald "
            'limits too narrow. Look at density(interval="profile"), or fix sigma from other data.'
        )
