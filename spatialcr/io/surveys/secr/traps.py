"""secr's traps objects: positions, usage, covariates and the type of detector."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Traps
from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.occasions.detectors import SEARCHES
from spatialcr.errors import DataError, listing
from spatialcr.io.gis.coordinates import Plane, coordinate_pairs
from spatialcr.io.gis.outlines import checked_shapes
from spatialcr.io.secr_objects import covariates_of, picked, sessions_of, typed
from spatialcr.io.tables.formats.r import table_of
from spatialcr.io.tables.formats.r.objects import RValue
from spatialcr.io.tables.values import as_text

_POINTS = {"multi", "single", "proximity", "count", "capped", "signal", "signalnoise", "presence"}


def traps_by_session(value: RValue) -> list[RValue]:
    """The traps object of each session of a traps object or a capthist."""
    found = []
    for part in sessions_of(value):
        if "capthist" in part.classes:
            if "traps" not in part.attributes:
                raise part.source.error("this capthist has no traps. Give it to read_histories().")
            part = part.attributes["traps"]
        elif set(part.texts("markocc")) - {"1"}:
            part.source.warn(
                "its markocc has occasions for sighting, which are read only from a capthist. "
                "Give the counts and the marking occasions to add_sightings()."
            )
        found.append(part)
    return found


def detector_types(value: RValue) -> list[str]:
    """The type of detector, or that of each occasion, without the occasions of telemetry."""
    return [name for name in value.texts("detector") if name != "telemetry"]


def survey_occasions(value: RValue) -> Ints | None:
    """Where telemetry has added occasions, and a last detector, the occasions of the survey."""
    tracked = np.array([name == "telemetry" for name in value.texts("detector")], dtype=bool)
    if tracked.any() and tracked.all():
        raise value.source.error(
            "it holds telemetry alone. Join it to the survey in R, with addTelemetry()."
        )
    return np.flatnonzero(~tracked) if tracked.any() else None


def shape_kind(value: RValue) -> str | None:
    """Whether the rows are the vertices of polygons or of transects; None for points."""
    return next((SEARCHES[name] for name in value.texts("detector") if name in SEARCHES), None)


def _owners(value: RValue) -> pd.Categorical:
    """The polygon or transect of each vertex. Usage and counts follow the order of the levels."""
    if "polyID" not in value.attributes:
        return pd.Categorical(["1"] * len(value.frame()))
    return pd.Categorical(value.attributes["polyID"].column())


def detector_names(value: RValue) -> list[str]:
    if shape_kind(value):
        return list(map(as_text, _owners(value).categories))
    frame = value.frame()
    counted = isinstance(frame.index, pd.RangeIndex)
    return [str(name + 1 if counted else name) for name in frame.index]


def read_secr_traps(
    value: RValue, plane: Plane, names: Sequence[str] | None
) -> tuple[Traps, Floats]:
    """The detectors of one session, and their positions in the units of the file."""
    _refuse_other_designs(value)
    table = table_of(value.frame().reset_index(drop=True), value.source)
    x, y = table.columns[:2]
    ids, kind = detector_names(value), shape_kind(value)
    constant, varying = _covariates(value, len(ids), names)
    usage = value.attributes.get("usage")
    effort = None if usage is None else usage.frame() if usage.is_list else usage.array()
    xy = plane.read(table, x, y)
    try:
        traps = Traps(
            np.zeros((len(ids), 2)) if kind else xy,
            ids=ids,
            usage=None if effort is None else np.reshape(effort, (len(effort), -1)),
            covariates=constant,
            occasion_covariates=varying,
            crs=plane.crs,
            check_degrees=False,
        )
    except DataError as error:
        raise value.source.error(str(error)) from None
    if (occasions := survey_occasions(value)) is not None:
        traps = traps.take(np.arange(len(traps) - 1), occasions)
    if kind:
        owner = _owners(value).codes.astype(np.int64)
        shapes, kept = checked_shapes(kind, xy, owner, 0 * owner, ids, table.where)
        traps = traps.take(kept, np.arange(traps.n_occasions or 0))
        traps = traps.replace(xy=shapes.middles, shapes=shapes)
        return traps, traps.xy
    return traps, coordinate_pairs(table, x, y)[: len(traps)]


def _refuse_other_designs(value: RValue) -> None:
    """Refuse what would give wrong estimates if it were read as plain detectors."""
    types = dict.fromkeys(value.texts("detector"))
    if not (set(types) <= {*_POINTS, "telemetry"} or (len(types) == 1 and shape_kind(value))):
        raise value.source.error(
            f"it has {listing(map(repr, types))} detectors, which cannot be read from R."
        )


def _covariates(
    value: RValue, count: int, names: Sequence[str] | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The plain covariates, and those that `timevaryingcov` spreads over the occasions."""
    frame, table = value.frame().reset_index(drop=True), covariates_of(value, count)
    if len(frame) == count:
        table = frame.iloc[:, 2:].join(table.drop(columns=frame.columns, errors="ignore"))
    clusters = value.texts("cluster")
    if len(clusters) == count and len(set(clusters)) > 1 and "cluster" not in table:
        table["cluster"] = pd.Categorical(value.attributes["cluster"].column())
    varying, spread = {}, set()
    series = value.attributes.get("timevaryingcov")
    for name, columns in series.items() if series else ():
        try:
            own = [c if isinstance(c, str) else table.columns[int(c) - 1] for c in columns.vector()]
            stacked = pd.DataFrame({name: pd.concat([table[column] for column in own])})
        except (LookupError, ValueError):
            raise value.source.error(
                f"its timevaryingcov {name!r} refers to covariates that it does not have."
            ) from None
        varying[name] = typed(stacked, value.source)[name].to_numpy().reshape(len(own), -1).T
        spread.update(own)
    if names is not None:
        varying = {name: values for name, values in varying.items() if name in names}
        table = picked(table, [name for name in names if name not in varying])
    else:
        table = table.drop(columns=[name for name in table if name in spread or name in varying])
    return typed(table, value.source), varying
