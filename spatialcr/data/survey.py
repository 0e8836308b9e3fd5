"""A trapping study: one or more sessions with one type of detector."""

from collections.abc import Sequence

import pandas as pd

from spatialcr.data.session import Session


class Survey:
    """Spatial capture-recapture data. Make one with `read_survey` or `simulate`."""

    def __init__(
        self,
        sessions: Sequence[Session],
        detector: str,
        session_covariates: pd.DataFrame | None = None,
    ) -> None:
        self.sessions = tuple(sessions)
        self.detector = detector
        self.session_covariates = (
            pd.DataFrame(index=range(len(self.sessions)))
            if session_covariates is None
            else session_covariates.reset_index(drop=True)
        )

    @property
    def n_animals(self) -> int:
        """Animals caught, summed over sessions."""
        return sum(session.n_animals for session in self.sessions)

    @property
    def n_detections(self) -> int:
        """Detections, summed over sessions."""
        return sum(int(session.count.sum()) for session in self.sessions)
