"""Whether the buffer or the spacing of the mask biases a fitted density."""

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.optimise import ascend
from spatialcr.spatial.compile.compiled import CompiledModel
from spatialcr.spatial.compile.points import beyond, coarser, finer, joined, on_each
from spatialcr.spatial.diagnostics.evidence import Evidence
from spatialcr.spatial.engine.accuracy import (
    ROUGH_STEP,
    detection_values,
    rough_likelihood,
)
from spatialcr.spatial.engine.likelihood import Likelihood
from spatialcr.spatial.engine.quadrature import Quadrature
from spatialcr.spatial.masks import narrowest_buffer, traps_in

_TOLERATED = 0.01
# A cheap screen that stays under this clears the mask without a refit.
_CLEARLY_FINE = 0.004
# So many cells leave no error worth a refit, unless a shape parameter makes the curve steep.
_AMPLE_CELLS_IN_SIGMA = 3


def mask_bias(fit: Evidence) -> list[str]:
    """Refit roughly on a finer and on a wider set of points, unless a screen shows no need."""
    compiled, maximum, params = fit.compiled, fit.maximum, fit.params
    if not maximum.converged:
        return []
    exact, last = fit.target.counting(params), fit.target.last_pilot
    spacing = max(site.mask.spacing for site in compiled.sites)
    sigma = float(np.quantile(compiled.specification.parameters["sigma"].values(params), 0.1))
    coarse = f"The mask spacing of {spacing:g} m is too coarse for a sigma of {sigma:.3g} m"
    if sigma < spacing / 4:
        return [
            f"{coarse}, and the estimates mean little. Refit with a finer mask. If sigma shrinks "
            "again, the data do not support this model: a class or level may have few recaptures."
        ]
    if fit.unknown_densities:  # a refit would only drift along the ridge
        return []
    # A steep detection function made the fit refine its splines, and the pilot's are too rough.
    step = min(ROUGH_STEP, 4 * exact.step)
    pilot = last.near(params) if last and exact.step > ROUGH_STEP / 9 else None

    def density_on(quadratures: list[Quadrature]) -> float:
        return _refitted(
            rough_likelihood(compiled.study, quadratures, params, step, brief=True), maximum
        )

    fitted, problems = _total_density(exact, params), []
    on_pilot = _refitted(pilot, maximum) if pilot else np.nan
    is_ample = compiled.function.start_z is None and spacing < sigma / _AMPLE_CELLS_IN_SIGMA
    if not (is_ample or (spacing < sigma and abs(on_pilot / fitted - 1) < _CLEARLY_FINE)):
        bias = fitted / density_on(on_each(finer, [site.mask for site in compiled.sites])) - 1
        if abs(bias) > _TOLERATED:
            problems.append(
                f"{coarse}: density is about {bias:+.1%} off what a finer mask gives. Refit with "
                f"a spacing of {min(spacing, sigma) / 2:.2g} m, or see mask_check()."
            )
    buffer = narrowest_buffer(compiled)
    if _share_beyond(compiled, params, buffer) > _CLEARLY_FINE:
        inside = pilot.quadratures if pilot else [coarser(site.mask, 1) for site in compiled.sites]
        rings = [beyond(site.mask, traps_in(compiled, site.mask)) for site in compiled.sites]
        bias = (on_pilot if pilot else fitted) / density_on(list(map(joined, inside, rings))) - 1
        if abs(bias) > _TOLERATED:
            tails = " This detection function has a long tail." * bool(compiled.function.start_z)
            problems.append(
                f"The buffer of {buffer:.4g} m is too narrow: density is about {bias:+.1%} off "
                f"what a much wider one gives.{tails} Unless the habitat ends there, refit with a "
                "wider buffer; mask_check() shows how wide."
            )
    return problems


def _total_density(likelihood: Likelihood, params: Floats) -> float:
    """Mean density in the mask, summed over cohorts."""
    study = likelihood.study
    if study.density is None:
        return float((study.stratum_size / likelihood.caught(params)).sum())
    scales = study.scales(params)
    return sum(
        scales[site.strata]
        @ study.cell_weights(site, params).sum(axis=1)[site.stratum_surface]
        / site.cell_area.sum()
        for site in study.sites
    )


def _refitted(likelihood: Likelihood, maximum: Maximum) -> float:
    basis, inverse = maximum.basis, maximum.inverse_information()
    objective = maximum.penalty.beside(likelihood)
    point = ascend(objective, maximum.params, basis, inverse=inverse, tolerance=0.02, maxiter=8)
    last_step = point.inverse @ point.gradient * point.settled
    return _total_density(likelihood, point.params + basis @ last_step)


def _share_beyond(compiled: CompiledModel, params: Floats, buffer: float) -> float:
    """Detections, per animal caught, expected from beyond `buffer` of the detector that made them.

    It overstates the share of animals that live outside the mask.
    """
    distance = buffer * 10 ** (np.arange(-90, 60) / 30 + 1 / 60)
    hazard = compiled.function.hazard(distance, *detection_values(compiled.study, params))
    by_ring = hazard * distance**2
    with np.errstate(invalid="ignore"):
        share = np.nan_to_num(by_ring[:, distance > buffer].sum(axis=1) / by_ring.sum(axis=1)).max()
    return share * compiled.study.n_detections / len(compiled.cohorts.cohort)
