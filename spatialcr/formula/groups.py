"""Groups and classes: the animal covariates that a full likelihood can use."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Ints
from spatialcr.errors import DataError, ModelError, listing, suggest
from spatialcr.formula.design import crossed
from spatialcr.formula.encoding import levels_of

_MOST_GROUPS = 200


def group_names(groups: str | Iterable[str] | None) -> list[str]:
    """The covariates that `groups=` names, each once."""
    names = [groups] if isinstance(groups, str) or not isinstance(groups, Iterable) else [*groups]
    if groups is not None and not all(isinstance(name, str) for name in names):
        raise ModelError(f"groups={groups!r} must name an animal covariate, or list several.")
    return [name for name in dict.fromkeys(names) if name is not None]


def covariate_levels(animals: pd.DataFrame, name: object, option: str) -> list:
    """The levels of the animal covariate that `groups=` or `classes=` names."""
    if not isinstance(name, str) or name not in animals:
        raise ModelError(
            f"{option}={name!r} is not an animal covariate.{suggest(name, animals.columns)} "
            f"The animal covariates are: {listing(animals.columns) or 'none'}."
        )
    return levels_of(animals[name])


def group_table(animals: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """A row for each combination of the grouping covariates that some animal has, in order."""
    if not names:
        return pd.DataFrame(index=range(1))
    ranks = {}
    for name in names:
        levels = covariate_levels(animals, name, "groups")
        ranks[name] = pd.Index(levels).get_indexer(animals[name].astype(object))
        if (ranks[name] < 0).any():
            raise DataError(
                f"groups= needs {name!r}, which is missing for "
                f"{listing(animals.index[ranks[name] < 0], 5)}. Fill in the values, or use "
                f"secr()'s classes={name!r}, which allows missing values."
            )
    first = pd.DataFrame(ranks).drop_duplicates().sort_values(list(names)).index
    if len(first) > _MOST_GROUPS:
        raise ModelError(
            f"groups= makes {len(first)} groups, more than the limit of {_MOST_GROUPS}. For a "
            'continuous covariate, use likelihood="conditional".'
        )
    return animals[list(names)].iloc[first].reset_index(drop=True)


def group_numbers(animals: pd.DataFrame, groups: pd.DataFrame) -> Ints:
    """Each animal's row in a `group_table`."""
    if not len(groups.columns):
        return np.zeros(len(animals), dtype=np.int64)
    known, given = (
        pd.MultiIndex.from_frame(t[groups.columns].astype(object)) for t in (groups, animals)
    )
    return known.get_indexer(given)


def by_group(rows: pd.DataFrame, groups: pd.DataFrame) -> pd.Index:
    """The index of a table of estimates: each of some rows, such as sessions, for each group."""
    table = crossed(rows, groups)
    return pd.MultiIndex.from_frame(table) if table.shape[1] > 1 else pd.Index(table.iloc[:, 0])
