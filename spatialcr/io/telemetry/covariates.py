"""What is known of collared animals: from the table of fixes, and from their captures."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Survey
from spatialcr.data.added.fixes import Fixes
from spatialcr.data.common import rows_of
from spatialcr.data.session import Session
from spatialcr.errors import listing
from spatialcr.io.covariates import as_names, covariate_frame, named_columns
from spatialcr.io.tables.table import Table
from spatialcr.io.tables.values import name_key


def fix_covariates(table: Table, survey: Survey, names: Any) -> pd.DataFrame:
    """A row for each fix, with the survey's names for its covariates and for their levels."""
    tables = [session.animals for session in survey.sessions if session.n_animals]
    caught = pd.concat(tables) if tables else pd.DataFrame()
    known = {name_key(name): name for name in caught.columns}
    extra = table.other_than(*table.roles.values())
    if names is not None:
        extra = named_columns(
            table, extra, as_names(names, "animal_covariates"), "animal_covariates"
        )
    chosen = {}
    for column in extra:
        # Movebank writes animal-sex.
        name = known.get(column.key) or known.get(re.sub("^animal|^individual", "", column.key))
        if name is not None or names is not None:
            chosen[name or column.name] = replace(column, name=name or column.name)
        elif not column.name:
            table.source.warn(
                f"{table.title(column)} has no name, and was not used. If it describes the "
                "animals, name it with animal_covariates=."
            )
    frame = covariate_frame(table, list(chosen.values()))
    for name in frame.columns.intersection(caught.columns):
        frame[name] = _as_in_captures(table, frame[name], caught[name].dropna())
    return frame


def _as_in_captures(table: Table, values: pd.Series, caught: pd.Series) -> pd.Series:
    if values.isna().all() or not len(caught):
        return values
    numeric = [pd.api.types.is_numeric_dtype(each) for each in (values, caught)]
    if all(numeric):
        return values
    if numeric[1]:
        raise table.source.error(
            f"{values.name!r} holds text here, but numbers in the captures. Write it alike in both."
        )
    levels = {str(level).casefold(): level for level in caught.unique()}
    spelt = {value: levels.get(str(value).casefold()) for value in values.dropna().unique()}
    if strange := [repr(value) for value, level in spelt.items() if level is None]:
        table.source.warn(
            f"{values.name!r} has {listing(strange)}, but the animals caught have only "
            f"{listing(map(repr, levels.values()))}. If they mean the same, spell them alike."
        )
    return values.astype(object).map({v: v if new is None else new for v, new in spelt.items()})


def collar_covariates(
    table: Table, by_fix: pd.DataFrame, fixes: Fixes, session: Session
) -> pd.DataFrame:
    """A row for each collar. An animal that was caught keeps the values of its captures."""
    groups = by_fix.groupby(fixes.collar)
    for name, counts in groups.nunique().items():
        if len(mixed := np.flatnonzero(counts > 1)):
            table.source.warn(
                f"{name!r} changes from fix to fix of {listing(fixes.names[i] for i in mixed)}; "
                "the first value was kept."
            )
    own = rows_of(groups.first(), range(len(fixes.names)))
    merged = rows_of(session.animal_covariates, fixes.matches(session))
    for name, values in own.items():
        if name not in merged:
            merged[name] = values
            continue
        caught = merged[name].astype(object)
        differs = caught.notna() & values.notna() & (caught != values.astype(object))
        if differs.any():
            table.source.warn(
                f"{name!r} of {listing(fixes.names[i] for i in np.flatnonzero(differs))} is not "
                "as in the captures, whose value was kept."
            )
        merged[name] = caught.where(caught.notna(), values.astype(object)).infer_objects()
    return merged
