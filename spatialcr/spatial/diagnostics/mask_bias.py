"""Whether the buffer or the spacing of the mask biases a fitted density."""

from functools import cache

import numpy as np

from spatialcr.data.arrays import Floats, totals_by
from spatialcr.inference.optimise import ascend
from spatialcr.spatial.compile.points import beyond, coarser, finer, joined, on_each
from spatialcr.spatial.diagnostics.evidence import Evidence
from spatialcr.spatial.engine.accuracy import ROUGH_STEP, rough_likelihood
from spatialcr.spatial.engine.likelihood import Likelihood
from spatialcr.spatial.engine.quadrature import Quadrature
from spatialcr.spatial.masks import narrowest_buffer, traps_in

_TOLERATED = 0.01
# A cheap screen that stays under this clears the mask without a refit.
_CLEARLY_FINE = 0.004
_SMALL_STEP = 0.05


def mask_bias(fit: Evidence) -> list[str]:
    """Refit roughly on a finer and on a wider set of points, unless a screen shows no need."""
    compiled, maximum, params = fit.compiled, fit.maximum, fit.params
    if not (maximum.converged and compiled.landscape.is_plain):
        return []
    exact, last, rows = fit.target.counting(params), fit.target.last_pilot, Densities(fit)
    spacing = max(site.mask.spacing for site in compiled.sites)
    sigmas = compiled.specification.parameters["sigma"].values(params)
    sigma, problems = float(np.quantile(sigmas, 0.1)), []
    coarse = f"The mask spacing of {spacing:g} m is too coarse for a sigma of {sigma:.3g} m"
    if hopeless := sigma < spacing / 4:
        problems.append(
            f"{coarse}, and the estimates mean little. Refit with a finer mask. If sigma shrinks "
            "again, the data do not support this model: a class or level may have few recaptures."
        )
    if not rows.known.any() or sigmas.max() < spacing / 4:
        return problems
    # A steep detection function made the fit refine its splines, and the pilot's are too rough.
    step = min(ROUGH_STEP, 4 * exact.step)
    pilot = last.near(params) if last and exact.step > ROUGH_STEP / 9 and not hopeless else None

    def density_on(quadratures: list[Quadrature]) -> Floats:
        return rows.refitted(
            rough_likelihood(compiled.study, quadratures, params, step, brief=True)
        )

    fitted = rows.densities(exact, params)
    usual = cache(lambda: rows.refitted(pilot) if pilot else fitted)
    is_ample = spacing < sigma * _ample_spacing(fit) or bool(
        pilot and spacing < sigma and not rows.bias(usual(), fitted, _CLEARLY_FINE)
    )
    if not (is_ample or hopeless):
        halves = on_each(finer, [site.mask for site in compiled.sites])
        if bias := rows.bias(fitted, density_on(halves)):
            problems.append(
                f"{coarse}: {bias} off what a finer mask gives. Refit with a spacing of "
                f"{min(spacing, sigma) / 2:.2g} m, or see mask_check()."
            )
    buffer = narrowest_buffer(compiled)
    # Detections from beyond the buffer, for each animal caught, overstate the animals out there.
    outside = fit.share_beyond(buffer) * compiled.study.n_detections / len(compiled.cohorts.cohort)
    if outside > _CLEARLY_FINE:
        inside = pilot.quadratures if pilot else [coarser(site.mask, 1) for site in compiled.sites]
        rings = [beyond(site.mask, traps_in(compiled, site.mask)) for site in compiled.sites]
        if bias := rows.bias(usual(), density_on(list(map(joined, inside, rings)))):
            tails = " This detection function has a long tail." * bool(compiled.function.start_z)
            problems.append(
                f"The buffer of {buffer:.4g} m is too narrow: {bias} off what a much wider one "
                f"gives.{tails} Unless the habitat ends there, refit with a wider buffer; "
                "mask_check() shows how wide."
            )
    return problems


def _ample_spacing(fit: Evidence) -> float:
    """In sigmas, a spacing that leaves no error worth a refit. A steep curve has none."""
    if fit.compiled.function.start_z is not None:
        return 0.0
    if fit.compiled.function.code not in ("HN", "HHN") or len(fit.compiled.collars.animal):
        return 1 / 3
    # Cells sum a Gaussian posterior well up to twice its width, which is sigma / sqrt(detections).
    each = np.concatenate([session.detections_by_animal for session in fit.target.data.sessions])
    return float(np.clip(1.8 / np.sqrt(each @ each / each.sum()), 1 / 3, 1))


class Densities:
    """The densities that a user may report: of each session and group, and each known class."""

    def __init__(self, fit: Evidence) -> None:
        self._fit, cohorts, latent = fit, fit.compiled.cohorts, fit.target.specification.latent
        self._classes = [] if fit.target.choices.classes is None else list(latent.labels)
        caught = np.zeros((len(fit.totals.labels) * cohorts.n_groups, 1 + len(self._classes)))
        np.add.at(caught, (cohorts.cohort, 1 + cohorts.known_class), 1)
        caught[:, 0] = caught.sum(axis=1)
        self.known = caught > 0
        if fit.unknown_densities:
            self.known[fit.totals.index.isin(fit.unknown_densities)] = False
        # A row of few animals is allowed a tenth of the error of their count.
        self._allowance = np.clip(10 / np.sqrt(np.maximum(caught, 1)), 1, 4)

    def densities(self, likelihood: Likelihood, params: Floats) -> Floats:
        """Mean density in the mask, by cohort: that of all its animals, and then of each class."""
        study, psi = likelihood.study, self._fit.compiled.psi
        if not self._fit.compiled.has_density:
            means = study.stratum_size / likelihood.caught(params)
        else:
            means = study.scales(params).copy()
        for site in study.sites:
            if site.density_rows is not None:
                surfaces = study.cell_weights(site, params).sum(axis=1) / site.cell_area.sum()
                means[site.strata] *= surfaces[site.stratum_surface]
        shares = np.ones(self.known.shape)
        if self._classes:
            by_session = np.exp(psi.log_classes(params)[psi.design.row])
            shares[:, 1:] = np.repeat(by_session, len(shares) // len(by_session), axis=0)
        return (
            totals_by(self._fit.compiled.cohorts.stratum_cohort, means, len(shares))[:, None]
            * shares
        )

    def refitted(self, likelihood: Likelihood) -> Floats:
        """Whatever is unidentifiable is held, or it would drift along its ridge."""
        maximum = self._fit.maximum.plain
        objective, basis = maximum.penalty.beside(likelihood), maximum.root
        params, inverse = maximum.params, np.eye(basis.shape[1])
        # A single Newton step is near enough, unless it changes a coefficient by much.
        for gain in np.inf, 0.01:
            point = ascend(objective, params, basis, inverse=inverse, tolerance=gain, maxiter=12)
            step = basis @ point.inverse @ point.gradient if point.settled else 0 * params
            if np.abs(np.linalg.solve(maximum.basis, step)).max(initial=0) < _SMALL_STEP:
                break
        return self.densities(likelihood, point.params + step)

    def bias(self, found: Floats, better: Floats, tolerated: float = _TOLERATED) -> str:
        """Words for the overall bias, or for that of a far worse row; none if all is well."""
        whole = self.known[:, 0]
        overall = found[whole, 0].sum() / better[whole, 0].sum() - 1
        with np.errstate(all="ignore"):
            each = np.nan_to_num(found / better - 1) * self.known
        each[np.abs(each) < np.maximum(tolerated * self._allowance, 1.5 * abs(overall))] = 0
        if not each.any():
            return f"density is about {overall:+.1%}" * bool(abs(overall) > tolerated)
        cohort, kind = np.unravel_index(np.abs(each).argmax(), each.shape)
        names = self._fit.totals.index[[cohort]].to_frame().iloc[0].to_dict()
        if kind:
            names[self._fit.target.choices.classes] = self._classes[kind - 1]
        row = ", ".join(f"{name} {level}" for name, level in names.items())
        return f"density for {row} is about {each[cohort, kind]:+.1%}"
