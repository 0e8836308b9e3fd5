"""Relative density: a design that gives a surface its shape, and leaves its height open."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import DataError, FormulaError, ModelError, listing
from spatialcr.formula.design import Design, orthonormal
from spatialcr.formula.encoding import Encoding
from spatialcr.formula.parse import Terms
from spatialcr.formula.penalised import text_keys
from spatialcr.formula.predictors import ANIMAL, MASK, SESSION, Predictors
from spatialcr.formula.specification import Choices, Rule
from spatialcr.inference.links import LOG, link_named

_ROUNDING = 1e-10
_USE_POISSON = (
    'To model that, use likelihood="poisson", with groups= or classes= for an animal covariate.'
)


def relative_rule(rule: Rule, choices: Choices, n_sessions: int, groups: pd.DataFrame) -> Rule:
    """The `rule` for density, as it is under the conditional likelihood."""
    if isinstance(choices.links, Mapping) and link_named(choices.links.get("D", "log")) is not LOG:
        raise ModelError(
            "Under the conditional likelihood D is relative, and so needs the log link. Leave D "
            'out of links=, or use likelihood="poisson".'
        )
    implied = {"session": SESSION} if n_sessions > 1 else {}
    implied |= {str(name): ANIMAL for name, column in groups.items() if column.nunique() > 1}
    return replace(rule, implied=implied, design=RelativeDesign)


class RelativeDesign(Design):
    """Each column averages 0 over the cells of each session and group, which are its `strata`.

    Taking out the means changes no coefficient, and keeps exp() of raw coordinates in range.
    """

    encoding: "CentredEncoding"

    def __init__(
        self,
        terms: Terms,
        levels: Mapping[str, str],
        predictors: Predictors,
        rows: Mapping[str, Ints],
        latent: pd.DataFrame,
        encoding: Encoding | None = None,
    ) -> None:
        if MASK not in levels.values():
            raise FormulaError(
                f"'{terms}' cannot be fitted: under the conditional likelihood D may vary only "
                "over the mask, and density() derives its mean for each session and group. "
                + _USE_POISSON
            )
        for call in terms.usage.penalised:
            if all(levels[name] != MASK for name in call.variables):
                raise _level_in_space(terms, call.label)
        super().__init__(terms, levels, predictors, rows, latent, encoding)
        self.strata = [v for v, level in levels.items() if v == "session" or level == ANIMAL]
        if encoding is None:
            self.encoding = CentredEncoding(
                self.encoding, self.distinct_rows[self.strata], np.bincount(self.row)
            )
            self.matrix, self.offset = self.encoding.learnt


class CentredEncoding(Encoding):
    """A `full` encoding less its means in each stratum, and less the columns that those replace.

    `strata` and `weights` have a row for each that the full one learnt from.
    """

    def __init__(self, full: Encoding, strata: pd.DataFrame, weights: Ints) -> None:
        vars(self).update(vars(full))
        self._strata = list(strata.columns)
        keys = dict.fromkeys(text_keys(strata.drop_duplicates()))
        self._numbers = {key: number for number, key in enumerate(keys)}
        columns, stratum = np.column_stack(full.learnt), self.stratum(strata)
        self._means = np.array(
            [
                np.average(columns[stratum == number], axis=0, weights=weights[stratum == number])
                for number in range(stratum.max() + 1)
            ]
        )
        centred = columns - self._means[stratum]
        varies = np.abs(centred).max(axis=0) > _ROUNDING * np.abs(columns).max(axis=0)
        absorbed = orthonormal((centred * varies)[:, : len(full.names) - full.n_penalised])[1]
        self._kept = np.delete(np.arange(len(full.names)), absorbed)
        self.names = [full.names[column] for column in self._kept]
        self._keep_terms()
        self.learnt = centred[:, self._kept], centred[:, -1]

    def _keep_terms(self) -> None:
        """A term may lose all its columns only as part of an interaction, like `session * x`."""
        every = self.plain_terms
        self.plain_terms = {
            label: term._replace(names=names)
            for label, term in every.items()
            if (names := [name for name in term.names if name in self.names])
        }
        for label, term in every.items():
            if not any(term.factors <= kept.factors for kept in self.plain_terms.values()):
                raise _level_in_space(self.terms, label)
        for smooth in self.penalised:
            if not set(smooth.straight_names) <= set(self.names):
                raise _level_in_space(self.terms, smooth.call.label)

    def stratum(self, frame: pd.DataFrame) -> Ints:
        """The number of each row's session and group."""
        if not self._strata:
            return np.zeros(len(frame), dtype=np.int64)
        keys: Sequence[tuple[str, ...]] = text_keys(frame[self._strata])
        if unknown := [key for key in dict.fromkeys(keys) if key not in self._numbers]:
            raise DataError(
                f"Density is derived from the animals caught, so it is known only for this "
                f"survey's own {listing(self._strata)}, and not for {listing(unknown[0])}."
            )
        return np.array([self._numbers[key] for key in keys], dtype=np.int64)

    def encode(self, frame: pd.DataFrame, effects: bool = True) -> tuple[Floats, Floats]:
        means = self._means[self.stratum(frame)]
        centred = np.column_stack(super().encode(frame, effects)) - means
        return centred[:, self._kept], centred[:, -1]


def _level_in_space(terms: Terms, label: str) -> FormulaError:
    return FormulaError(
        f"In '{terms}', {label} does not vary over the mask within a session and group. The "
        "conditional likelihood cannot see such a term: density() derives a mean for each session "
        f"and group. Remove it. {_USE_POISSON}"
    )
