"""The `distance=` of a model, checked and made plain."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.data.traps import Traps
from spatialcr.errors import DataError, ModelError, choose, listing

STRAIGHT, PATH = "straight", "path"
# One of those two words, or a matrix for each session.
Given: TypeAlias = str | list[Floats]

_matrices: WeakValueDictionary[bytes, Floats] = WeakValueDictionary()


def fingerprint(*arrays: Any) -> bytes:
    """Equal for equal arrays, so that models can share what they would each work out."""
    hasher = hashlib.sha256()
    for array in map(np.ascontiguousarray, arrays):
        hasher.update(repr(array.shape).encode())
        hasher.update(array.data)
    return hasher.digest()


def given_distance(distance: Any, layouts: Mapping[str, Traps], masks: Sequence[Mask]) -> Given:
    """`layouts` has the detectors of each session, by its label."""
    if len({isinstance(mask, LinearMask) for mask in masks}) > 1:
        raise ModelError(
            "Some masks lie along lines and others cover an area, so their densities have "
            "different units. Fit those sessions apart."
        )
    if distance is None:
        return PATH if isinstance(masks[0], LinearMask) else STRAIGHT
    if isinstance(distance, str):
        return choose("distance", distance, (STRAIGHT, PATH))
    if callable(distance):
        raise ModelError(
            "distance= takes no function. Give the matrix that it returns, detectors by cells; or "
            "to estimate costs, write a formula such as 'resistance ~ slope'."
        )
    each = [distance] * len(layouts)
    if isinstance(distance, Mapping):
        by_label = {str(label): matrix for label, matrix in distance.items()}
        if set(by_label) != set(layouts):
            raise ModelError(f"distance= must give a matrix for each session: {listing(layouts)}.")
        each = [by_label[label] for label in layouts]
    elif len({(t.key, id(m)) for t, m in zip(layouts.values(), masks, strict=True)}) > 1:
        raise ModelError(
            "The sessions differ in their detectors or masks, so one matrix cannot serve them "
            f"all. Give distance= as a dict by session: {listing(layouts)}."
        )
    return [
        _matrix(matrix, traps, mask, "distance=" + f" for session {label}" * (len(each) > 1))
        for matrix, (label, traps), mask in zip(each, layouts.items(), masks, strict=True)
    ]


def _matrix(given: Any, traps: Traps, mask: Mask, what: str) -> Floats:
    if isinstance(given, pd.DataFrame) and not isinstance(given.index, pd.RangeIndex):
        named = given.set_axis(given.index.astype(str))
        given = named.loc[list(traps.ids)] if sorted(named.index) == sorted(traps.ids) else given
    try:
        matrix = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise DataError(f'{what} must be "path", or a matrix of numbers: {error}.') from None
    shape = len(traps), len(mask)
    if matrix.shape != shape:
        raise DataError(
            f"{what} has the shape {matrix.shape}, and needs {shape}: a row for each detector and "
            f"a column for each cell of the mask.{' Transpose it.' * (matrix.shape == shape[::-1])}"
        )
    for fault, wrong in (("negative", matrix < 0), ("missing", np.isnan(matrix))):
        if wrong.any():
            row, cell = np.argwhere(wrong)[0]
            raise DataError(
                f"{what} has {fault} entries, as from detector {traps.ids[row]} to mask cell "
                f"{cell + 1}. Give distances from 0, and inf where there is no way."
            )
    matrix.flags.writeable = False
    return _matrices.setdefault(fingerprint(matrix), matrix)
