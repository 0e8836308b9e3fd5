"""A session as tables."""

import numpy as np
import pandas as pd

from spatialcr.data.added.base import added_to
from spatialcr.data.common import rows_of
from spatialcr.data.histories import SessionHistories
from spatialcr.data.session import Session


def occasion_summary(session: Session) -> pd.DataFrame:
    """The counts of `Survey.summary` for one session."""
    occasions = session.n_occasions
    visited = np.unique(session.trap * occasions + session.occasion) % occasions
    counts = SessionHistories.from_session(session).summary()
    return counts.assign(
        detections=np.bincount(session.occasion, session.count, occasions).astype(np.int64),
        detectors_visited=np.bincount(visited, minlength=occasions),
        detectors_used=(session.effort > 0).sum(axis=0),
        **{name: v for data in added_to(session) for name, v in data.by_occasion(session).items()},
    )


def detection_table(session: Session) -> pd.DataFrame:
    """The rows of `Survey.to_frame` for one session."""
    animal, occasion, trap = (
        np.repeat(values, session.count)
        for values in (session.animal, session.occasion, session.trap)
    )
    _, xy, number = session.located
    is_last = np.diff(animal, append=-1) != 0
    detections = pd.DataFrame(
        {
            "session": np.full(len(animal), session.label, dtype=object),
            "animal": np.array(session.animal_ids, dtype=object)[animal],
            "occasion": occasion + 1,
            "trap": np.array(session.traps.ids, dtype=object)[trap],
            "x": np.repeat(xy[:, 0], number),
            "y": np.repeat(xy[:, 1], number),
            "died": session.died[animal] & is_last,
        }
    )
    covariates = rows_of(session.animal_covariates, animal)
    covariates = covariates.rename(columns={name: f"animal_{name}" for name in detections})
    return pd.concat([detections, covariates], axis=1)
