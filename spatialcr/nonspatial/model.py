"""Closed-population models by formula."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats
from spatialcr.data.histories import Histories
from spatialcr.data.histories_session import SessionHistories, alike
from spatialcr.data.survey import Survey
from spatialcr.errors import DataError, FitWarning, ModelError, choose, listing
from spatialcr.formula.parse import Formulas, formula_lines
from spatialcr.formula.predictors import ANIMAL, OCCASION, RESPONSE, SESSION, distinct
from spatialcr.formula.specification import Options, Rule, Specification
from spatialcr.formula.starts import starts
from spatialcr.inference.links import LOGIT
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.optimise import Objective
from spatialcr.inference.quantity import Quantity
from spatialcr.models.base import CaptureModel, Problem, Start, digest
from spatialcr.models.results import Results
from spatialcr.nonspatial import diagnostics, draws
from spatialcr.nonspatial.inputs import histories_from
from spatialcr.nonspatial.layout import Layout, Rows, predictors_of
from spatialcr.nonspatial.likelihood import HistoryTerms, Likelihood

LIKELIHOODS = ("full", "conditional")
_RULES = {"p": Rule(LOGIT, (SESSION, OCCASION, ANIMAL, RESPONSE), is_probability=True)}


class ClosedModel(CaptureModel):
    """A non-spatial model of a closed population, not yet fitted. Make one with `closed`."""

    _kind = "closed"
    _title = "Closed-population model"
    data: Histories
    _layout: Layout

    def __init__(
        self, data: Histories, options: dict[str, Any], like: "ClosedModel | None" = None
    ) -> None:
        self.data, self._options, self.nobs = data, options, data.n_animals
        self.likelihood = options["likelihood"]
        if not self.nobs:
            raise DataError("No animals were caught, so there is nothing to fit.")
        predictors = predictors_of(data, like._layout.exemplars if like else None)
        self._specification = specification = Specification(
            options["formula"],
            _RULES,
            predictors,
            Options(options["fixed"], options["links"], n_nodes=options["n_nodes"]),
            like._specification if like else None,
        )
        full = self.likelihood == "full"
        self._layout = layout = Layout(
            data, predictors, specification.levels["p"], options["groups"], full=full
        )
        specification.bind("p", layout.grid())
        specification.bind_psi()
        self._require_information()
        names = [f"f0[{name}]" for name in diagnostics.population_names(layout)]
        missed = specification.add(names if len(names) > 1 else ["f0.Intercept"]) if full else None
        self._likelihood = Likelihood(specification, layout, missed)
        if like:
            self._unidentifiable = like._unidentifiable

    def fit(self, *, start: Start = None, maxiter: int = 500) -> Results:
        """Maximise the likelihood.

        Parameters
        ----------
        start : dict or array, optional
            A starting capture probability, as ``{"p": 0.2}``, or all the coefficients.
        maxiter : int
            The most steps that one ascent may take.
        """
        return Results._fit(self, start, maxiter)

    def _require_information(self) -> None:
        sessions = self.data.sessions
        if "p" in self._specification.fixed:
            return
        if max(session.n_occasions for session in sessions) < 2:
            raise DataError("One occasion cannot estimate N. Give two or more, or fix p.")
        informative = any(s.frequencies[1:].any() or s.lost.any() for s in sessions)
        if not (informative or self._layout.uses_b):
            raise DataError(
                "There are no recaptures, so these data cannot estimate N. If the animals were "
                "removed, give their histories negative frequencies or use "
                "Histories.from_removals()."
            )

    @cached_property
    def _unidentifiable(self) -> Bools:
        with np.errstate(all="ignore"):
            return diagnostics.unidentifiable(self._likelihood)

    def _objective(self, params: Floats) -> Objective:
        return self._likelihood

    def _starts(self, values: Mapping[str, float]) -> list[Floats]:
        likelihood, chance = self._likelihood, values.get("p", self._rough_p())
        points = starts(self._specification, {"p": chance})
        # The best mixture may have a small class that is caught nearly always, or nearly never.
        points += [likelihood.stretched(point, chance, 2.5) for point in points[1:3]]
        if likelihood.missed is not None:
            for point in points:
                with np.errstate(all="ignore"):
                    odds = 1 / likelihood.chance_seen(point) - 1
                point[likelihood.missed] = np.log(0.5 + self._layout.n_caught * odds)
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

    def _abundance(self) -> Quantity:
        likelihood, unknown = self._likelihood, self._unidentifiable
        # A Horvitz-Thompson sum over no animals is zero, but not known to be.
        boundless = (self._layout.n_caught == 0) & (likelihood.missed is None)

        def missed(params: Floats) -> tuple[Floats, Floats]:
            values, jacobian = likelihood.missed_by_population(params)
            values[unknown] = jacobian[unknown | boundless] = np.nan
            return values, jacobian

        return Quantity(
            self._layout.index,
            missed,
            floor=self._layout.n_caught,
            sampling_variance=likelihood.sampling_variance if likelihood.missed is None else None,
            counted=True,
        )

    def _problems(self, maximum: Maximum) -> list[Problem]:
        with np.errstate(all="ignore"):
            found = diagnostics.problems(self._likelihood, maximum, self._unidentifiable)
        return [(FitWarning, text) for text in found] + self._quadrature_problems(maximum)

    def _with_nodes(self, n_nodes: int) -> Self:
        return type(self)(self.data, {**self._options, "n_nodes": n_nodes}, self)

    def _own_bounds(self) -> slice | None:
        return self._likelihood.missed

    def _describe(self) -> list[tuple[str, str]]:
        sessions = self.data.sessions
        occasions = sorted({session.n_occasions for session in sessions})
        facts = {
            "Sessions": len(sessions),
            "Occasions": f"{occasions[0]} to {occasions[-1]}" if occasions[1:] else occasions[0],
            "Animals": self.nobs,
            "Captures": self.data.n_detections,
            "Not released": sum(session.losses.sum() for session in sessions),
            "Groups": listing(self._options["groups"]) or "none",
        }
        return [(label, str(value)) for label, value in facts.items()]

    def _label(self) -> str:
        link = self._specification.links["p"]
        return self.formula + ("" if link is LOGIT else f" ({link.name} link)")

    def _identity(self) -> dict[str, str]:
        arrays = []
        for session in self.data.sessions:
            first, rank = distinct(alike(session.caught, session.lost))
            arrays += [session.caught[first], session.lost[first], np.bincount(rank, session.count)]
        identity = {"data": digest(*arrays), "likelihood": self.likelihood}
        if self.likelihood == "full":  # only there do groups change the constant
            identity["groups"] = digest(np.sort(self._layout.n_caught))
        return identity

    def _state(self) -> dict[str, Any]:
        return {
            "options": self._options,
            "sessions": [vars(session) for session in self.data.sessions],
            "session_covariates": self.data.session_covariates,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        sessions = [
            SessionHistories(**{**s, "names": tuple(s["names"])}) for s in state["sessions"]
        ]
        return cls(Histories(sessions, state["session_covariates"]), state["options"])

    def _with_data(self, data: Histories) -> Self:
        return type(self)(data, self._options, self)

    def _simulator(self, params: Floats) -> Callable[[np.random.Generator], Histories]:
        return partial(draws.simulated, self._likelihood, params)

    def _resample(self, params: Floats, rng: np.random.Generator) -> Histories:
        return draws.resampled(self._likelihood, params, rng)

    def _saturated(self, params: Floats) -> tuple[float, int]:
        return diagnostics.saturated(self._likelihood, params)

    def _overdispersion(self, params: Floats) -> float:
        with np.errstate(all="ignore"):
            return diagnostics.overdispersion(self._likelihood, params)[0]

    def _c_hat(self, params: Floats) -> float:
        c_hat = self._overdispersion(params)
        if np.isnan(c_hat):
            raise ModelError(
                "This model leaves no degrees of freedom from which to estimate c-hat. Give a "
                "number, from a simpler model or other data."
            )
        return c_hat

    def _counts(self, data: Histories) -> dict[str, pd.Series]:
        def tally(attribute: str, name: str) -> pd.Series:
            parts = [pd.Series(getattr(session, attribute)) for session in data.sessions]
            total = pd.concat(parts, axis=1).sum(axis=1)
            return total.set_axis(pd.RangeIndex(1, len(total) + 1, name=name))

        return {
            "animal": tally("frequencies", "captures"),
            "occasion": tally("captures", "occasion"),
            "first capture": tally("first_captures", "occasion"),
        }

    def _membership(self, params: Floats) -> pd.DataFrame:
        sessions, latent = self.data.sessions, self._specification.latent
        blocks = [
            Rows(stratum, session.caught, session.lost, session.count)
            for session, stratum in zip(sessions, self._layout.data_strata, strict=True)
        ]
        terms = HistoryTerms(self._specification, self._layout, blocks)
        shares = self._likelihood.given_seen(params, terms)[1]
        names = [(session.label, name) for session in sessions for name in session.names]
        return pd.DataFrame(
            shares.reshape(len(names), latent.n_classes, -1).sum(axis=2),
            index=pd.MultiIndex.from_tuples(names, names=["session", "animal"]),
            columns=pd.Index(latent.labels, name=latent.name),
        )


def closed(
    formula: Formulas,
    data: Histories | Survey,
    *,
    likelihood: str = "full",
    groups: str | Sequence[str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    links: Mapping[str, str] | None = None,
    n_nodes: int = 60,
) -> ClosedModel:
    """Specify a non-spatial model of a closed population. Its `fit()` returns `Results`.

    Parameters
    ----------
    formula : str or list of str
        For the capture probability, such as ``"p ~ b + mixture(2)"``, and perhaps for the class
        proportions `psi`. It may use `t`, `T`, `b`, `B`, `session`, `Session`, `mixture(k)`,
        `random()`, and covariates of sessions, occasions and animals.
    data : Histories or Survey
        A Survey loses its locations: an animal is caught or not on each occasion.
    likelihood : {"full", "conditional"}
        The full likelihood has a coefficient `f0`, the log of the number never caught, for each
        session and group. The conditional one (Huggins) derives N, and so allows covariates that
        differ from animal to animal.
    groups : str or list of str, optional
        Animal covariates whose every combination of values has its own N. Under the full
        likelihood, the formula may use any animal covariate that is constant within groups.
    fixed : dict, optional
        Natural-scale values to hold, such as ``{"p": 0.3}`` or ``{"psi": [0.5, 0.5]}``.
    links : dict, optional
        Such as ``{"p": "cloglog"}``. The default is the logit.
    n_nodes : int
        The number of quadrature nodes for `random()`.
    """
    if not isinstance(groups, str | list | tuple | None) or not all(
        isinstance(name, str) for name in groups or ()
    ):
        raise ModelError(f"groups={groups!r} must name an animal covariate, or list several.")
    options = {
        "formula": formula_lines(formula),
        "likelihood": choose("likelihood", likelihood, LIKELIHOODS),
        "groups": list(dict.fromkeys([groups] if isinstance(groups, str) else groups or ())),
        "fixed": dict(fixed) if isinstance(fixed, Mapping) else fixed,
        "links": dict(links) if isinstance(links, Mapping) else links,
        "n_nodes": n_nodes,
    }
    return ClosedModel(histories_from(data), options)
