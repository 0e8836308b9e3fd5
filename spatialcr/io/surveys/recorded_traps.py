"""Detectors that are known only from the coordinates in the captures."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.errors import DataError
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.sessions import PerSession
from spatialcr.io.surveys.capture_columns import CAPTURES
from spatialcr.io.surveys.captures import Captures
from spatialcr.io.surveys.layouts import Layout
from spatialcr.io.surveys.traps import TRAPS, trap_table
from spatialcr.io.tables.reading import BUNDLE_SUFFIXES, Reader
from spatialcr.io.tables.table import Column


def holds_traps(captures: Any, reader: Reader) -> bool:
    """Whether the captures are in a workbook or an R file that has a table of traps too."""
    if not str(captures).casefold().endswith(BUNDLE_SUFFIXES):
        return False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # reading the tables gives them again
        try:
            return reader.cells(captures, TRAPS).source != reader.cells(captures, CAPTURES).source
        except DataError:
            return True  # and reading the traps reports it


def recorded_layouts(captures: Captures, plane: Plane) -> PerSession:
    """Each session's detectors: every position that one of its rows has, with or without animal."""
    table = captures.table
    if "x" not in table.roles:
        raise DataError(
            "Give the traps too. They may be left out only if the captures have columns x and y, "
            "or are in a workbook or an R file that holds both."
        )
    x, y = table.roles["x"], table.roles["y"]
    places = pd.DataFrame({"x": table.to_numbers(x), "y": table.to_numbers(y)})
    is_placed = places.notna().all(axis=1) & places.any(axis=1)  # NONE rows may hold 0 0
    rows = np.flatnonzero(captures.detected | (is_placed & (captures.session >= 0)))
    numbers = places.groupby(["x", "y"], dropna=False).ngroup() + 1
    names = table.roles.get("trap") or Column("trap", numbers.astype(str).to_numpy(object))
    places = places.assign(trap=names.cells, session=captures.session)
    rows = rows[~places.iloc[rows].duplicated()]
    own = replace(table, columns=[names, x, y], roles={"trap": names, "x": x, "y": y})
    detectors = trap_table(own.take(rows), plane, None)
    layouts = []
    for number, label in enumerate(captures.labels):
        if not len(mine := np.flatnonzero(captures.session[rows] == number)):
            raise table.source.error(f"no row of session {label!r} has a position. Give the traps.")
        layouts.append(Layout.of(detectors.take(mine)))
    table.source.warn(
        "there is no table of traps, so each session's detectors are the places in its rows. Traps "
        "that caught nothing are missing, which makes detection look surer than it was and biases "
        "density. Give the traps, unless every one has a row."
    )
    return PerSession("traps", layouts, list(captures.labels))
