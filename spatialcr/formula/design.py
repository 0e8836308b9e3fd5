"""Design matrices on the distinct rows only."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import DataError, FormulaError, listing
from spatialcr.formula.encoding import Encoding
from spatialcr.formula.parse import Terms
from spatialcr.formula.penalised import RandomEffect, refuse_duplicates
from spatialcr.formula.predictors import RESPONSE, Predictors, distinct

_ALIASED = 1e-9


class Design:
    """One formula on given rows, each crossed with every latent state.

    Parameters
    ----------
    levels
        The level of each variable that is not latent.
    rows
        For each level, parallel arrays of positions in that level's table.
    latent
        The latent states, with the columns that this formula uses: one bare row if none.
    encoding
        An earlier design's, so that coefficients keep their meaning on resampled data.

    Attributes
    ----------
    row
        For each of the given rows, its distinct row.
    matrix, offset
        Shaped (distinct rows x latent states, ...), the latent state varying fastest.
    strata
        Variables whose levels each have a height of their own, which is no coefficient.
    """

    strata: Sequence[str] = ()

    def __init__(
        self,
        terms: Terms,
        levels: Mapping[str, str],
        predictors: Predictors,
        rows: Mapping[str, Ints],
        latent: pd.DataFrame,
        encoding: Encoding | None = None,
    ) -> None:
        self.terms, self.levels, self.n_states = terms, dict(levels), len(latent)
        size = len(next(iter(rows.values())))
        codes = [
            predictors.codes(level, [v for v in levels if levels[v] == level])[rows[level]]
            for level in dict.fromkeys(levels.values())
        ]
        self.row: Ints
        first, self.row = distinct(*codes) if codes else (np.zeros(1, int), np.zeros(size, int))
        for name, level in levels.items():
            _require_values(terms, predictors.tables[level][name], rows[level])
        self.distinct_rows = pd.DataFrame(
            {v: predictors.tables[lv][v].array.take(rows[lv][first]) for v, lv in levels.items()},
            index=pd.RangeIndex(len(first)),
        )
        frame = crossed(self.distinct_rows, latent)
        if encoding is None:
            self.encoding = Encoding(terms, frame, predictors, levels)
            self.matrix, self.offset = self.encoding.learnt
            self._refuse_aliases(frame)
        else:
            self.encoding = encoding
            self.matrix, self.offset = encoding.encode(frame)

    def basis(self) -> Floats:
        """Coefficient directions that make the columns orthogonal, with a mean square of 1.

        Penalised columns are only scaled, so that each direction meets one penalty.
        """
        plain, penalised = np.hsplit(self.matrix, [self.n_plain])
        sizes = np.sqrt(np.square(penalised).mean(axis=0))
        basis = np.diag(np.r_[np.ones(self.n_plain), 1 / np.where(sizes > 0, sizes, 1)])
        basis[: self.n_plain, : self.n_plain] = self._orthonormal(plain)[0]
        return basis

    @property
    def n_plain(self) -> int:
        """How many of the columns, at the start, have no penalty."""
        return self.matrix.shape[1] - self.encoding.n_penalised

    def _orthonormal(self, plain: Floats) -> tuple[Floats, list[int]]:
        """With no intercept, a constant belongs to something else, and columns must add to it."""
        if self.terms.has_intercept:
            return orthonormal(plain)
        basis, aliased = orthonormal(np.column_stack([np.ones(len(plain)), plain]))
        return basis[1:, 1:], [column - 1 for column in aliased]

    def _refuse_aliases(self, frame: pd.DataFrame) -> None:
        plain = self.matrix[:, : self.n_plain]
        basis, aliased = self._orthonormal(plain)
        effects = [term for term in self.encoding.penalised if isinstance(term, RandomEffect)]
        if effects and not aliased:
            refuse_duplicates(effects, frame, plain @ basis, f"In '{self.terms}'")
        responses = [name for name, level in self.levels.items() if level == RESPONSE]
        if aliased and responses:
            # No animal has been caught before the first occasion, so t * b lacks a cell. That is
            # a fault of the model and not of its columns, and the fit reports it.
            for name in responses:
                frame = crossed(frame.drop(columns=name), pd.DataFrame({name: [0, 1]}))
            aliased = orthonormal(self.encoding.encode(frame)[0][:, : self.n_plain])[1]
        if aliased:
            names = [self.encoding.names[column] for column in aliased]
            for term in self.encoding.penalised:
                if names[0] in term.straight_names:
                    raise FormulaError(
                        f"In '{self.terms}', {term.call.label} duplicates another term: a smooth "
                        "holds its own straight line, which is aliased with the earlier columns. "
                        "Remove the smooth, or the term that it duplicates."
                    )
            raise FormulaError(
                f"In '{self.terms}', the columns {listing(names)} are aliased: in these data each "
                "is constant or a combination of earlier columns, so its coefficient cannot be "
                "estimated. Remove the term, or one that it duplicates."
            )


def crossed(left: pd.DataFrame, right: pd.DataFrame) -> pd.DataFrame:
    """Every row of `left` with every row of `right`, which varies fastest."""
    if len(right) == 1 and not len(right.columns):
        return left
    first, second = np.divmod(np.arange(len(left) * len(right)), len(right))
    columns = {name: column.array.take(first) for name, column in left.items()}
    columns.update({name: column.array.take(second) for name, column in right.items()})
    return pd.DataFrame(columns, index=pd.RangeIndex(len(first)))


def _require_values(terms: Terms, column: pd.Series, rows: Ints) -> None:
    missing = column.isna().to_numpy()
    if missing.any() and missing[rows].any():
        labels = column.index[np.unique(rows[missing[rows]])]
        names = [f"{labels.name} {label}" for label in labels] if labels.name else labels
        raise DataError(
            f"'{terms}' needs {column.name!r}, which is missing for {listing(names, 5)}. Fill in "
            "the values, or leave those out with subset(). For an animal's sex or other class, "
            "secr()'s classes= allows missing values."
        )


def orthonormal(matrix: Floats) -> tuple[Floats, list[int]]:
    """Gram-Schmidt in order, naming the columns that add nothing. Each of those keeps a step."""
    n_rows, n_columns = matrix.shape
    basis, done, aliased = np.eye(n_columns), np.zeros((n_rows, n_columns)), []
    has_intercept = n_columns > 0 and bool((matrix[:, 0] == 1).all())
    for j, column in enumerate(matrix.T):
        size = np.sqrt(np.mean(column**2))
        spread = column.std() if has_intercept and j else size
        for _ in range(2):
            overlap = column @ done[:, :j] / n_rows
            column = column - done[:, :j] @ overlap
            basis[:, j] -= basis[:, :j] @ overlap
        left = np.sqrt(np.mean(column**2))
        if left <= max(_ALIASED * spread, 1e-14 * size):
            aliased.append(j)
            basis[:, j] /= size or 1.0
        else:
            done[:, j] = column / left
            basis[:, j] /= left
    return basis, aliased
