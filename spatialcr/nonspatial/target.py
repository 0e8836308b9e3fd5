"""A closed-population formula bound to histories: its likelihood and where to start."""

from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np

from spatialcr.data.arrays import Bools, Floats
from spatialcr.errors import DataError
from spatialcr.formula.predictors import ANIMAL, OCCASION, RESPONSE, SESSION
from spatialcr.formula.specification import Choices, Rule, Specification
from spatialcr.formula.starts import starts
from spatialcr.inference.links import LOGIT
from spatialcr.inference.optimise import Objective
from spatialcr.io import Histories
from spatialcr.models.target import CaptureTarget
from spatialcr.nonspatial import diagnostics
from spatialcr.nonspatial.likelihood import Likelihood
from spatialcr.nonspatial.strata import Strata, predictors_of

_RULES = {"p": Rule(LOGIT, (SESSION, OCCASION, ANIMAL, RESPONSE), is_probability=True)}


class ClosedTarget(CaptureTarget):
    """With `like`, an earlier target lends its groups and the meaning of its coefficients."""

    data: Histories
    strata: Strata

    def __init__(self, data: Histories, choices: Choices, like: Self | None = None) -> None:
        self.data, self.choices = data, choices
        if not data.n_animals:
            raise DataError("No animals were caught, so there is nothing to fit.")
        predictors = predictors_of(data, like.strata.exemplars if like else None)
        self.specification = specification = Specification(
            choices, _RULES, predictors, like.specification if like else None
        )
        full, variables = choices.likelihood == "full", specification.levels["p"]
        self.strata = strata = Strata(data, predictors, variables, choices.groups, full=full)
        specification.bind("p", strata.grid())
        specification.bind_psi()
        self._require_information()
        names = [f"f0[{name}]" for name in diagnostics.population_names(strata)]
        missed = specification.add(names if len(names) > 1 else ["f0.Intercept"]) if full else None
        self.likelihood = Likelihood(specification, strata, missed)
        self.own_bounds = missed
        if like:
            self.unidentifiable = like.unidentifiable

    def rebuilt(self, data: Histories, choices: Choices | None = None) -> Self:
        return type(self)(data, choices or self.choices, self)

    def _require_information(self) -> None:
        sessions = self.data.sessions
        if "p" in self.specification.fixed:
            return
        if max(session.n_occasions for session in sessions) < 2:
            raise DataError("One occasion cannot estimate N. Give two or more, or fix p.")
        informative = any(s.frequencies[1:].any() or s.lost.any() for s in sessions)
        if not (informative or self.strata.uses_b):
            raise DataError(
                "There are no recaptures, so these data cannot estimate N. If the animals were "
                "removed, give their histories negative frequencies or use "
                "Histories.from_removals()."
            )

    @cached_property
    def unidentifiable(self) -> Bools:
        return diagnostics.unidentifiable(self.likelihood)

    def objective(self, params: Floats) -> Objective:
        return self.likelihood

    def starts(self, values: Mapping[str, float]) -> list[Floats]:
        likelihood, chance = self.likelihood, values.get("p", self._rough_p())
        points = starts(self.specification, {"p": chance})
        # The best mixture may have a small class that is caught nearly always, or nearly never.
        points += [likelihood.stretched(point, chance, 2.5) for point in points[1:3]]
        if likelihood.missed is not None:
            for point in points:
                with np.errstate(all="ignore"):
                    odds = 1 / likelihood.chance_seen(point) - 1
                point[likelihood.missed] = np.log(0.5 + self.strata.n_caught * odds)
        return points

    def _rough_p(self) -> float:
        """The rate of recapture among marked animals, or else one that removes about two thirds."""
        recaptures, chances = 0, 0
        for session in self.data.sessions:
            end = np.where(session.lost, session.last, session.n_occasions - 1)
            chances += int(session.count @ (end - session.first))
            recaptures += int(session.captures.sum()) - session.n_animals
        if not recaptures:
            return 1 / (1 + max(session.n_occasions for session in self.data.sessions))
        return min(recaptures / chances, 0.7)
