"""Matching labels between files, after spreadsheets have had their way with them."""

import re
import unicodedata
from collections import defaultdict

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Ints
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import Strings

_DECIMAL = re.compile(r"0*(\d+?)(?:[.,](\d*?)0*)?")


def match_labels(labels: Strings, known: Strings, what: str, source: str) -> Ints:
    """The position in `known` of each distinct label, or -1.

    A label that differs from just one known label, in case or in leading or trailing zeros
    alone, matches it with a warning.
    """
    exact = {label: position for position, label in enumerate(known)}
    positions = np.array([exact.get(label, -1) for label in labels], dtype=np.int64)
    if (positions >= 0).all():
        return positions
    alike = defaultdict(list)
    for label in known:
        alike[_loosely(label)].append(label)
    mended = {}
    for index in np.flatnonzero(positions < 0).tolist():
        if fits := alike.get(_loosely(labels[index])):
            mended[labels[index]] = fits[0]
            positions[index] = exact[fits[0]]
    if mended:
        # Once some labels have lost their zeros, even an exact match may be another's.
        for label in labels:
            if len(fits := alike.get(_loosely(label), [])) > 1:
                raise DataError(
                    f"{source}: {what} {label!r} could be {' or '.join(map(repr, fits))}, as the "
                    "labels have lost leading zeros or changed case. Spell them alike in both "
                    "tables; in Excel, format the column as text."
                )
        warn(
            f"{source}: the {what} labels differ from those elsewhere in zeros or case, and were "
            f"matched thus: {listing((f'{old!r} to {new!r}' for old, new in mended.items()), 3)}.",
            DataWarning,
        )
    return positions


def match_column(table: Table, column: Column, known: Strings, what: str) -> Ints:
    """The position in `known` of each row's label, or -1."""
    codes, cells = column.distinct
    return match_labels(cells, known, what, table.source)[codes]


def labels_held(column: Column, labels: Strings) -> int:
    """How many of the labels stand in a column, give or take case and zeros."""
    cells = set(map(_loosely, column.distinct[1]))
    return sum(_loosely(label) in cells for label in labels)


def row_of_each(table: Table, column: Column, positions: Ints, template: str) -> Ints:
    """Turn `match_column` round: the row of each known label. A second row is refused."""
    table.refuse(pd.Index(positions).duplicated() & (positions >= 0), column, template)
    return np.argsort(positions)[(positions < 0).sum() :]


def _loosely(label: str) -> str:
    if match := _DECIMAL.fullmatch(label):
        return f"{match[1]}.{match[2] or ''}"
    folded = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    return re.sub(r"(?<![\d.])0+(?=\d)", "", folded)  # T09 is T9
