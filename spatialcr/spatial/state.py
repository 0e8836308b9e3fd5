"""A spatial model's survey, masks and choices as plain values, for saved results."""

from dataclasses import asdict, fields
from typing import Any

from spatialcr.data.added.base import added_from
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.data.session import Session
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.data.survey import Survey
from spatialcr.data.traps import Traps
from spatialcr.spatial.target import SpatialChoices, SpatialTarget

_OF_TRAPS = ("xy", "ids", "usage", "crs", "covariates")


def target_state(target: SpatialTarget) -> dict[str, Any]:
    survey, unique = target.data, list(dict.fromkeys(target.masks))
    return {
        "survey": {
            "detector": survey.detector,
            "session_covariates": survey.session_covariates,
            "sessions": [_session_state(session) for session in survey.sessions],
        },
        "masks": {
            "distinct": [dict(vars(mask)) for mask in unique],
            "of_session": [unique.index(mask) for mask in target.masks],
        },
        "choices": asdict(target.choices),
    }


def target_from(state: dict[str, Any]) -> SpatialTarget:
    saved = state["survey"]
    sessions = [_session_from(session) for session in saved["sessions"]]
    survey = Survey(sessions, saved["detector"], saved["session_covariates"])
    unique = [
        (LinearMask if "links" in mask else Mask)(**mask) for mask in state["masks"]["distinct"]
    ]
    masks = [unique[number] for number in state["masks"]["of_session"]]
    return SpatialTarget(survey, masks, SpatialChoices(**state["choices"]))


def _session_state(session: Session) -> dict[str, Any]:
    traps = {name: getattr(session.traps, name) for name in _OF_TRAPS}
    traps["occasion_covariates"] = list(session.traps.occasion_covariates.items())
    traps["shapes"] = session.traps.shapes and session.traps.shapes.arguments
    state = {each.name: getattr(session, each.name) for each in fields(session)}
    added = {name: data.state() for name, data in session.added.items()}
    return state | {"traps": traps, "added": added}


def _session_from(saved: dict[str, Any]) -> Session:
    varying = dict(saved["traps"]["occasion_covariates"])
    shapes = saved["traps"].get("shapes")
    rebuilt = {"occasion_covariates": varying, "shapes": shapes and Shapes(**shapes)}
    traps = Traps(**saved["traps"] | rebuilt, check_degrees=False)
    ids, added = tuple(saved["animal_ids"]), added_from(saved.get("added", {}))
    saved = saved | {"traps": traps, "animal_ids": ids, "added": added}
    return Session(**saved)
