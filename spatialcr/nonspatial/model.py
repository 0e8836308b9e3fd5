"""Closed-population models by formula."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.data.common import counted
from spatialcr.data.histories import SessionHistories, alike
from spatialcr.data.survey import Survey
from spatialcr.entry import entry
from spatialcr.errors import FitWarning, ModelError, choose, listing
from spatialcr.formula.groups import group_names
from spatialcr.formula.parse import Formulas, formula_lines
from spatialcr.formula.predictors import distinct
from spatialcr.formula.specification import Choices
from spatialcr.inference.links import LOGIT
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import Quantity
from spatialcr.io import Histories
from spatialcr.models.base import CaptureModel, Description, Sampler, digest
from spatialcr.models.results import Finding, Results, fitted
from spatialcr.models.showing.wording import formula_sentences, span
from spatialcr.models.target import Start, too_few_nodes
from spatialcr.nonspatial import diagnostics, draws
from spatialcr.nonspatial.inputs import histories_from
from spatialcr.nonspatial.likelihood import HistoryTerms, Likelihood
from spatialcr.nonspatial.target import ClosedTarget

LIKELIHOODS = ("full", "conditional")
_SOUND = "The data settle N, and it lies above the number caught."


class ClosedModel(CaptureModel):
    """A non-spatial model of a closed population, not yet fitted. Make one with `closed`."""

    data: Histories
    target: ClosedTarget

    def __init__(self, target: ClosedTarget) -> None:
        super().__init__(target)
        self.estimates, self.sampler = _Estimates(target), _Sampler(target.likelihood)
        self.description = _Description(target)

    @entry
    def fit(self, *, start: Start = None, maxiter: int = 500, progress: bool = True) -> Results:
        """Maximise the likelihood.

        Parameters
        ----------
        start : dict or array, optional
            A starting capture probability, as ``{"p": 0.2}``, or all the coefficients.
        maxiter : int
            The most steps that one ascent may take.
        progress : bool
            Whether a slow fit shows its progress, on a terminal or in a notebook.
        """
        return fitted(self, start, maxiter, self._problems)

    def _problems(self, maximum: Maximum) -> list[Finding]:
        target = self.target
        found = diagnostics.problems(target, target.likelihood, maximum, target.unidentifiable)
        problems: list[Finding] = [] if found else [(None, _SOUND)]
        return problems + [(FitWarning, t) for t in found + too_few_nodes(self.target, maximum)]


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
    names = group_names(groups)
    lines, likelihood = formula_lines(formula), choose("likelihood", likelihood, LIKELIHOODS)
    choices = Choices(lines, likelihood, names, fixed, links, n_nodes)
    return ClosedModel(ClosedTarget(histories_from(data), choices))


def restored_closed(state: dict[str, Any]) -> ClosedModel:
    """The model that a saved state describes."""
    sessions = [SessionHistories(**{**s, "names": tuple(s["names"])}) for s in state["sessions"]]
    data = Histories(sessions, state["session_covariates"])
    return ClosedModel(ClosedTarget(data, Choices(**state["options"])))


@dataclass
class _Estimates:
    target: ClosedTarget

    def abundance(self) -> Quantity:
        likelihood, unknown = self.target.likelihood, self.target.unidentifiable
        # A Horvitz-Thompson sum over no animals is zero, but not known to be.
        boundless = (self.target.strata.n_caught == 0) & (likelihood.missed is None)

        def missed(params: Floats) -> tuple[Floats, Floats]:
            values, jacobian = likelihood.missed_by_population(params)
            values[unknown] = jacobian[unknown | boundless] = np.nan
            return values, jacobian

        return Quantity(
            self.target.strata.index,
            missed,
            floor=self.target.strata.n_caught,
            sampling_variance=likelihood.sampling_variance if likelihood.missed is None else None,
            counted=True,
        )

    def headline(self) -> tuple[str, Quantity]:
        return "Abundance (animals)", self.abundance()

    def c_hat(self, maximum: Maximum) -> float:
        c_hat = diagnostics.overdispersion(self.target.likelihood, maximum.params, maximum.edf)[0]
        if np.isnan(c_hat):
            raise ModelError(
                "This model leaves no degrees of freedom from which to estimate c-hat. Give a "
                "number, from a simpler model or other data."
            )
        return c_hat

    def membership(self, params: Floats) -> pd.DataFrame:
        specification, strata = self.target.specification, self.target.strata
        sessions, latent = self.target.data.sessions, specification.latent
        terms = HistoryTerms(specification, strata, strata.rows())
        shares = self.target.likelihood.given_seen(params, terms)[1]
        names = [(session.label, name) for session in sessions for name in session.names]
        return pd.DataFrame(
            shares.reshape(len(names), latent.n_classes, -1).sum(axis=2),
            index=pd.MultiIndex.from_tuples(names, names=["session", "animal"]),
            columns=pd.Index(latent.labels, name=latent.name),
        )


@dataclass
class _Sampler(Sampler):
    likelihood: Likelihood

    def simulator(self, params: Floats) -> Callable[[np.random.Generator], Histories]:
        return partial(draws.simulated, self.likelihood, params)

    def resample(self, params: Floats, rng: np.random.Generator) -> Histories:
        return draws.resampled(self.likelihood, params, rng)

    def saturated(self, params: Floats) -> tuple[float, int]:
        return diagnostics.saturated(self.likelihood, params)

    def tallies(self, data: Histories) -> dict[str, pd.Series]:
        def tally(attribute: str, name: str) -> pd.Series:
            parts = [pd.Series(getattr(session, attribute)) for session in data.sessions]
            total = pd.concat(parts, axis=1).sum(axis=1)
            return total.set_axis(pd.RangeIndex(1, len(total) + 1, name=name))

        return {
            "animal": tally("frequencies", "captures"),
            "occasion": tally("captures", "occasion"),
            "first capture": tally("first_captures", "occasion"),
        }


class _Description(Description):
    kind = meaning = "closed"
    title = "Closed-population model"

    def __init__(self, target: ClosedTarget) -> None:
        self.target, link = target, target.specification.links["p"]
        self.label = str(target.specification) + ("" if link is LOGIT else f" ({link.name} link)")

    def facts(self) -> list[tuple[str, str]]:
        sessions = self.target.data.sessions
        occasions = sorted({session.n_occasions for session in sessions})
        facts = {
            "Sessions": len(sessions),
            "Occasions": f"{occasions[0]} to {occasions[-1]}" if occasions[1:] else occasions[0],
            "Animals": self.target.data.n_animals,
            "Captures": self.target.data.n_detections,
            "Not released": sum(session.losses.sum() for session in sessions),
            "Groups": listing(self.target.choices.groups) or "none",
        }
        return [(label, str(value)) for label, value in facts.items()]

    def methods(self) -> list[str]:
        data = self.target.data
        occasions = span(session.n_occasions for session in data.sessions)
        likelihood = "the full likelihood (Otis et al. 1978)"
        if self.target.choices.likelihood == "conditional":
            likelihood = "the likelihood conditional on capture (Huggins 1989)"
        return [
            f"We recorded {counted(data.n_detections, 'capture')} of "
            f"{counted(data.n_animals, 'animal')} in {counted(len(data.sessions), 'session')} of "
            f"{occasions} occasions.",
            "We took the population as closed within a session, and estimated its size by "
            f"maximising {likelihood}.",
            *formula_sentences(self.target, {"p": "the probability of capture"}),
        ]

    def identity(self) -> dict[str, str]:
        arrays = []
        for session in self.target.data.sessions:
            first, rank = distinct(alike(session.caught, session.lost))
            arrays += [session.caught[first], session.lost[first], np.bincount(rank, session.count)]
        identity = {"data": digest(*arrays), "likelihood": self.target.choices.likelihood}
        if self.target.choices.likelihood == "full":  # only there do groups change the constant
            identity["groups"] = digest(np.sort(self.target.strata.n_caught))
        return identity

    def state(self) -> dict[str, Any]:
        return {
            "options": asdict(self.target.choices),
            "sessions": [vars(session) for session in self.target.data.sessions],
            "session_covariates": self.target.data.session_covariates,
        }
