"""Whether the detectors sampled the covariates of density well enough to tell their effects."""

from collections.abc import Iterator

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.errors import listing
from spatialcr.formula.design import Design
from spatialcr.formula.encoding import is_numeric
from spatialcr.formula.predictors import MASK
from spatialcr.models.summary import number
from spatialcr.spatial.diagnostics.evidence import Evidence
from spatialcr.spatial.estimates.regions import SAMPLED, sampled_cells

# A variance inflation factor of 10 would be a correlation of 0.95; this is 0.975.
_MOST_INFLATION = 20
# The sampled range leaves out this share of the effective sampling area, at each end.
_TAIL = 0.005
_MOST_FAR_CELLS = 0.02
# The mean density of the mask may be this many times that of the sampled area, or this part of it.
_MOST_RATIO = 1.2
# So much of its area, or of its animals, may be at densities that the sampled area lacks.
_MOST_NEW = 0.15


def has_covariates(fit: Evidence) -> bool:
    parameter = fit.target.specification.parameters.get("D")
    return parameter is not None and bool(_columns_by_variables(parameter.design))


def collinear(fit: Evidence) -> Iterator[str]:
    """Terms that share a variable, as `x` and `I(x**2)` do, are meant to go together."""
    if not has_covariates(fit):
        return
    design = fit.target.specification.parameters["D"].design
    groups = _columns_by_variables(design)
    if len(groups) < 2:
        return
    weights = fit.sampled[0] / fit.sampled[0].sum()
    plain = design.matrix[:, : design.n_plain]
    centred = (plain - weights @ plain) * np.sqrt(weights)[:, None]
    found = {}
    for variables, columns in groups.items():
        others = [c for key, more in groups.items() if key.isdisjoint(variables) for c in more]
        if others:
            overlap = _directions(centred[:, columns]).T @ _directions(centred[:, others])
            correlation = np.linalg.svd(overlap, compute_uv=False).max(initial=0)
            if correlation**2 > 1 - 1 / _MOST_INFLATION:
                found[variables] = correlation
    if found:
        names = sorted(set().union(*found))
        rest = " and the other terms" * (len(found) == 1)
        yield (
            f"In '{design.terms}', {listing(names)}{rest} are nearly collinear where animals were "
            f"sampled (correlation {min(max(found.values()), 0.999):.3f}), so the data can hardly "
            "tell their effects apart. Their coefficients and tests mean little one by one, "
            "though density there is sound. Keep one of them, or combine them."
        )


def beyond_sampled(fit: Evidence) -> list[str]:
    """Covariates that, in part of the mask, lie further from the sampled range than it is wide."""
    if not (fit.compiled.varies_in_space and has_covariates(fit)):
        return []
    design, (caught, cells) = fit.target.specification.parameters["D"].design, fit.sampled
    groups, texts = _columns_by_variables(design), []
    for name, values in design.distinct_rows.items():
        if design.levels[str(name)] != MASK or not is_numeric(values) or values.nunique() < 3:
            continue
        share, low, high = _far(values.to_numpy(dtype=float), caught, cells)
        # A logarithm or a threshold may bring far values back into the range.
        columns = [c for variables, more in groups.items() if name in variables for c in more]
        if share > _MOST_FAR_CELLS and any(
            _far(design.matrix[:, column], caught, cells)[0] > _MOST_FAR_CELLS for column in columns
        ):
            texts.append(
                f"In '{design.terms}', {name} ranges far beyond what the detectors sampled: from "
                f"{number(values.min())} to {number(values.max())} in the mask, but "
                f"{number(low)} to {number(high)} where animals could be caught. Density in "
                f"{share:.0%} of the mask is an extrapolation, and mean density and abundance "
                'include it. Report them for region="sampled", or use a smaller mask.'
            )
    return texts


def unseen_cells(fit: Evidence) -> Iterator[str]:
    """A surface goes on to the edge of the mask, so its mean can hang on the buffer.

    Where the rest of the mask has only densities that were sampled too, its mean is well founded.
    """
    if not fit.compiled.varies_in_space:
        return
    seen, study = sampled_cells(fit.target), fit.compiled.study
    cohorts = fit.compiled.cohorts
    ratios = np.ones(len(seen) * cohorts.n_groups)
    for site in study.sites:
        surfaces = study.cell_weights(site, fit.params) / site.cell_area
        own = cohorts.stratum_cohort[site.strata]
        for cohort, surface in zip(own, surfaces[site.stratum_surface], strict=True):
            near = surface[seen[cohort // cohorts.n_groups]]
            is_new = (surface < 0.95 * near.min()) | (surface > 1.05 * near.max())
            if max(is_new.mean(), surface @ is_new / surface.sum()) > _MOST_NEW:
                ratios[cohort] = surface.mean() / near.mean()
    row = int(np.abs(np.log(ratios)).argmax())
    gap = abs(np.log(ratios[row]))
    if not gap > np.log(_MOST_RATIO):
        return
    # A small gap that may be chance is already within the errors.
    pair = (fit.totals.density(region).function(fit.params) for region in (None, SAMPLED))
    whole, sampled = (jacobian[row] / values[row] for values, jacobian in pair)
    if gap > min(np.log(2), 1.5 * np.linalg.norm((whole - sampled) @ fit.maximum.root)):
        where = f" in session {fit.totals.index[row]}" * (len(ratios) > 1)
        yield (
            f"Mean density rests on cells that the survey cannot see: the surface is extrapolated "
            f"over the {1 - seen[row // cohorts.n_groups].mean():.0%} of the mask that lies beyond "
            f"the animals' reach of the detectors, and its mean{where} is {ratios[row]:.3g} times "
            'that of the sampled area. Report density(region="sampled"), or give as region= the '
            "area that you mean to describe."
        )


def _far(values: Floats, caught: Floats, cells: Floats) -> tuple[float, float, float]:
    """The share of cells far outside the sampled range, and the ends of that range."""
    order = np.argsort(values)
    ends = np.searchsorted(np.cumsum(caught[order]) / caught.sum(), [_TAIL, 1 - _TAIL])
    low, high = values[order[ends]]
    far = (values < 2 * low - high) | (values > 2 * high - low)
    return float(cells[far].sum() / cells.sum()), low, high


def _columns_by_variables(design: Design) -> dict[frozenset[str], list[int]]:
    """The unpenalised columns, less interactions, by the variables that they are made from."""
    encoding, groups = design.encoding, dict[frozenset[str], list[int]]()
    terms = [(t.variables, t.names) for t in encoding.plain_terms.values() if len(t.factors) == 1]
    terms += [(term.call.variables, list(term.straight_names)) for term in encoding.penalised]
    for variables, names in terms:
        if names:
            groups.setdefault(variables, []).extend(map(encoding.names.index, names))
    return groups


def _directions(columns: Floats) -> Floats:
    """Orthonormal columns with the same span."""
    sizes = np.linalg.norm(columns, axis=0)
    directions, spreads, _ = np.linalg.svd(
        columns / np.where(sizes > 0, sizes, 1), full_matrices=False
    )
    return directions[:, spreads > 1e-8]
