"""Starting values, by moments of all the sessions together."""

from collections.abc import Mapping

import numpy as np

from spatialcr.data.added.fixes import has_enough_fixes, typical_spread
from spatialcr.data.movement import root_pooled_spatial_variance
from spatialcr.data.survey import Survey
from spatialcr.spatial.compile.compiled import CompiledModel

_MOST_PAIRS = 30_000
_FEWEST_POINTS = 200


def movement_scale(survey: Survey) -> float:
    """A rough half-normal sigma in metres; with no movement, a third of the detector spacing."""
    if has_enough_fixes(survey.sessions):
        return typical_spread(survey.sessions)
    spacing = survey.sessions[0].traps.spacing
    return float(np.nanmax([root_pooled_spatial_variance(survey.sessions), spacing / 3, 0.0]))


def starting_values(
    survey: Survey, compiled: CompiledModel, sigma: float, given: Mapping[str, float]
) -> dict[str, float]:
    """Take sigma from movement, h0 from the detections per animal, and D from the number caught."""
    function = compiled.function
    unit = compiled.landscape.unit(np.zeros(len(compiled.specification.names)))
    values = {"sigma": sigma * function.sigma_ratio * unit, "z": function.start_z or 1.0}
    values |= {**given, **compiled.specification.fixed}
    exposure, n_occasions, area_of_point = [], [], []
    for site in compiled.sites:
        sessions = [survey.sessions[number] for number in site.sessions]
        effort = np.mean([session.effort.sum(axis=1) for session in sessions], axis=0)
        n_elements = site.footprints.n_elements(np.arange(len(effort)))
        count = min(len(site.mask), max(_FEWEST_POINTS, _MOST_PAIRS // n_elements))
        # Golden-ratio steps spread over the mask without falling in with its rows.
        points = site.mask.xy[(np.arange(count) * 0.6180339887 % 1 * len(site.mask)).astype(int)]
        shape = compiled.detector.unit_hazards(
            function, site.footprints, points, values["sigma"] / unit, values["z"]
        )
        exposure.append(effort @ shape)
        n_occasions.append(np.full(count, np.mean([session.n_occasions for session in sessions])))
        area_of_point.append(np.full(count, len(sessions) * site.mask.area / count))
    total, occasions, hectares = map(np.concatenate, (exposure, n_occasions, area_of_point))

    candidates = np.geomspace(1e-3, 1e3, 40) / max(total.max(), 1e-12)
    hazard = candidates[:, None] * total
    caught = np.maximum(-np.expm1(-hazard) @ hectares, 1e-300)
    held = all(detector.competing for detector in compiled.detectors)
    detections = (-np.expm1(-hazard / occasions) * occasions if held else hazard) @ hectares
    observed = max(survey.n_detections / survey.n_animals, 1.02)
    rate = float(np.interp(observed, detections / caught, candidates))
    values.setdefault("h0", rate if function.is_hazard else min(-np.expm1(-rate), 0.8))
    effective_area = float(np.interp(values["h0"], candidates, caught))
    values.setdefault("D", survey.n_animals / compiled.cohorts.n_groups / effective_area)
    return values
