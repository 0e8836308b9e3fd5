"""Turning rows of predictors into a design matrix with formulaic, the same way every time."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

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
from spatialcr.formula.penalised import AVERAGE, RandomEffect, Smooth
from spatialcr.formula.predictors import Predictors
from spatialcr.formula.safety import Call, Usage, inspect_expression

_EVALUATION = (FormulaicError, ValueError, TypeError, LookupError, ArithmeticError, AttributeError)


def is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column.dtype)


def levels_of(column: pd.Series) -> list[Any]:
    """The values present: in a categorical's own order, else sorted without regard to case."""
    present = column.dropna().unique().tolist()
    if isinstance(column.dtype, pd.CategoricalDtype):
        return [level for level in column.cat.categories.tolist() if level in set(present)]
    return sorted(present, key=lambda v: (v.casefold(), v) if isinstance(v, str) else ("", v))


class PlainTerm(NamedTuple):
    """A term with no penalty, and the `names` of its columns."""

    factors: frozenset[str]
    variables: frozenset[str]
    names: list[str]


class Encoding:
    """How one formula's predictors become columns: levels, knots and scalings, learnt once.

    `levels` gives the table that holds each variable. A transform of one table's variables learns
    from that table, so `scale(weight)` uses the mean over animals, not over distinct rows.

    Attributes
    ----------
    names
        Of the columns: the plain terms, the straight part of each smooth, and then the penalised.
    penalised
        The smooths and random effects.
    plain_terms
        The others but the intercept and offsets, by label.
    """

    def __init__(
        self, terms: Terms, frame: pd.DataFrame, predictors: Predictors, levels: Mapping[str, str]
    ) -> None:
        self.terms, self._columns = terms, [c for c in frame if c not in terms.groupings]
        self._levels = {
            str(name): levels_of(column)
            for name, column in frame[self._columns].items()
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
        self.plain_terms: dict[str, PlainTerm] = {}
        names, columns, typed = ["Intercept"], np.ones((len(frame), 1)), frame
        if terms.formula is not None:
            self.expressions = _expressions(terms, predictors.edition)
            self._learn(predictors, levels)
            spec = ModelSpec(formula=_looked_up(terms.formula), output="numpy", na_action="ignore")
            matrix = self._materialise(spec, typed := self._typed(frame[self._columns]))
            self._spec, columns = matrix.model_spec, np.asarray(matrix, dtype=float)
            names = [name.replace("`", "") for name in matrix.model_spec.column_names]
            self.plain_terms = _plain_terms(terms.formula, matrix.model_spec, names)
        self._is_offset = np.array([name.startswith("offset(") for name in names])
        self._is_kept = ~self._is_offset & ((np.array(names) != "Intercept") | terms.has_intercept)
        self.penalised = [self._penalised(call, frame, typed) for call in terms.usage.penalised]
        self.names = [name for name, kept in zip(names, self._is_kept, strict=True) if kept]
        self.names += [name for term in self.penalised for name in term.straight_names]
        self.names += [name for term in self.penalised for name in term.names]
        self.learnt = self._joined(columns, frame, typed)

    @property
    def n_penalised(self) -> int:
        """How many of the columns, at the end, are penalised."""
        return sum(len(term.names) for term in self.penalised)

    def _penalised(
        self, call: Call, frame: pd.DataFrame, typed: pd.DataFrame
    ) -> Smooth | RandomEffect:
        where = f"In '{self.terms}'"
        if call.is_smooth:
            return Smooth(call, self._arguments(call, typed), where)
        rows = frame[list(call.arguments)].drop_duplicates()
        ranks = [pd.Index(levels_of(c)).get_indexer(c.astype(object)) for _, c in rows.items()]
        return RandomEffect(call, rows.iloc[np.lexsort(ranks[::-1])].reset_index(drop=True), where)

    def _arguments(self, call: Call, typed: pd.DataFrame) -> Floats:
        """The values of a smooth's arguments, a column each."""
        expression = next(each for each in self.expressions if each.text == call.text)
        with self._evaluating():
            values = [
                expression.value(typed, node) for node in getattr(expression.tree, "args", ())
            ]
        for argument, value in zip(call.arguments, values, strict=True):
            if np.ndim(value) != 1 or not is_numeric(pd.Series(value)):
                hint = {"t": "s(T)", "session": "s(Session)"}.get(argument, "a numeric column")
                raise FormulaError(
                    f"In '{self.terms}', {call.label} needs numbers, and {argument} is not one "
                    f"number a row. Use {hint}, or for a factor random({argument})."
                )
        return self._finite(np.column_stack(values).astype(float), typed)

    def _joined(
        self, columns: Floats, frame: pd.DataFrame, typed: pd.DataFrame
    ) -> tuple[Floats, Floats]:
        """The design matrix and the offset, from formulaic's columns and the penalised terms."""
        straight, bent = [self._finite(columns, typed)[:, self._is_kept]], []
        for term in self.penalised:
            if isinstance(term, Smooth):
                points = self._arguments(term.call, typed)
                straight.append(term.spline.straight(points))
                bent.append(term.spline.bent(points))
            else:
                bent.append(term.columns(frame))
        return np.hstack([*straight, *bent]), columns[:, self._is_offset].sum(axis=1)

    def _finite(self, columns: Floats, frame: pd.DataFrame) -> Floats:
        bad = ~np.isfinite(columns).all(axis=1)
        if bad.any():
            at = listing(f"{name}={value}" for name, value in frame[bad].iloc[0].items())
            raise FormulaError(
                f"'{self.terms}' has no finite value at {at}: a logarithm of zero or a division "
                "by zero, perhaps. Transform the column some other way."
            )
        return columns

    def encode(self, frame: pd.DataFrame, effects: bool = True) -> tuple[Floats, Floats]:
        """Return the design matrix and the offset for other rows, ignoring other columns.

        Without `effects`, every level of a random effect is taken as a new one.
        """
        if self._spec is None:
            return np.ones((len(frame), len(self.names))), np.zeros(len(frame))
        frame = frame[[*self._columns, *self.terms.groupings]]
        typed = self._typed(frame[self._columns])
        frame = frame if effects else frame.map(lambda _: AVERAGE)
        return self._joined(np.asarray(self._materialise(self._spec, typed), float), frame, typed)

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
            smooths = {call.text for call in self.terms.usage.penalised}
            values = {e.text: e.value(frame) for e in self.expressions if e.text not in smooths}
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


def _variables(factor: Factor) -> set[str]:
    usage = Usage()
    if factor.eval_method is not Factor.EvalMethod.PYTHON:
        return {factor.expr}
    inspect_expression(factor.expr, usage)
    return set(usage.variables)


def _plain_terms(formula: SimpleFormula, spec: ModelSpec, names: list[str]) -> dict[str, PlainTerm]:
    terms = {}
    for term, columns in zip(formula, spec.term_indices.values(), strict=True):
        factors = [factor.expr.replace("`", "") for factor in term.factors]
        if columns and factors != ["1"] and not names[columns[0]].startswith("offset("):
            variables = frozenset().union(*map(_variables, term.factors))
            own = [names[column] for column in columns]
            terms[":".join(factors)] = PlainTerm(frozenset(factors), variables, own)
    return terms


def _expressions(terms: Terms, edition: int) -> list[Expression]:
    factors = (factor for term in terms.formula or () for factor in term.factors)
    texts = dict.fromkeys(f.expr for f in factors if f.eval_method is Factor.EvalMethod.PYTHON)
    texts |= dict.fromkeys(call.text for call in terms.usage.penalised if call.is_smooth)
    states: dict[str, dict] = {}
    return [Expression(text, states, edition) for text in texts]


def _looked_up(formula: SimpleFormula) -> SimpleFormula:
    """The same terms, with the value of each expression to be found under its text."""

    def plain(factor: Factor) -> Factor:
        computed = factor.eval_method is Factor.EvalMethod.PYTHON
        return Factor(factor.expr, eval_method="lookup") if computed else factor

    return SimpleFormula([Term(map(plain, term.factors)) for term in formula], _ordering="none")
