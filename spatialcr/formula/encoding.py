"""Turning rows of predictors into a design matrix with formulaic, the same way every time."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import FormulaicError
from formulaic.formula import SimpleFormula
from formulaic.parser.types import Factor, Term

from spatialcr.data.arrays import Floats
from spatialcr.errors import FormulaError, listing, suggest
from spatialcr.formula.expression import MIXTURE, RANDOM, Expression
from spatialcr.formula.parse import Terms
from spatialcr.formula.predictors import Predictors

_EVALUATION = (FormulaicError, ValueError, TypeError, LookupError, ArithmeticError, AttributeError)


def is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column.dtype)


def levels_of(column: pd.Series) -> list[Any]:
    """The values present: in a categorical's own order, else sorted without regard to case."""
    present = column.dropna().unique().tolist()
    if isinstance(column.dtype, pd.CategoricalDtype):
        return [level for level in column.cat.categories.tolist() if level in set(present)]
    return sorted(present, key=lambda v: (v.casefold(), v) if isinstance(v, str) else ("", v))


class Encoding:
    """How one formula's predictors become columns: levels, knots and scalings, learnt once.

    `levels` gives the table that holds each variable. A transform of one table's variables learns
    from that table, so `scale(weight)` uses the mean over animals, not over distinct rows.
    """

    def __init__(
        self, terms: Terms, frame: pd.DataFrame, predictors: Predictors, levels: Mapping[str, str]
    ) -> None:
        self.terms, self._columns = terms, list(frame.columns)
        self._levels = {
            str(name): levels_of(column)
            for name, column in frame.items()
            if not is_numeric(column) or name in terms.usage.factors
        }
        self._numeric = {name for name in frame if is_numeric(frame[name])}
        for name, values in self._levels.items():
            if len(values) < 2:
                raise FormulaError(
                    f"In '{terms}', {name!r} has only the one level {listing(values)} in these "
                    "data, so it can explain nothing. Remove it from the formula."
                )
        self._spec: ModelSpec | None = None
        self.expressions: list[Expression] = []
        names, self.learnt = ["Intercept"], np.ones((len(frame), 1))
        if terms.formula is not None:
            self.expressions = _expressions(terms.formula, predictors.edition)
            self._learn(predictors, levels)
            spec = ModelSpec(formula=_looked_up(terms.formula), output="numpy", na_action="ignore")
            matrix = self._materialise(spec, self._typed(frame))
            self._spec, self.learnt = matrix.model_spec, np.asarray(matrix, dtype=float)
            names = [name.replace("`", "") for name in matrix.model_spec.column_names]
        self._is_offset = np.array([name.startswith("offset(") for name in names])
        self.names = [name for name in names if not name.startswith("offset(")]

    def split(self, columns: Floats, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return the design matrix and the offset, refusing values that are not finite."""
        bad = ~np.isfinite(columns).all(axis=1)
        if bad.any():
            at = listing(f"{name}={value}" for name, value in frame[bad].iloc[0].items())
            raise FormulaError(
                f"'{self.terms}' has no finite value at {at}: a logarithm of zero or a division "
                "by zero, perhaps. Transform the column some other way."
            )
        return columns[:, ~self._is_offset], columns[:, self._is_offset].sum(axis=1)

    def encode(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return the design matrix and the offset for other rows, ignoring other columns."""
        frame = frame[self._columns]
        if self._spec is None:
            return np.ones((len(frame), 1)), np.zeros(len(frame))
        return self.split(
            np.asarray(self._materialise(self._spec, self._typed(frame)), float), frame
        )

    def _typed(self, frame: pd.DataFrame) -> pd.DataFrame:
        columns = {}
        for name, column in frame.items():
            if name in self._levels:
                codes = self._level_codes(str(name), column)
                levels = self._levels[str(name)]
                numeric = name in self._numeric
                columns[name] = (
                    np.array(levels)[codes] if numeric else pd.Categorical.from_codes(codes, levels)
                )
                continue
            try:
                columns[name] = column.to_numpy(dtype=float, na_value=np.nan)
            except (TypeError, ValueError) as error:
                raise FormulaError(f"In '{self.terms}', {name!r} must be a number.") from error
        return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))

    def _level_codes(self, name: str, column: pd.Series) -> Any:
        levels = self._levels[name]
        known = {str(level): code for code, level in enumerate(levels)}
        known.update({level: code for code, level in enumerate(levels)})
        codes, values = pd.factorize(column, use_na_sentinel=False)
        for value in values:
            if value not in known and str(value) not in known:
                raise FormulaError(
                    f"In '{self.terms}', {name!r} has no level {value!r}.{suggest(value, levels)} "
                    f"Its levels are {listing(levels)}."
                )
        return np.array([known.get(v, known.get(str(v))) for v in values], dtype=int)[codes]

    def _learn(self, predictors: Predictors, levels: Mapping[str, str]) -> None:
        for expression in self.expressions:
            for node, names in expression.learners():
                tables = {levels.get(name) for name in names}
                if len(tables) == 1 and (level := tables.pop()):
                    rows = predictors.observed(level, sorted(names))
                    with self._evaluating():
                        expression.value(
                            rows.astype(dict.fromkeys(names & self._numeric, float)), node
                        )

    def _materialise(self, spec: ModelSpec, frame: pd.DataFrame) -> Any:
        with self._evaluating():
            values = {expression.text: expression.value(frame) for expression in self.expressions}
            data = frame.drop(columns=[MIXTURE, RANDOM], errors="ignore")
            return spec.get_model_matrix(data, context=values)

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                yield
        except FormulaError:
            raise
        except _EVALUATION as error:
            raise FormulaError(f"'{self.terms}' cannot be evaluated. {error}") from error


def _expressions(formula: SimpleFormula, edition: int) -> list[Expression]:
    factors = (factor for term in formula for factor in term.factors)
    texts = dict.fromkeys(f.expr for f in factors if f.eval_method is Factor.EvalMethod.PYTHON)
    states: dict[str, dict] = {}
    return [Expression(text, states, edition) for text in texts]


def _looked_up(formula: SimpleFormula) -> SimpleFormula:
    """The same terms, with the value of each expression to be found under its text."""

    def plain(factor: Factor) -> Factor:
        computed = factor.eval_method is Factor.EvalMethod.PYTHON
        return Factor(factor.expr, eval_method="lookup") if computed else factor

    return SimpleFormula([Term(map(plain, term.factors)) for term in formula], _ordering="none")
