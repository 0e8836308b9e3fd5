"""Settings: the distinct circumstances of a detector on an occasion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialcr.data.added.sightings import misread_occasions
from spatialcr.data.arrays import Bools, Ints, distinct
from spatialcr.data.survey import Survey
from spatialcr.formula.predictors import DETECTOR, DETECTOR_OCCASION, OCCASION, SESSION
from spatialcr.formula.specification import Specification

_LEVELS = (SESSION, OCCASION, DETECTOR, DETECTOR_OCCASION)


@dataclass(frozen=True)
class Settings:
    """Detector-occasions share a setting if the detection formulas cannot tell them apart.

    `of_session` holds an (occasions, detectors) array of settings for each session, and `rows` a
    position in each level's table for each setting. In those that are `misread`, a mark may be seen
    and not read.
    """

    of_session: list[Ints]
    rows: dict[str, Ints]
    misread: Bools

    @classmethod
    def of(cls, survey: Survey, specification: Specification) -> "Settings":
        detection = [name for name in specification.rules if name != "D"]
        used = {level: specification.used(level, detection) for level in _LEVELS}
        by_detector = bool(used[DETECTOR] or used[DETECTOR_OCCASION])
        starts, positions, shapes = np.zeros(4, dtype=np.int64), [], []
        for session in survey.sessions:
            width = len(session.traps)
            shapes.append((session.n_occasions, width if by_detector else 1))
            occasion, detector = np.indices(shapes[-1]).reshape(2, -1)
            within = [np.zeros_like(occasion), occasion, detector, occasion * width + detector]
            positions.append(starts[:, None] + within)
            starts += np.array([1, session.n_occasions, width, session.n_occasions * width])
        rows = dict(zip(_LEVELS, np.hstack(positions), strict=True))
        codes = [
            specification.predictors.codes(level, names)[rows[level]]
            for level, names in used.items()
            if names
        ]
        misread = np.concatenate(list(map(misread_occasions, survey.sessions)))[rows[OCCASION]]
        codes += [misread] * bool(misread.any())
        first, setting = distinct(*codes or [np.zeros_like(rows[SESSION])])
        pieces = np.split(setting, np.cumsum([a * b for a, b in shapes])[:-1])
        of_session = [
            np.broadcast_to(piece.reshape(shape), (session.n_occasions, len(session.traps)))
            for piece, shape, session in zip(pieces, shapes, survey.sessions, strict=True)
        ]
        return cls(of_session, {level: row[first] for level, row in rows.items()}, misread[first])

    def split(self, codes: Sequence[Ints]) -> tuple["Settings", Ints]:
        """Settings that also tell apart `codes`, shaped as `of_session`; and the code of each."""
        old, code = (np.concatenate([*map(np.ravel, each)]) for each in (self.of_session, codes))
        first, new = distinct(old, code)
        pieces = np.split(new, np.cumsum([own.size for own in codes])[:-1])
        of_session = [piece.reshape(own.shape) for piece, own in zip(pieces, codes, strict=True)]
        rows = {level: row[old[first]] for level, row in self.rows.items()}
        return Settings(of_session, rows, self.misread[old[first]]), code[first]
