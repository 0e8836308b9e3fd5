"""A spatial model in the words of a paper. A new kind of model adds a function to `SENTENCES`."""

from collections.abc import Iterator

from spatialcr.data.added.fixes import all_fixes
from spatialcr.data.added.sightings import all_sightings
from spatialcr.data.common import counted
from spatialcr.data.occasions.detectors import named_types
from spatialcr.formula.predictors import MASK
from spatialcr.models.showing.wording import formula_sentences, joined, span
from spatialcr.spatial.target import SpatialTarget

_DETECTORS = {
    "multi": "multi-catch traps",
    "single": "single-catch traps",
    "proximity": "proximity detectors",
    "count": "count detectors",
    "binomial": "binomial detectors (a count out of a known number of trials)",
    "polygon": "searched areas",
    "polygonX": "searched areas (at most once an animal and occasion)",
    "transect": "transects",
    "transectX": "transects (at most once an animal and occasion)",
}
_LIKELIHOODS = {
    "poisson": "the full likelihood, with a Poisson number of animals",
    "binomial": "the full likelihood, with a fixed number of animals in the mask",
    "conditional": "the likelihood conditional on the number detected; density was then derived "
    "by a Horvitz-Thompson estimator",
}
_COLLARS = {
    "dependent": "among those caught",
    "concurrent": "collared apart from the survey, and known if detected",
    "independent": "that could not be matched to the captures",
}
_MEANINGS = {
    "D": "density",
    "h0": "baseline detection",
    "sigma": "the spatial scale of detection",
    "z": "the shape of the detection function",
    "pid": "the chance that a mark is read",
    "resistance": "the cost of movement",
}


def _survey(target: SpatialTarget) -> Iterator[str]:
    survey, sessions = target.data, target.data.sessions
    kind, *others = (_DETECTORS[name] for name in named_types(survey.detector))
    if others:
        kind = f"stations, which were {', '.join([kind, *others[:-1]])} or {others[-1]} by occasion"
    occasions = span(each.n_occasions for each in sessions)
    when = f"{occasions} occasion{'s' * (occasions != '1')}"
    several = len(sessions) > 1
    yield (
        f"We recorded {counted(survey.n_detections, 'detection')} of "
        f"{counted(survey.n_animals, 'animal')}{' (summed over sessions)' * several} at "
        f"{span(len(each.traps) for each in sessions)} {kind}, "
        + (f"in each of {len(sessions)} sessions of {when}." if several else f"over {when}.")
    )
    if (shapes := sessions[0].traps.shapes) is not None:
        yield (
            f"The search{' of the first session' * several} covered {shapes}, and the model used "
            "the position of each find."
        )
    efforts = {value for each in sessions for value in (each.effort.min(), each.effort.max())}
    if len(efforts) > 1:
        yield "The model allowed for the effort of each detector on each occasion."


def _telemetry(target: SpatialTarget) -> Iterator[str]:
    found = [fixes for _, fixes in all_fixes(target.data.sessions)]
    for kind, words in _COLLARS.items():
        if counts := [n for fixes in found for n in fixes.counts[fixes.of_kind(kind)]]:
            animals = counted(len(counts), "animal")
            yield f"We also had {sum(counts):,} telemetry fixes of {animals} {words}."
    if found:
        yield (
            "The fixes were taken as independent locations round the animal's centre, spread as "
            "its detection function is, and with the same scale."
        )


def _sightings(target: SpatialTarget) -> Iterator[str]:
    if not (found := [own for _, own in all_sightings(target.data.sessions)]):
        return
    unmarked, unread = (
        sum(int(own.counts[name].sum()) for own in found if name in own.counts)
        for name in ("unmarked", "unidentified")
    )
    numbers = [own.n_marked for own in found if own.n_marked is not None]
    marks = f"on {span(int(own.marking.sum()) for own in found)} of the occasions"
    if found[0].is_premarked:
        number = span(numbers) if len(numbers) == len(found) else "an unknown number of"
        marks = f"before the survey, on {number} animals taken to be spread evenly over the mask"
    yield (
        f"We also counted {counted(unmarked, 'sighting')} of unmarked animals"
        + f" and {unread:,} of marked animals that could not be identified" * bool(unread)
        + ", and fitted the counts by the mark-resight pseudo-likelihood (Efford and Hunter "
        f"2018). Marks were put on {marks}."
    )


def _likelihood(target: SpatialTarget) -> Iterator[str]:
    passive = bool({"proximity", "count", "binomial"} & set(named_types(target.data.detector)))
    sources = (
        "Efford 2004; Borchers and Efford 2008" + "; Efford, Dawson and Borchers 2009" * passive
    )
    yield (
        f"We estimated density by spatially explicit capture-recapture ({sources}), taking the "
        "population as closed within a session, and maximising "
        f"{_LIKELIHOODS[target.choices.likelihood]}."
    )
    function = target.compiled.function
    shape = function.name.removeprefix("hazard ") if function.is_hazard else function.name
    yield (
        f"The {'hazard' if function.is_hazard else 'probability'} of detection fell with distance "
        f"from an animal's home-range centre by the {shape.replace('fn', 'f-n')} function."
    )


def _distance(target: SpatialTarget) -> Iterator[str]:
    landscape = target.compiled.landscape
    if landscape.matrices:
        yield "The distance from each detector to each cell was supplied, and not estimated."
    elif not landscape.is_straight:
        steps = "along the lines" if landscape.is_linear else "by steps to 16 neighbouring cells"
        steps += ", none across a gap in the habitat" * (landscape.is_path > landscape.is_linear)
        best = "least-cost" if landscape.has_resistance else "shortest"
        yield (
            f"Distance was that of the {best} path from the cell nearest each detector, {steps}"
            + "; a step cost its length times the mean cost of its ends" * landscape.has_resistance
            + "."
        )


def _saturation(target: SpatialTarget) -> Iterator[str]:
    if target.choices.saturation:
        yield (
            "To allow for traps that filled, the effort of a trap that caught an animal was cut to "
            "the time for which it was expected to have stood open, given the density and "
            "detection being fitted (an approximation to the likelihood of Distiller and Borchers "
            "2015 for unknown times of capture)."
        )


def _habitat(target: SpatialTarget) -> Iterator[str]:
    specification, compiled = target.specification, target.compiled
    if compiled.varies_in_space and not compiled.has_density:
        yield (
            "The model for density was relative, with no intercept; the surface was scaled to the "
            "number detected, whose Poisson variance was included in its errors."
        )
    if covariates := specification.used(MASK, compiled.function.parameters):
        yield (
            f"Detection depended on {joined(covariates)} at the animal's home-range centre, and "
            "so did its chance of being detected at all."
        )


def _mask(target: SpatialTarget) -> Iterator[str]:
    masks, is_linear = target.masks, target.compiled.landscape.is_linear
    scale, unit = (100, "km2") if max(mask.area for mask in masks) >= 1000 else (1, "ha")
    scale, unit = (1, "km of lines") if is_linear else (scale, unit)
    buffers = [mask.buffer for mask in masks if mask.buffer is not None]
    reach = f", within {span(buffers)} m of a detector" if len(buffers) == len(masks) else ""
    yield (
        f"Centres could lie in a habitat mask of {span((m.area / scale for m in masks), 4)} {unit}"
        f"{' for each session' * (len(set(masks)) > 1)}, made of cells "
        f"{span(mask.spacing for mask in masks)} m {'long' if is_linear else 'wide'}{reach}."
    )


# In the order of the paragraph.
SENTENCES = (
    _survey,
    _telemetry,
    _sightings,
    _likelihood,
    _distance,
    _saturation,
    _mask,
    _habitat,
    lambda target: formula_sentences(target, _MEANINGS),
)
