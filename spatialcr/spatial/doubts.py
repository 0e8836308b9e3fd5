"""Reasons not to trust a spatial fit, other than its mask and its curvature."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialcr.errors import listing
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import wald_table
from spatialcr.spatial.accuracy import FINEST_STEP

if TYPE_CHECKING:
    from spatialcr.spatial.model import SpatialModel

_FEWEST_SIGMAS_ACROSS = 3.0
_MOST_ROUGHNESS = 0.01


def doubts(model: "SpatialModel", maximum: Maximum) -> Iterator[str]:
    if model._structure.detector.caveat:
        yield model._structure.detector.caveat
    if "sigma" not in model._specification.fixed:
        yield from _about_sigma(model, maximum)
    yield from _about_density(model, maximum)
    likelihood = model._counting(maximum.params)
    roughness = (
        likelihood.evaluate(maximum.params).roughness if likelihood.step <= FINEST_STEP else 0
    )
    if roughness > max(_MOST_ROUGHNESS, 1e-7 * abs(maximum.llf)):
        yield (
            "The detection function is too steep to be integrated accurately: llf may be out by "
            f"{roughness:.2g}. Hold z at a moderate value with fixed=, or use another detectfn."
        )


def unknown_densities(model: "SpatialModel", maximum: Maximum) -> list[Any]:
    """The rows of density that move along a flat direction, other than those that rest at zero."""
    if not maximum.flat.size:
        return []
    density = model._derived.density(None)
    values, jacobian = density.function(maximum.params)
    caught = np.bincount(model._structure.cohorts.cohort, minlength=len(values))
    return list(density.index[maximum.undetermined(jacobian) & (caught > 0)])


def _about_sigma(model: "SpatialModel", maximum: Maximum) -> Iterator[str]:
    sessions = model.data.sessions
    if not any(((np.diff(s.animal) == 0) & (np.diff(s.trap) != 0)).any() for s in sessions):
        yield (
            "No animal was detected at two places, so the data say little of sigma, and so of "
            "density. Set detectors closer together, or give fixed={'sigma': metres}."
        )
        return
    span = max(np.hypot(*np.ptp(area.layout.xy, axis=0)) for area in model._structure.areas)
    sigma = np.median(model._specification.parameters["sigma"].values(maximum.params))
    if span < _FEWEST_SIGMAS_ACROSS * sigma / model._function.sigma_ratio:
        yield (
            f"The array is small beside a home range: it spans {span:.3g} m, and sigma is "
            f"{sigma:.3g} m. Long moves cannot be seen, so density may be far out, and its Wald "
            'limits too narrow. Look at density(interval="profile"), or fix sigma from other data.'
        )


def _about_density(model: "SpatialModel", maximum: Maximum) -> Iterator[str]:
    caught = model._structure.cohorts.stratum_size
    if (
        model.likelihood == "binomial"
        and (model._abundance().values(maximum.params) < caught).any()
    ):
        yield (
            "N is on its boundary: the fit puts fewer animals in the mask than were caught. Use a "
            'wider mask, or likelihood="poisson".'
        )
    if unknown := unknown_densities(model, maximum):
        yield (
            f"Density is unidentifiable in session {listing(unknown)}: quite different values fit "
            "these data equally well, as when one latent class is hardly ever caught. Do not "
            "report it; try a simpler model."
        )
    # Density can be all but unknown though no coefficient is quite flat.
    if np.abs(np.linalg.solve(maximum.basis, maximum.root)).max(initial=0) > 0.7:
        table = wald_table(model._derived.density(None), maximum, 0.05, 1.0)
        vague = table.index[(table["upper"] > 100 * table["lower"]) & table["se"].notna()]
        if len(vague):
            yield (
                f"Density is barely identifiable in session {listing(vague)}: its limits differ "
                "more than a hundredfold. There are too few recaptures; try a simpler model."
            )
