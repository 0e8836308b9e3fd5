"""What the readers of secr's capthist, traps and mask objects share."""

import io
import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from spatialcr.data.common import chosen_labels, require_distinct
from spatialcr.errors import FileError
from spatialcr.io.covariates import covariate_frame
from spatialcr.io.tables.files import File, read_bytes, split_part
from spatialcr.io.tables.formats.r import table_of
from spatialcr.io.tables.formats.r.files import SUFFIXES, candidates, only, recognises, top_object
from spatialcr.io.tables.formats.r.objects import RValue
from spatialcr.io.tables.report import Place
from spatialcr.io.tables.values import as_text

# The attributes that secr's estimates depend on, and that no reader here takes
_UNREAD = {
    "Tn": "sightings of animals that may or may not have been marked",
    "xylist": "telemetry fixes, as old versions kept them",
    "signalframe": "signal strengths",
    "nontarget": "non-target captures and disturbance",
}


def find(source: Any, r_class: str, encoding: str | None) -> RValue | None:
    """The object of this class in `source`; None if it is no R file, or holds none.

    A file with no traps of its own gives those of its capthist.
    """
    if isinstance(source, RValue):
        return source
    file = _file(source, encoding)
    if file is None or not recognises(file):
        return None
    top = top_object(file)
    for wanted in (r_class, "capthist") if r_class == "traps" else (r_class,):
        if found := candidates(top, partial(_is_a, r_class=wanted)):
            return only(found, top, wanted)
    return None


def sessions_of(value: RValue) -> list[RValue]:
    """The parts of a multi-session object, or else the object itself."""
    several = value.is_list and "data.frame" not in value.classes
    return [part for _, part in value.items()] if several else [value]


def session_names(value: RValue) -> list[str] | None:
    """The names of the sessions; None for a list of traps or masks that is only numbered."""
    parts = sessions_of(value)
    names = [""] if parts == [value] else [name for name, _ in value.items()]
    numbers = [str(number + 1) for number in range(len(names))]
    if "capthist" not in value.classes:
        return names if all(names) and names != numbers else None
    stated = [next(iter(part.texts("session")), "") for part in parts]
    labels = [next(filter(None, each)) for each in zip(names, stated, numbers, strict=True)]
    require_distinct(labels, f"sessions of {value.source}")
    return labels


def covariates_of(value: RValue, rows: int) -> pd.DataFrame:
    """The `covariates` of the object's rows."""
    held = value.attributes.get("covariates")
    table = pd.DataFrame() if held is None or not held.is_list else held.frame()
    if not table.size:
        return pd.DataFrame(index=range(rows))
    if len(table) != rows:
        raise value.source.error(
            f"it has {rows} rows, but its covariates have {len(table)}. Mend it in R, where "
            "verify() checks it."
        )
    return table.reset_index(drop=True).rename(columns=as_text)


def typed(covariates: pd.DataFrame, source: str) -> pd.DataFrame:
    """Covariates with the types and missing values that they would have from any other file."""
    # The extra column keeps a row whose values are all missing.
    table = table_of(covariates.reset_index(drop=True).assign(**{"(row)": 1}), source)
    return covariate_frame(table, table.columns[:-1])


def picked(table: pd.DataFrame, names: Sequence[str] | None) -> pd.DataFrame:
    """The covariates that the user named; by default all."""
    if names is None:
        return table
    return table[chosen_labels(names, table.columns, "covariate") if names else []]


def report_unread(values: Sequence[RValue], source: Place) -> None:
    """Warn, by name, of the data that some objects hold and that are not carried over."""
    held = {name for value in values for name in value.attributes}
    for name in filter(held.__contains__, _UNREAD):
        source.warn(
            f"the {_UNREAD[name]} ({name}) cannot be read from R, and were left out. Estimates "
            "will differ from any that secr makes with them."
        )


def _is_a(value: RValue, r_class: str) -> bool:
    """secr also takes a plain list of traps or masks, one for each session."""
    if r_class in value.classes:
        return True
    if r_class == "capthist" or value.type != "VEC" or set(value.classes) - {"list"}:
        return False
    parts = [part for _, part in value.items()]
    return bool(parts) and all({r_class, "data.frame"} <= set(part.classes) for part in parts)


def _file(source: Any, encoding: str | None) -> File | None:
    """The bytes of a source, which is left fit to be read again."""
    if isinstance(source, str | os.PathLike):
        path, part = split_part(source, SUFFIXES)
        try:
            return File(path, read_bytes(path), encoding, part)
        except FileError:
            if path.casefold().endswith(SUFFIXES):
                raise
    elif isinstance(source, io.BufferedIOBase) and not source.closed and source.seekable():
        start, content = source.tell(), source.read()
        source.seek(start)
        return File(str(getattr(source, "name", "the R file")), content, encoding)
    return source if isinstance(source, File) else None
