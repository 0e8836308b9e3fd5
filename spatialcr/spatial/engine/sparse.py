"""Numbering distinct things, and building, merging and narrowing sparse rows."""

from collections.abc import Hashable, Iterable
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from spatialcr.data.arrays import Floats, Ints


def numbered(keys: Iterable[Hashable]) -> tuple[Ints, Ints]:
    """The first position of each distinct key, and the number of each key."""
    seen: dict[Hashable, int] = {}
    number = np.array([seen.setdefault(key, len(seen)) for key in keys], dtype=np.int64)
    return np.unique(number, return_index=True)[1], number


def summed(row: Ints, column: Ints, value: Floats, shape: tuple[int, int]) -> csr_array:
    """A matrix from entries, with repeats added up and columns in order."""
    return csr_array((np.asarray(value, dtype=float), (row, column)), shape=shape)


def rows_of(matrix: csr_array, rows: Ints) -> csr_array:
    """Some rows of a matrix; the matrix itself if they are all of its rows in order."""
    is_whole = len(rows) == matrix.shape[0] and (rows[1:] > rows[:-1]).all()
    return matrix if is_whole else matrix[rows]


def distinct_rows(matrix: csr_array) -> tuple[csr_array, Ints]:
    """The distinct rows of a matrix, and the number of each original row among them."""
    entries = np.column_stack([matrix.indices, matrix.data]).tobytes()
    ends = (matrix.indptr.astype(np.int64) * 16).tolist()
    first, number = numbered(entries[a:b] for a, b in pairwise(ends))
    return rows_of(matrix, first), number


def narrowed(matrix: csr_array, columns: Ints) -> csr_array:
    """Renumber the columns by their place in the sorted `columns`, which hold all that are used."""
    indices = np.searchsorted(columns, matrix.indices).astype(matrix.indptr.dtype)
    return csr_array((matrix.data, indices, matrix.indptr), shape=(matrix.shape[0], len(columns)))


def entries_of(matrix: csr_array) -> tuple[Ints, Ints, Floats]:
    """The row, column and value of each entry."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return row, matrix.indices, matrix.data
