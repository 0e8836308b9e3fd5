"""What the containers share: immutability, labels and tables of covariates."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Ints
from spatialcr.errors import DataError, DataWarning, listing, suggest, warn

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")


class Frozen:
    """Attributes can be set once. Arrays stay read-only through pickling."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise AttributeError(f"A {type(self).__name__} cannot be changed; make a new one.")
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


def covariate_table(covariates: Any, rows: int, what: str) -> pd.DataFrame:
    """A private copy with a row for each of `what`, and text as object columns."""
    if covariates is None:
        return pd.DataFrame(index=pd.RangeIndex(rows))
    try:
        frame = pd.DataFrame(covariates).copy()
    except (TypeError, ValueError) as error:
        raise DataError(f"The covariates of the {what} do not make a table: {error}.") from None
    if not frame.shape[1]:
        return pd.DataFrame(index=pd.RangeIndex(rows))
    if len(frame) != rows:
        raise DataError(f"There are {rows} {what}, but {len(frame)} rows of their covariates.")
    require_distinct(list(frame.columns), f"covariates of the {what}")
    frame.index = pd.RangeIndex(rows)
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, np.dtype | pd.CategoricalDtype):
            continue
        if dtype.kind in "iufb":
            frame[name] = frame[name].to_numpy(float, na_value=np.nan)
        else:
            frame[name] = pd.Series(frame[name].to_numpy(object, na_value=None), dtype=object)
    return frame


def rows_of(table: pd.DataFrame, rows: Any) -> pd.DataFrame:
    """The rows at these positions, numbered afresh; missing values where there is no such row."""
    return table.reset_index(drop=True).reindex(rows).reset_index(drop=True)


def merged_covariates(
    tables: Sequence[pd.DataFrame], rows: Sequence[Ints], what: str
) -> pd.DataFrame:
    """A row for each number in `rows`, with the first value that is not missing."""
    index = pd.RangeIndex(max(own.max(initial=-1) for own in rows) + 1)
    filled = [table.set_axis(own) for table, own in zip(tables, rows, strict=True) if table.size]
    if not filled:
        return pd.DataFrame(index=index)
    groups = pd.concat(filled).groupby(level=0)
    if changing := [name for name, most in groups.nunique().max().items() if most > 1]:
        warn(
            f"The {what} covariates {listing(changing)} differ between the pooled sessions; "
            "the first value was kept.",
            DataWarning,
        )
    return groups.first().reindex(index)


def require_distinct(labels: Sequence[Any], what: str) -> None:
    if len(set(labels)) < len(labels):
        repeated = [repr(label) for label, times in Counter(labels).items() if times > 1]
        raise DataError(f"Two {what} have the same name: {listing(repeated)}. Rename one.")


def sorted_labels(labels: Iterable[str]) -> list[str]:
    """Numerically if every label is a number, else alphabetically without regard to case."""
    labels = sorted(labels)  # settles ties, such as 01 and 1
    if all(map(_NUMBER.fullmatch, labels)):
        return sorted(labels, key=float)
    return sorted(labels, key=str.casefold)


def chosen_labels(wanted: Any, labels: Iterable[str], what: str) -> list[str]:
    """One label or several, as text, each of which must exist."""
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    chosen, known = list(map(str, wanted if several else [wanted])), set(labels)
    if not chosen:
        raise DataError(f"Name at least one {what}.")
    if unknown := [label for label in chosen if label not in known]:
        raise DataError(
            f"There is no {what} {listing(map(repr, unknown))}.{suggest(unknown[0], known)}"
        )
    return chosen


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
