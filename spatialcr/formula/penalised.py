"""The columns of `s(v)` and `random(factor)`, and what the data must offer each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import FormulaError, listing
from spatialcr.formula.safety import Call
from spatialcr.formula.thin_plate import ThinPlate

# Stands in a table of predictors for a level that the data do not have.
AVERAGE = "(average)"

_DEFAULT_SIZE, _FEWEST_VALUES = {1: 10, 2: 30}, {1: 4, 2: 6}
_FEWEST_LEVELS, _MOST_LEVELS = 3, 2000


class Smooth:
    """A term `s(...)`, learnt from the `values` of its arguments. `where` opens a message."""

    def __init__(self, call: Call, values: Floats, where: str) -> None:
        self.call, n_arguments = call, values.shape[1]
        points = _distinct(values)
        if len(points) < _FEWEST_VALUES[n_arguments]:
            raise FormulaError(
                f"{where}, {call.label} has only {len(points)} distinct values in these data, and "
                f"a smooth needs at least {_FEWEST_VALUES[n_arguments]}. Write "
                f"{' + '.join(call.arguments)} for a trend, or C({call.arguments[0]}) for a factor."
            )
        widths = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if widths[-1] < widths[0] / 300:
            raise FormulaError(
                f"{where}, the points of {call.label} lie along a line, or its two variables are "
                "in very different units. Smooth one of them, or put scale() round each."
            )
        size = call.size or _DEFAULT_SIZE[n_arguments]
        self.spline = ThinPlate(points, size)
        self.is_capped = call.size is None and size < len(points)
        self.names = [f"{call.label}[{j + 1}]" for j in range(self.spline.n_bent)]
        self.straight_names = [f"{call.label}[{argument}]" for argument in call.arguments]


class RandomEffect:
    """A term `random(...)`, with a column for each combination of its factors that the data have.

    `levels` is a table of those, in order.
    """

    straight_names: Sequence[str] = ()

    def __init__(self, call: Call, levels: pd.DataFrame, where: str) -> None:
        self.call, self.levels = call, levels
        if len(levels) < _FEWEST_LEVELS:
            raise FormulaError(
                f"{where}, {call.label} has only {len(levels)} level(s) in these data, and a "
                f"variance needs at least {_FEWEST_LEVELS} levels. Write C({call.arguments[0]}) "
                "for a fixed factor, or remove the term."
            )
        if len(levels) > _MOST_LEVELS:
            raise FormulaError(
                f"{where}, {call.label} has {len(levels)} levels, past the limit of "
                f"{_MOST_LEVELS}. For a continuous covariate, write s({call.arguments[0]})."
            )
        keys = text_keys(levels)
        self._codes = {key: code for code, key in enumerate(keys)}
        self.labels = [", ".join(key) for key in keys]
        self.names = [f"{call.label}[{label}]" for label in self.labels]

    def codes(self, frame: pd.DataFrame) -> Ints:
        """Each row's level, or -1 for a new one."""
        return np.array([self._codes.get(key, -1) for key in text_keys(frame[self.levels.columns])])

    def columns(self, frame: pd.DataFrame) -> Floats:
        return np.equal.outer(self.codes(frame), np.arange(len(self.names))).astype(float)


class Block(NamedTuple):
    """A term in a model: the places of its `straight` coefficients and its penalised `columns`."""

    parameter: str
    label: str
    term: Smooth | RandomEffect
    straight: Ints
    columns: Ints

    @property
    def name(self) -> str:
        return f"{self.parameter}.{self.label}"


def refuse_duplicates(
    effects: Sequence[RandomEffect], frame: pd.DataFrame, plain: Floats, where: str
) -> None:
    """Refuse a random effect that the `plain` columns, or another effect, leave nothing to do."""
    seen: dict[bytes, str] = {}
    for effect in effects:
        codes, label = effect.codes(frame), effect.call.label
        twin = seen.setdefault(pd.factorize(codes)[0].tobytes(), label)
        if twin != label:
            raise FormulaError(
                f"{where}, {label} duplicates {twin}: in these data they have the same levels. "
                "Remove one of them."
            )
        probe = np.sin(np.arange(len(effect.names)) ** 2 + 1.0)[codes]
        if np.abs(probe - plain @ (probe @ plain) / len(plain)).max() < 1e-6:
            raise FormulaError(
                f"{where}, {label} duplicates the other terms, which already give each of its "
                f"levels ({listing(effect.labels, 4)}) a value of its own. Remove it, or them."
            )


def _distinct(values: Floats) -> Floats:
    ordered = values[np.lexsort(values.T)]
    return ordered[np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]]


def text_keys(frame: pd.DataFrame) -> list[tuple[str, ...]]:
    """Rows as text, so that 2005, 2005.0 and "2005" are one level."""
    columns = []
    for _, column in frame.items():
        codes, values = pd.factorize(column, use_na_sentinel=False)
        columns.append(np.array([_text(value) for value in values], dtype=object)[codes])
    return list(zip(*columns, strict=True))


def _text(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
