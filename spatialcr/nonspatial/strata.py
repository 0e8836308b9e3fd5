"""How histories are merged for the likelihood, and where each finds its capture probabilities.

A population is one group in one session, and has its own N. A stratum is the animals of a
population that the formula cannot tell apart. `p` is laid out on a grid of every stratum, occasion
and state of the learned response, so that any history, seen or simulated, can be looked up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from spatialcr.data.arrays import Bools, Ints
from spatialcr.data.histories import alike, last_capture
from spatialcr.errors import FormulaError, ModelError, listing
from spatialcr.formula.groups import by_group, group_numbers, group_table
from spatialcr.formula.predictors import (
    ANIMAL,
    OCCASION,
    RESPONSE,
    SESSION,
    Predictors,
    distinct,
    occasion_table,
    response_table,
    session_table,
    stacked,
)
from spatialcr.io import Histories

_MOST_POPULATIONS = 1000


@dataclass(frozen=True)
class Rows:
    """Some histories of one session."""

    stratum: Ints
    caught: Bools
    lost: Bools
    count: Ints

    def merged(self) -> "Rows":
        first, rank = distinct(self.stratum, alike(self.caught, self.lost))
        count = np.bincount(rank, self.count).astype(np.int64)
        return Rows(self.stratum[first], self.caught[first], self.lost[first], count)


def predictors_of(data: Histories, exemplars: pd.DataFrame | None) -> Predictors:
    """The tables of predictors. `exemplars`, an animal of each group, follow the animals caught."""
    sessions = data.sessions
    labels = [session.label for session in sessions]
    animals = stacked([s.animal_covariates for s in sessions], [len(s.count) for s in sessions])
    animals.index = [f"{name} in session {s.label}" for s in sessions for name in s.names]
    if exemplars is not None:
        animals = pd.concat([animals, exemplars]) if len(animals) else exemplars
    occasions = [session.occasion_covariates for session in sessions]
    return Predictors(
        {
            SESSION: session_table(labels, data.session_covariates),
            OCCASION: occasion_table(labels, [s.n_occasions for s in sessions], occasions),
            ANIMAL: animals,
            RESPONSE: response_table(("b", "B")),
        },
        {ANIMAL: np.concatenate([session.count for session in sessions])},
    )


class Strata:
    """Populations, strata and the grid, for one formula on one set of histories."""

    def __init__(
        self,
        data: Histories,
        predictors: Predictors,
        variables: dict[str, str],
        groups: Sequence[str],
        *,
        full: bool,
    ) -> None:
        self.data = data
        self.uses_b, self.uses_last = (variables.get(name) == RESPONSE for name in ("b", "B"))
        covariates = [name for name, level in variables.items() if level == ANIMAL]
        animals = predictors.tables[ANIMAL]
        exemplar, group = distinct(group_numbers(animals, group_table(animals, groups)))
        self.animals = animals[list(dict.fromkeys([*groups, *covariates]))]
        self.exemplars = self.animals.iloc[exemplar]
        self.index = _index(data, self.exemplars[list(groups)])

        sizes = [len(session.count) for session in data.sessions]
        session = np.repeat(np.arange(len(sizes)), sizes)
        population = session * len(exemplar) + group[: len(session)]
        if full:
            _require_constant(predictors, covariates, exemplar[group], groups)
            self.population, stratum = np.arange(len(self.index)), population
            self.animal = np.tile(exemplar, len(sizes))
        else:
            codes = predictors.codes(ANIMAL, covariates)[: len(session)]
            self.animal, stratum = distinct(population, codes)
            self.population = population[self.animal]
        self.session = self.population // len(exemplar)
        self.data_strata = np.split(stratum, np.cumsum(sizes)[:-1])
        counts = np.concatenate([session.count for session in data.sessions])
        self.stratum_count = np.bincount(stratum, counts, len(self.population)).astype(float)
        self.n_caught = self.by_population(self.stratum_count)

        self._responses = np.array([0, *[1] * self.uses_b, *[3] * self.uses_last])
        self._n_occasions = np.array([session.n_occasions for session in data.sessions])
        self._starts = np.r_[0, np.cumsum(self._n_occasions[self.session] * len(self._responses))]

    def by_population(self, values: np.ndarray) -> np.ndarray:
        """Sum values over the strata of each population."""
        return np.bincount(self.population, values, len(self.index))

    def rows(self) -> list[Rows]:
        """The histories seen, as the data list them."""
        pairs = zip(self.data.sessions, self.data_strata, strict=True)
        return [Rows(stratum, s.caught, s.lost, s.count) for s, stratum in pairs]

    def grid(self) -> dict[str, Ints]:
        """The rows on which `p` is bound, as positions in each table of predictors."""
        stratum = np.repeat(np.arange(len(self.session)), np.diff(self._starts))
        occasion, state = np.divmod(
            np.arange(len(stratum)) - self._starts[stratum], len(self._responses)
        )
        # States that cannot arise so early borrow one that can, and so add no row to the design.
        response = self._responses[state]
        response[occasion == 0] = 0
        response[(occasion == 1) & (response == 1)] = 3
        session = self.session[stratum]
        earlier = np.cumsum(self._n_occasions) - self._n_occasions
        return {
            SESSION: session,
            OCCASION: earlier[session] + occasion,
            ANIMAL: self.animal[stratum],
            RESPONSE: response,
        }

    def cell(self, stratum: Ints, occasion: Ints | int, marked: Bools, just_caught: Bools) -> Ints:
        """Positions on the grid."""
        state = marked * int(self.uses_b) + just_caught * int(self.uses_last)
        return self._starts[stratum] + occasion * len(self._responses) + state

    def never_caught(self) -> list[Rows]:
        """A history of no captures for each stratum."""
        blocks = []
        for j, n_occasions in enumerate(self._n_occasions):
            members = np.flatnonzero(self.session == j)
            caught = np.zeros((len(members), n_occasions), dtype=bool)
            blocks.append(Rows(members, caught, caught[:, 0], np.ones_like(members)))
        return blocks

    def trials(self, blocks: Sequence[Rows], design_row: Ints) -> sparse.csr_array:
        """Count each history's captures at each row of the design, and then its misses."""
        width, parts = int(design_row.max()) + 1, []
        for block in blocks:
            stratum, caught, lost = block.stratum, block.caught, block.lost
            occasion = np.arange(caught.shape[1])
            previous = np.zeros_like(caught)
            previous[:, 1:] = caught[:, :-1]
            marked = np.logical_or.accumulate(previous, axis=1)
            column = design_row[self.cell(stratum[:, None], occasion, marked, previous)]
            alive = ~lost[:, None] | (occasion <= last_capture(caught)[:, None])
            places = np.nonzero(alive)[0], (column + width * ~caught)[alive]
            parts.append(
                sparse.csr_array((np.ones(alive.sum()), places), shape=(len(caught), 2 * width))
            )
        return sparse.csr_array(sparse.vstack(parts))


def _index(data: Histories, groups: pd.DataFrame) -> pd.Index:
    labels = pd.DataFrame({"session": [session.label for session in data.sessions]})
    if len(labels) * len(groups) > _MOST_POPULATIONS:
        raise ModelError(
            f"{len(labels)} sessions and {len(groups)} groups make more than {_MOST_POPULATIONS} "
            "populations. Cut a continuous covariate into a few classes, or fit sessions apart."
        )
    plain = pd.DataFrame({name: column.to_numpy() for name, column in groups.items()}, groups.index)
    return by_group(labels, plain)


def _require_constant(
    predictors: Predictors, covariates: list[str], exemplar: Ints, groups: Sequence[str]
) -> None:
    for name in covariates:
        codes = predictors.codes(ANIMAL, [name])
        if (codes != codes[exemplar]).any():
            within = f" and varies within a group of {listing(groups)}" if groups else ""
            raise FormulaError(
                f"{name!r} is an animal covariate{within}, so it is unknown for the animals never "
                f'caught. Use likelihood="conditional", or groups="{name}" to give each of its '
                "values its own N."
            )
