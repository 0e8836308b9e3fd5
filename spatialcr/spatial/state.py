"""Surveys and masks as plain values, for saved results."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from spatialcr.data.mask import Mask
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.data.traps import Traps


def survey_state(survey: Survey) -> dict[str, Any]:
    return {
        "detector": survey.detector,
        "session_covariates": survey.session_covariates,
        "sessions": [_session_state(session) for session in survey.sessions],
    }


def _session_state(session: Session) -> dict[str, Any]:
    traps = session.traps
    state = {field.name: getattr(session, field.name) for field in fields(session)}
    state["traps"] = {
        "xy": traps.xy,
        "ids": traps.ids,
        "usage": traps.usage,
        "crs": traps.crs,
        "covariates": traps.covariates,
        "occasion_covariates": list(traps.occasion_covariates.items()),
    }
    return state


def survey_from(state: dict[str, Any]) -> Survey:
    sessions = []
    for saved in state["sessions"]:
        varying = dict(saved["traps"]["occasion_covariates"])
        traps = Traps(**saved["traps"] | {"occasion_covariates": varying, "check_degrees": False})
        sessions.append(
            Session(**saved | {"traps": traps, "animal_ids": tuple(saved["animal_ids"])})
        )
    return Survey(sessions, state["detector"], state["session_covariates"])


def masks_state(masks: Sequence[Mask]) -> dict[str, Any]:
    unique = list(dict.fromkeys(masks))
    return {
        "distinct": [
            {name: getattr(mask, name) for name in ("xy", "spacing", "covariates", "buffer", "crs")}
            for mask in unique
        ],
        "of_session": [unique.index(mask) for mask in masks],
    }


def masks_from(state: dict[str, Any]) -> list[Mask]:
    unique = [Mask(**saved) for saved in state["distinct"]]
    return [unique[number] for number in state["of_session"]]
