"""How much more the count of animals varies than it would if their centres were independent.

Under the model, the posteriors of the centres add up on average to density times the chance of
capture. What they leave over is summed within overlapping blocks, wide beside a home range, and its
square is compared with what the animals would give one by one.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from spatialcr.data.arrays import Floats, Ints, distinct, totals_by
from spatialcr.errors import FitWarning, ModelError, warn
from spatialcr.spatial.engine.likelihood import Likelihood
from spatialcr.spatial.estimates.totals import Totals

# The least standard deviation of a block's Gaussian weights, in units of the animals' movement.
_NARROWEST = 2.5
_MOST_BLOCKS, _MOST_PATCHES = 60, 600
_FEWEST_DEGREES = 3


class Dispersion(NamedTuple):
    """With independent centres, `statistic` is nearly chi-squared on `degrees`, over `degrees`."""

    c_hat: float
    statistic: float
    degrees: float


def overdispersion(totals: Totals, params: Floats) -> float:
    totals.require_known_animals("overdispersion()")
    found = dispersion(totals, params, totals.target.counting(params))
    if np.isnan(found.c_hat):
        raise ModelError(
            "The detectors cover too little ground to show whether home ranges are clustered. "
            "Give with_c_hat() a number from another study, such as the usual size of a group."
        )
    if found.degrees < _FEWEST_DEGREES:
        warn(
            f"This overdispersion is very rough: the detectors cover so few home ranges that it "
            f"has {found.degrees:.1f} degrees of freedom. The usual size of a group may be a "
            "better guide.",
            FitWarning,
        )
    return found.c_hat


def n_blocks(n_animals: float) -> float:
    """More blocks steady the estimate, and larger ones hold more of each cluster."""
    return min(1.5 * np.sqrt(n_animals), _MOST_BLOCKS)


def dispersion(totals: Totals, params: Floats, likelihood: Likelihood) -> Dispersion:
    """Pooled over cohorts, each of which is taken with its own number of animals."""
    cohorts, scales = totals.cohorts, totals.scales(params)
    sizes = np.bincount(cohorts.cohort, minlength=len(totals.index))
    expected: dict[int, Any] = {}
    for stratum, caught, _ in likelihood.captures.caught_by_point(params):
        if sizes[cohort := cohorts.stratum_cohort[stratum]]:
            expected[cohort] = expected.get(cohort, 0.0) + scales[stratum] * caught
    grounds = {}
    for site, quadrature in zip(totals.compiled.sites, likelihood.quadratures, strict=True):
        for cohort, surface in zip(
            cohorts.stratum_cohort[site.strata], site.stratum_surface, strict=True
        ):
            if cohort not in grounds and np.sum(expected.get(cohort, 0.0)) > 0:
                own = expected[cohort] * sizes[cohort] / expected[cohort].sum()
                area = own.sum() ** 2 / (own**2 / quadrature.gathered(site.cell_area)).sum()
                width = np.sqrt(1e4 * area / np.pi / n_blocks(sizes[cohort]))
                if totals.compiled.landscape.is_linear:  # the area is then kilometres
                    width = 1000 * area / 2 / n_blocks(sizes[cohort])
                width = max(width, _NARROWEST * totals.target.rough_sigma)
                covariates = _covariates(totals, site, surface, quadrature.cells)
                grounds[cohort] = _Patches(site.cells, quadrature.cells, own, covariates, width)
    for _, animals, cells, weights in likelihood.captures.posteriors(params):
        for cohort in cohorts.cohort[animals]:
            if cohort in grounds:
                grounds[cohort].add(cells, weights.sum(axis=1))
    parts = [ground.sums() for ground in grounds.values()]
    together, alone, mates, mean, square = np.reshape(parts, (-1, 5)).sum(axis=0)
    if not min(alone, mates, square) > 1e-9:
        return Dispersion(np.nan, np.nan, 0.0)
    # Doubt about their centres hides some pairs of a cluster, so an excess is scaled up for that.
    c_hat = 1 + (together - alone) / (mates if together > alone else alone)
    return Dispersion(float(c_hat), float(together / alone), float(mean**2 / square))


def _covariates(totals: Totals, site: Any, surface: int, cells: Ints) -> Floats:
    """The unpenalised columns of density's design that vary over these cells."""
    if site.density_rows is None:
        return np.zeros((len(cells), 0))
    design = totals.target.specification.parameters["D"].design
    matrix = design.matrix[site.density_rows[surface][cells], : design.n_plain]
    matrix = matrix[:, np.ptp(matrix, axis=0) > 0]
    return (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)


class _Patches:
    """Squares of `width` metres, in which one cohort's animals are expected and found.

    `expected` and `covariates` are for some `cells` of those at `xy`.
    """

    def __init__(
        self, xy: Floats, cells: Ints, expected: Floats, covariates: Floats, width: float
    ) -> None:
        square = distinct(*((xy[cells] - xy.min(axis=0)) // width).T)[1]
        totals = totals_by(square, expected)
        kept = np.argsort(-totals)[:_MOST_PATCHES]
        kept = kept[totals[kept] > 1e-3 * totals.max()]
        number = np.full(len(totals), len(kept))  # the last stands for all that are left out
        number[kept] = np.arange(len(kept))
        self._patch = np.full(len(xy), len(kept))
        self._patch[cells] = number[square]
        columns = np.column_stack([xy[cells], np.ones(len(cells)), covariates])
        means = np.array([totals_by(square, expected * c)[kept] for c in columns.T]) / totals[kept]
        self._root = np.sqrt(totals[kept])
        self._kernel = np.exp(-cdist(means[:2].T, means[:2].T, "sqeuclidean") / (2 * width**2))
        self._fitted = linalg.orth((means[2:] * self._root).T, 1e-6)
        self._animals: list[Floats] = []

    def add(self, cells: Ints, posterior: Floats) -> None:
        self._animals.append(totals_by(self._patch[cells], posterior, len(self._root) + 1)[:-1])

    def sums(self) -> list[float]:
        """Sums of the kernel, once the fitted terms of density are taken out.

        They are over all pairs of animals; over each animal with itself; and over each with
        another at the same centre. Then come two moments that give the degrees of freedom.
        """
        root, animals = self._root, np.array(self._animals)
        residual = np.eye(len(root)) - self._fitted @ self._fitted.T
        scaled = residual @ (root[:, None] * self._kernel * root) @ residual
        kernel, found, overlap = scaled / root[:, None] / root, animals.sum(0), animals.T @ animals
        mates = overlap / np.maximum(found, 1e-300) @ overlap
        pairs = np.outer(found, found), overlap, mates
        return [*(np.vdot(kernel, each) for each in pairs), scaled.trace(), np.vdot(scaled, scaled)]
