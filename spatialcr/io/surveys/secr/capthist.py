"""secr's capthist objects: an array of counts by animal, occasion and detector for each session."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialcr.data.arrays import is_whole
from spatialcr.errors import listing
from spatialcr.io.secr_objects import (
    covariates_of,
    picked,
    report_unread,
    session_names,
    sessions_of,
    typed,
)
from spatialcr.io.surveys.captures import MAX_COUNT, Captures
from spatialcr.io.surveys.secr.sightings import is_sighting_only
from spatialcr.io.surveys.secr.telemetry import tracks_of
from spatialcr.io.surveys.secr.traps import (
    detector_names,
    shape_kind,
    survey_occasions,
    traps_by_session,
)
from spatialcr.io.tables.formats.r.objects import RValue
from spatialcr.io.tables.table import Column, Table


def occasions_of(capthist: RValue) -> list[int]:
    parts = sessions_of(capthist)
    chosen = [survey_occasions(part.attributes["traps"]) for part in parts]
    return [p.shape[1] if own is None else len(own) for p, own in zip(parts, chosen, strict=True)]


def read_capthist(capthist: RValue, covariates: Sequence[str] | None) -> Captures:
    """The detections. Sessions keep the object's order, which the user's R code relies on."""
    parts = sessions_of(capthist)
    traps_by_session(capthist)  # each session needs its own, even if the user gives others
    report_unread([capthist, *parts], capthist.source)
    found = [_detections(part) for part in parts]
    rows = pd.concat([each for each, _ in found], keys=range(len(parts)))
    if rows.empty:
        raise capthist.source.error("this capthist has no detections.")
    values = picked(_stacked([own for _, own in found if len(own)]), covariates)
    animal, trap = (Column(name, rows[name].to_numpy(object)) for name in ("animal", "trap"))
    return Captures(
        table=Table(capthist.source, [animal, trap], np.arange(1, len(rows) + 1), "detection"),
        labels=session_names(capthist) or [],
        has_sessions=True,
        session=rows.index.get_level_values(0).to_numpy(np.int64),
        animal=animal,
        occasion=rows["occasion"].to_numpy(np.int64),
        trap=trap,
        xy=rows[["x", "y"]].to_numpy(float) if "x" in rows else None,
        count=rows["count"].abs().to_numpy(np.int64),
        died=rows["count"].to_numpy() < 0,
        detected=np.ones(len(rows), dtype=bool),
        covariates=typed(values, capthist.source),
    )


def _detections(part: RValue) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each cell that is not 0, and the covariates of each row's animal."""
    _report_structure(part)
    traps, cells = np.array(detector_names(part.attributes["traps"]), object), part.array()
    old = cells.ndim == 2  # before secr 3, a cell held the number of the trap
    if not old and cells.shape[2:] != (len(traps),):
        raise part.source.error(
            f"its shape is {cells.shape}, but it has {len(traps)} detectors. Mend it in R, where "
            "verify() checks it."
        )
    if (occasions := survey_occasions(part.attributes["traps"])) is not None:
        cells = cells[:, occasions, :-1]
    # In this order, by detector and then occasion, secr lists the positions of finds.
    *place, occasion, animal = np.nonzero(cells.T)
    held = cells.T[*place, occasion, animal].astype(float)
    if not is_whole(np.abs(held), 1, len(traps) if old else MAX_COUNT).all():
        raise part.source.error("it holds NA, or numbers that are not counts. Mend it in R.")
    trap, count = (np.abs(held).astype(int) - 1, np.sign(held)) if old else (place[0], held)
    ids = _animal_names(part, len(cells))
    collared = tracks_of(part)
    unseen = [name for name in np.delete(ids, animal) if name not in collared]
    if unseen and not is_sighting_only(part):
        part.source.warn(f"animal {listing(map(repr, unseen))} has no detection, and was left out.")
    rows = {"animal": ids[animal], "occasion": occasion + 1, "trap": traps[trap], "count": count}
    table = pd.DataFrame(rows)
    if shape_kind(part.attributes["traps"]) and len(table):
        table = _finds(part, table)
    return table, covariates_of(part, len(cells)).iloc[animal[table.index]]


def _finds(part: RValue, cells: pd.DataFrame) -> pd.DataFrame:
    """A row for each find of a search, with its position."""
    finds = cells.loc[cells.index.repeat(cells["count"].abs().astype(int))]
    held = part.attributes.get("detectedXY")
    xy = np.zeros((0, 2)) if held is None else held.frame().iloc[:, :2].to_numpy(float)
    if len(xy) != len(finds) or np.isnan(xy).any():
        raise part.source.error(
            f"it has {len(finds)} finds, but xy() gives {np.isfinite(xy).all(axis=1).sum()} "
            "positions. Mend it in R, where verify() checks it."
        )
    return finds.assign(count=np.sign(finds["count"]), x=xy[:, 0], y=xy[:, 1])


def _animal_names(part: RValue, count: int) -> np.ndarray:
    """Each row is an animal of its own, whatever it is called."""
    names = pd.Series(part.dimension_names(0) or [""] * count, dtype=object)
    numbers = pd.Series(range(1, count + 1)).astype(str)
    if (again := names.duplicated(keep=False) & (names != "")).any():
        part.source.warn(
            f"several rows are called {listing(map(repr, names[again].unique()))}. As in secr, "
            "each is a different animal, so the row's number was added to its name."
        )
        names[again] = names[again] + " (" + numbers[again] + ")"
    return names.where(names != "", "row " + numbers if names.any() else numbers).to_numpy(object)


def _report_structure(part: RValue) -> None:
    if mashed := part.texts("n.mash"):
        part.source.warn(
            f"mash() has laid {len(mashed)} clusters on one (n.mash). secr divides density by "
            f"that number; here you must divide it by {len(mashed)} yourself."
        )
    if set(part.texts("intervals")) - {"0"}:
        part.source.warn(
            "its intervals show that it joins several sessions, but it was read as one closed "
            "population. To keep them apart, unjoin() it in R."
        )


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The sessions' covariates end to end. A factor keeps its levels, in order."""
    columns = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        values = [cell for each in tables for cell in each.get(name, [None] * len(each))]
        own = [each[name] for each in tables if name in each and each[name].notna().any()]
        if own and all(isinstance(each.dtype, pd.CategoricalDtype) for each in own):
            levels = dict.fromkeys(level for each in own for level in each.cat.categories)
            columns[name] = pd.Series(
                pd.Categorical(values, list(levels))
            ).cat.remove_unused_categories()
        else:
            columns[name] = pd.Series(values)
    return pd.DataFrame(columns, index=range(sum(map(len, tables))))
