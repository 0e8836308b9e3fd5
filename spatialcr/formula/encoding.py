"""Turning rows of predictors into a design matrix with formulaic, the same way every time."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec
from formulaic.errors import FormulaicError
from formulaic.formula import SimpleFormula
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS, stateful_transform

from spatialcr.data.arrays import Floats
from spatialcr.errors import FormulaError, listing, suggest
from spatialcr.formula.parse import Terms
from spatialcr.formula.safety import STATEFUL, Usage, inspect_expression

MIXTURE, RANDOM = "mixture", "random"


@stateful_transform
def _centred_cr(x: Any, df: int | None = None, _state: Any = None, **options: Any) -> Any:
    # Left uncentred, the basis sums to one and is aliased with the intercept.
    options.setdefault("constraints", "center")
    return TRANSFORMS["cr"](x, df, _state=_state, **options)


def _context(frame: pd.DataFrame) -> dict[str, Any]:
    return {
        **{name: getattr(np, name) for name in ("sqrt", "log1p", "abs", "sin", "cos")},
        "cr": _centred_cr,
        "offset": lambda values: values,
        MIXTURE: lambda _: frame[MIXTURE],
        RANDOM: lambda: frame[RANDOM],
    }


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

    `sources` gives the table that holds each variable. A transform of one table's variables
    learns from that table, so `scale(weight)` uses the mean over animals, not over distinct rows.
    """

    def __init__(
        self, terms: Terms, frame: pd.DataFrame, sources: Mapping[str, pd.DataFrame]
    ) -> None:
        self.terms, self._columns = terms, list(frame.columns)
        self._levels = {
            str(name): levels_of(column)
            for name, column in frame.items()
            if not is_numeric(column) or name in terms.usage.factors
        }
        self._numeric = {name for name in frame if is_numeric(frame[name])}
        for name, levels in self._levels.items():
            if len(levels) < 2:
                raise FormulaError(
                    f"In '{terms}', {name!r} has only the one level {listing(levels)} in these "
                    "data, so it can explain nothing. Remove it from the formula."
                )
        self._spec: ModelSpec | None = None
        names, self.learnt = ["Intercept"], np.ones((len(frame), 1))
        if terms.formula is not None:
            spec = self._new_spec(terms.formula, self._transform_state(terms.formula, sources))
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

    def _transform_state(
        self, formula: SimpleFormula, sources: Mapping[str, pd.DataFrame]
    ) -> dict[str, Any]:
        state: dict[str, Any] = {}
        for factor in {factor for term in formula for factor in term.factors}:
            stateful = any(f"{name}(" in factor.expr for name in STATEFUL)
            if factor.eval_method is not Factor.EvalMethod.PYTHON or not stateful:
                continue
            usage = Usage()
            inspect_expression(factor.expr, usage)
            tables = {id(sources[name]): sources[name] for name in usage.variables}
            if len(tables) == 1 and not (usage.n_classes or usage.factors):
                rows = next(iter(tables.values()))[sorted(set(usage.variables))].dropna()
                spec = self._new_spec(Formula([Term([factor])]), {})
                state.update(self._materialise(spec, self._typed(rows)).model_spec.transform_state)
        return state

    @staticmethod
    def _new_spec(formula: SimpleFormula, state: dict[str, Any]) -> ModelSpec:
        return ModelSpec(
            formula=formula,
            output="numpy",
            na_action="ignore",
            transform_state=state,
        )

    def _materialise(self, spec: ModelSpec, frame: pd.DataFrame) -> Any:
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                return spec.get_model_matrix(
                    frame.drop(columns=[MIXTURE, RANDOM], errors="ignore"), context=_context(frame)
                )
        except (FormulaicError, ValueError, TypeError, KeyError, ArithmeticError) as error:
            raise FormulaError(f"'{self.terms}' cannot be evaluated. {error}") from error
