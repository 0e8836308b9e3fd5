"""What a model must be to use sightings, and where its climb starts."""

from collections.abc import Mapping

import numpy as np

from spatialcr.data.added.sightings import all_sightings, is_premarked
from spatialcr.data.mask import Mask
from spatialcr.data.survey import Survey
from spatialcr.errors import FormulaError, ModelError, listing
from spatialcr.formula.predictors import RESPONSE
from spatialcr.formula.specification import Choices, Specification
from spatialcr.spatial.compile.sightings import PID


def has_pid(survey: Survey) -> bool:
    return any(own.unidentified is not None for _, own in all_sightings(survey.sessions))


def refuse_meaningless_options(survey: Survey, choices: Choices, saturation: bool) -> None:
    if not (found := all_sightings(survey.sessions)):
        return
    if choices.likelihood == "conditional":
        raise ModelError(
            'likelihood="conditional" cannot be used with sightings: the counts of unmarked '
            'animals are there to measure D, which it leaves out. Use "poisson" or "binomial", '
            "with classes= for an animal covariate."
        )
    if saturation:
        raise ModelError(
            "saturation=True cannot be used with sightings. Leave it out: single-catch traps are "
            "then fitted as multi-catch ones, which changes density little."
        )
    named = [line.partition("~")[0].strip() for line in choices.formula]
    named += list(choices.fixed) if isinstance(choices.fixed, Mapping) else []
    if {PID, "pID"} & set(named) and not has_pid(survey):
        raise FormulaError(
            "This model has no pid: with no unidentified counts every mark was read, and it is 1. "
            "Leave it out, or give unidentified= to add_sightings()."
        )
    if not is_premarked(survey.sessions):
        return
    before = [session.label for session, own in found if own.is_premarked]
    if others := [each.label for each in survey.sessions if each.label not in before]:
        raise ModelError(
            f"Session {listing(before)} has sightings with marks put on before the survey, and "
            f"session {listing(others)} does not. Fit them apart, with subset(sessions=)."
        )
    if choices.groups:
        raise ModelError(
            "groups= cannot be used with sightings of marks put on before the survey: density "
            "then comes from the unmarked animals, whose group is unknown. Use classes=."
        )


def refuse_meaningless_responses(survey: Survey, specification: Specification) -> None:
    """The counts need the hazard of animals whose past is not known."""
    used = set(specification.used(RESPONSE, list(specification.rules)))
    if used and is_premarked(survey.sessions):
        raise FormulaError(
            f"The learned response {listing(sorted(used))} cannot be used with sightings of marks "
            "put on before the survey: nobody knows when an unmarked animal was seen before."
        )
    if used - {"b"} and has_pid(survey):
        raise FormulaError(
            f"The learned response {listing(sorted(used - {'b'}))} cannot be used with "
            "unidentified sightings: nobody knows where or when those animals were seen before. "
            "Use b, which holds for every marked animal."
        )


def sighting_starts(
    survey: Survey, masks: tuple[Mask, ...], values: Mapping[str, float], is_hazard: bool
) -> dict[str, float]:
    """From starting values for the identified animals alone, those that allow for the counts."""
    marked, read, unread, unmarked = [], 0.5, 0.5, 0
    for session, mask in zip(survey.sessions, masks, strict=True):
        for _, own in all_sightings([session]):
            share = session.n_animals * len(masks) / survey.n_animals
            marked.append(values["D"] * share if own.n_marked is None else own.n_marked / mask.area)
            read += session.count[own.sighting[session.occasion]].sum()
            unread += 0 if own.unidentified is None else own.unidentified.sum()
            unmarked += own.unmarked.sum()
    if not marked:
        return {}
    density = np.mean(marked) * (1 + unmarked / (read + unread))
    # With fewer animals than marks the likelihood is zero.
    starts = {"D": float(max(density, 2 * max(marked) * is_premarked(survey.sessions)))}
    if has_pid(survey):
        starts[PID] = read / (read + unread)
        starts["h0"] = min(values["h0"] / starts[PID], np.inf if is_hazard else 0.9)
    return starts
