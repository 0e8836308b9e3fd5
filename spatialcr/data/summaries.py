"""A session as tables."""

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Ints
from spatialcr.data.session import Session


def occasion_summary(session: Session) -> pd.DataFrame:
    """The counts of `Survey.summary` for one session."""
    occasions = session.n_occasions

    def tally(positions: Ints, weights: Ints | None = None) -> Ints:
        return np.bincount(positions, weights, occasions).astype(np.int64)

    animal, occasion = np.divmod(
        np.unique(session.animal * occasions + session.occasion), occasions
    )
    _, first, frequency = np.unique(animal, return_index=True, return_counts=True)
    counts = {
        "n": tally(occasion),
        "u": tally(occasion[first]),
        "f": tally(frequency - 1),
        "M": tally(occasion[first]).cumsum(),
        "losses": tally(session.occasions_alive[session.died] - 1),
        "detections": tally(session.occasion, session.count),
        "detectors_visited": tally(
            np.unique(session.trap * occasions + session.occasion) % occasions
        ),
        "detectors_used": (session.effort > 0).sum(axis=0),
    }
    return pd.DataFrame(counts, index=pd.RangeIndex(1, occasions + 1, name="occasion"))


def detection_table(session: Session) -> pd.DataFrame:
    """The rows of `Survey.to_frame` for one session."""
    animal, occasion, trap = (
        np.repeat(values, session.count)
        for values in (session.animal, session.occasion, session.trap)
    )
    is_last = np.diff(animal, append=-1) != 0
    detections = pd.DataFrame(
        {
            "session": np.full(len(animal), session.label, dtype=object),
            "animal": np.array(session.animal_ids, dtype=object)[animal],
            "occasion": occasion + 1,
            "trap": np.array(session.traps.ids, dtype=object)[trap],
            "x": session.traps.xy[trap, 0],
            "y": session.traps.xy[trap, 1],
            "died": session.died[animal] & is_last,
        }
    )
    covariates = session.animal_covariates.reset_index(drop=True).reindex(animal)
    covariates = covariates.rename(columns={name: f"animal_{name}" for name in detections})
    return pd.concat([detections, covariates.reset_index(drop=True)], axis=1)
