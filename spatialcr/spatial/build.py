"""`secr`: from a formula and a survey to a model."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from spatialcr.data.added.fixes import has_enough_fixes
from spatialcr.data.movement import root_pooled_spatial_variance
from spatialcr.data.occasions.detectors import named_types
from spatialcr.data.survey import Survey
from spatialcr.data.units import USUAL
from spatialcr.detection.densities import require_finite_total
from spatialcr.detection.detectors import DETECTORS
from spatialcr.detection.functions import USUAL_FUNCTION, DetectionFunction, detection_function
from spatialcr.detection.given import given_distance
from spatialcr.errors import DataError, FormulaError, ModelError, choose
from spatialcr.formula.groups import group_names
from spatialcr.formula.parse import Formulas, formula_lines
from spatialcr.inference.optimise import ascend
from spatialcr.spatial.compile.filling import require_fillable
from spatialcr.spatial.engine.counts import COUNT_TERMS
from spatialcr.spatial.masks import Masks, buffered_masks, session_masks
from spatialcr.spatial.model import SpatialModel
from spatialcr.spatial.start import movement_scale
from spatialcr.spatial.target import SpatialChoices, SpatialTarget
from spatialcr.spatial.telemetry import fix_problems, widened_buffer

_SIGMAS_IN_BUFFER = 5
_null_sigmas: WeakKeyDictionary[Survey, float] = WeakKeyDictionary()


def secr(
    formula: Formulas,
    survey: Survey,
    *,
    mask: Masks | None = None,
    buffer: float | None = None,
    spacing: float | None = None,
    distance: Any = None,
    detectfn: str = USUAL_FUNCTION,
    likelihood: str = "poisson",
    groups: str | Sequence[str] | None = None,
    classes: str | None = None,
    saturation: bool = False,
    fixed: Mapping[str, Any] | None = None,
    links: Mapping[str, str] | None = None,
    n_nodes: int = 20,
    per: str = USUAL,
) -> SpatialModel:
    """Build a spatially explicit capture-recapture model. Call `fit()` on it.

    Parameters
    ----------
    formula : str or list of str
        Formulas for `D`, `h0`, `sigma`, `z`, `psi` and `resistance`, as in ``"D ~ year; h0 ~ b"``.
        A parameter with none is constant, so ``""`` is the null model.
    survey : Survey
        It may also be given as `data=`.
    mask : Mask, or a list or dict of one for each session, optional
        Where home-range centres may lie.
    buffer, spacing : float, optional
        In metres, to make a mask instead. By default the buffer is five times the sigma of a null
        half-normal fit, and the spacing is chosen as in `make_mask`.
    distance : {"straight", "path"}, matrix, or dict of matrices by session, optional
        "path" is the shortest way that stays in the mask, and the default for one along lines. A
        matrix gives the distances, detectors by cells of `mask`, with inf where there is no way.
    detectfn : {"HN", "HR", "EX", "HHN", "HHR", "HEX", "HVP"}
        The detection function, or its long name. Polygons and transects take the last four, and
        "HHN" by default.
    likelihood : {"poisson", "binomial", "conditional"}
        The distribution of the number caught, or conditioning on it. Under the last, a formula
        for `D` gives only the shape of the surface, whose height is derived from that number.
    groups : str or list of str, optional
        Animal covariates whose levels each have their own density.
    classes : str, optional
        An animal covariate whose levels are classes with proportions `psi`. It may be missing.
    saturation : bool
        For single-catch traps: allow for the time that each trap stood full. Without it they are
        fitted as multi-catch traps, with a warning.
    fixed : dict, optional
        Natural-scale values at which to hold parameters, such as ``{"z": 1.5}``.
    links : dict, optional
        Other links, by parameter: "log", "identity", or for a probability "logit", "cloglog" or
        "probit".
    n_nodes : int
        Gauss-Hermite nodes for `random()`.
    per : {"ha", "km2", "100km2"}
        The unit of area in which the fit's tables, plots and report give density. Coefficients,
        and a density in `fixed` or `start`, stay in hectares. Along lines, all are per kilometre.

    Returns
    -------
    SpatialModel
    """
    lines = formula_lines(formula)
    if not isinstance(survey, Survey):
        raise ModelError(
            f"secr() needs a Survey, from read_survey(), not {type(survey).__name__}. For "
            "histories with no locations, use closed()."
        )
    function = DETECTORS[named_types(survey.detector)[0]].function(detectfn)
    likelihood = choose("likelihood", likelihood, COUNT_TERMS)
    lines = _vetted(lines, function, likelihood)
    names = group_names(groups)
    if classes is not None and classes in names:
        raise ModelError(f"{classes!r} is given as both groups= and classes=. Choose one.")
    choices = SpatialChoices(
        lines, likelihood, names, fixed, links, n_nodes, detectfn=function.code, classes=classes
    )
    _require_recaptures(survey, fixed)
    if saturation not in (True, False):
        raise ModelError(f"saturation={saturation!r} must be True or False.")
    if saturation:
        require_fillable(survey, likelihood)
        choices.saturation = True
    if isinstance(fixed, Mapping) and isinstance(fixed.get("z"), int | float):
        require_finite_total(function, fixed["z"])
    if mask is None:
        if not isinstance(distance, str | None):
            raise ModelError("A matrix as distance= needs mask=, whose cells are its columns.")
        if buffer is None:
            buffer = _rounded_up(
                widened_buffer(survey, _SIGMAS_IN_BUFFER * _buffer_sigma(survey, choices))
            )
        masks = buffered_masks(survey, buffer, spacing)
    elif buffer is None and spacing is None:
        masks = session_masks(survey, mask)
    else:
        raise ModelError("Give mask=, or buffer= and spacing= to make one, but not both.")
    layouts = {session.label: session.traps for session in survey.sessions}
    choices.distance = given_distance(distance, layouts, masks)
    model = SpatialModel(SpatialTarget(survey, masks, choices))
    fix_problems(model.target)  # for its refusals; the fit gives its warnings
    model.per = per
    return model


def _vetted(lines: list[str], function: DetectionFunction, likelihood: str) -> list[str]:
    """Explain the formulas that would suit another detection function."""
    wrong = "g0" if function.is_hazard else "lambda0"
    kept = []
    for line in lines:
        name, _, right = (part.strip() for part in line.partition("~"))
        if name == wrong:
            kind = "a hazard" if function.is_hazard else "a probability"
            raise FormulaError(
                f"In {line!r}, {wrong} is not the intercept of {function.code}, which is {kind}. "
                "Write h0, or choose another detectfn."
            )
        # The conditional likelihood derives a flat density, and needs no parameter for it.
        if not (name == "D" and likelihood == "conditional" and re.fullmatch(r"\+?\s*1", right)):
            kept.append(line)
    return kept


def _require_recaptures(survey: Survey, fixed: Any) -> None:
    if survey.n_animals == 0:
        raise DataError("No animal was caught, so there is nothing to estimate.")
    all_known = (
        isinstance(fixed, Mapping) and "sigma" in fixed and {"h0", "g0", "lambda0"} & set(fixed)
    )
    if survey.n_detections == survey.n_animals and not all_known:
        raise DataError(
            f"There are no recaptures: each of the {survey.n_animals} animals was detected once, "
            "so detection cannot be estimated. Check that the animal and session columns were "
            "read rightly; or trap for longer, or fix h0 and sigma from another study."
        )


def _buffer_sigma(survey: Survey, choices: SpatialChoices) -> float:
    """A sigma that depends on the data alone, so that all models of a survey share a mask."""
    if isinstance(choices.fixed, Mapping) and isinstance(choices.fixed.get("sigma"), int | float):
        known = choices.fixed["sigma"] / detection_function(choices.detectfn).sigma_ratio
        if survey.n_detections == survey.n_animals or known > 1.25 * _null_sigma(survey):
            return known
    return _null_sigma(survey)


def _null_sigma(survey: Survey) -> float:
    """Movement alone understates sigma on a small array, so fit it, widening the mask as needed."""
    if has_enough_fixes(survey.sessions):
        return float(np.fmax(movement_scale(survey), root_pooled_spatial_variance(survey.sessions)))
    if survey not in _null_sigmas:
        sessions = [replace(each, added={}) if each.added else each for each in survey.sessions]
        captures = Survey(sessions, survey.detector, survey.session_covariates)
        sigma = least = movement_scale(survey)
        if not sigma:
            raise ModelError("One detector shows no scale of movement. Give buffer= in metres.")
        null = SpatialChoices([], "conditional", detectfn="HHN")
        for _ in range(3):
            masks = buffered_masks(survey, _SIGMAS_IN_BUFFER * sigma, 0.6 * sigma)
            target = SpatialTarget(captures, masks, null)
            start = target.starts({"sigma": sigma})[0]
            point = ascend(
                target.objective(start), start, target.basis(start), tolerance=1e-6, maxiter=30
            )
            before, sigma = sigma, float(np.clip(np.exp(point.params[1]), least, 2 * sigma))
            if sigma < 1.2 * before:
                break
        _null_sigmas[survey] = sigma
    return _null_sigmas[survey]


def _rounded_up(metres: float) -> float:
    unit = 10 ** (np.floor(np.log10(metres)) - 1)
    return float(np.round(np.ceil(metres / unit) * unit, 10))
