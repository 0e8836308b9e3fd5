"""The fixes that secr's addTelemetry() has put in a capthist."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spatialcr.data.added.fixes import KINDS, Fixes
from spatialcr.data.common import rows_of
from spatialcr.data.session import Session
from spatialcr.errors import listing
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.secr_objects import covariates_of, session_names, sessions_of, typed
from spatialcr.io.tables.formats.r.objects import RValue
from spatialcr.io.tables.values import as_text


def tracks_of(part: RValue) -> dict[str, RValue]:
    """The table of fixes of each collared animal in one session."""
    held = part.attributes.get("telemetryxy")
    return {} if held is None else {as_text(name): track for name, track in held.items()}


def with_fixes(sessions: Sequence[Session], capthist: RValue, plane: Plane) -> list[Session]:
    parts = dict(zip(session_names(capthist) or [], sessions_of(capthist), strict=True))
    return [
        replace(each, added={**each.added, Fixes.name: _fixes(part, each, plane)})
        if (part := parts.get(each.label)) and tracks_of(part)
        else each
        for each in sessions
    ]


def _fixes(part: RValue, session: Session, plane: Plane) -> Fixes:
    kinds = part.attributes["traps"].texts("telemetrytype") or ["none"]
    if kinds[0] not in KINDS:
        raise part.source.error(
            f"its telemetrytype is {kinds[0]!r}. Only {listing(map(repr, KINDS))} are supported."
        )
    tracks = {name: each.frame().iloc[:, :2] for name, each in tracks_of(part).items()}
    tracks = {name: each.to_numpy(float) for name, each in tracks.items() if len(each)}
    xy = np.vstack(list(tracks.values()))
    if not np.isfinite(xy).all():
        raise part.source.error("some telemetry fixes have no position. Remove them in R.")
    names = part.dimension_names(0)
    row = pd.Series(range(len(names)), names).groupby(level=0).first().reindex(list(tracks))
    covariates = typed(covariates_of(part, part.shape[0]), part.source)
    return Fixes(
        names=tuple(tracks),
        kinds=(kinds[0],) * len(tracks),
        covariates=rows_of(
            covariates.filter(items=list(session.animal_covariates)), row.fillna(-1)
        ),
        collar=np.repeat(np.arange(len(tracks)), list(map(len, tracks.values()))),
        xy=plane.metres(xy, part.source) if plane.units or plane.crs else xy,
        seconds=np.full(len(xy), np.nan),
        occasion=np.zeros(len(xy), dtype=np.int64),
    )
