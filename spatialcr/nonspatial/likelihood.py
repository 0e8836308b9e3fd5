"""The full and conditional likelihoods of a closed population, with their gradients."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from spatialcr.data.arrays import Floats
from spatialcr.formula.specification import Specification
from spatialcr.inference.links import CLOGLOG, LOGIT, PROBIT, Link
from spatialcr.nonspatial.strata import Rows, Strata

# Above this many animals missed, differences of log-gammas lose more digits than Stirling does.
_STIRLING = 1e3


class HistoryTerms:
    """The log probability of some histories in each latent state, and the way back to a score."""

    def __init__(
        self, specification: Specification, strata: Strata, blocks: Sequence[Rows]
    ) -> None:
        self._p, self._psi = specification.parameters["p"], specification.psi
        self.stratum = np.concatenate([block.stratum for block in blocks])
        self.count = np.concatenate([block.count for block in blocks]).astype(float)
        self._trials = strata.trials(blocks, self._p.design.row)
        self._transposed = self._trials.T.tocsr()
        self._psi_row = self._psi.design.row[strata.session[self.stratum]]

    def logs(self, params: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
        """Return ln Pr(history | state) and ln Pr(state), each histories by states."""
        return self._trials @ outcomes, self._psi.log_states(params)[self._psi_row]

    def add_score(
        self, params: Floats, slopes: Floats, by_history: Floats, by_state: Floats, score: Floats
    ) -> None:
        """Add to `score` the effect of slopes with respect to the two results of `logs`."""
        captures, misses = np.split((self._transposed @ by_history) * slopes, 2)
        self._p.add_linear_score(captures + misses, score)
        if self._psi.fixed is None:
            by_row = np.zeros((len(self._psi.design.matrix), by_state.shape[1]))
            np.add.at(by_row, self._psi_row, by_state)
            self._psi.add_score(params, by_row, score)


class Likelihood:
    """Maps coefficients to the log-likelihood and its gradient.

    `missed` is the place of ln(N - n) for each population, or None to condition on n.
    """

    def __init__(self, specification: Specification, strata: Strata, missed: slice | None) -> None:
        self.specification, self.strata, self.missed = specification, strata, missed
        self.rows = [rows.merged() for rows in strata.rows()]
        self.seen = HistoryTerms(specification, strata, self.rows)
        self._unseen = HistoryTerms(specification, strata, strata.never_caught())

    def __call__(self, params: Floats) -> tuple[float, Floats]:
        score = np.zeros(len(params))
        outcomes, slopes = self._outcomes(params)
        log_history, posterior = _mixed(*self.seen.logs(params, outcomes))
        weights = self.seen.count[:, None] * posterior
        self.seen.add_score(params, slopes, weights, weights, score)
        llf = self.seen.count @ log_history
        n, seen = self.strata.stratum_count, self.chance_seen(params, outcomes)
        if self.missed is None:
            self._add_seen_score(params, outcomes, slopes, -n / seen, score)
            return llf - n @ np.log(seen), score
        missed = np.exp(params[self.missed])
        log_unseen, posterior = _mixed(*self._unseen.logs(params, outcomes))
        log_unseen = np.where(seen < 0.5, np.log1p(-seen), log_unseen)
        weights = missed[:, None] * posterior
        self._unseen.add_score(params, slopes, weights, weights, score)
        ways, by_missed = log_choose(n, missed)
        score[self.missed] = missed * (by_missed + log_unseen)
        return llf + ways.sum() + missed @ log_unseen, score

    def chance_seen(self, params: Floats, outcomes: Floats | None = None) -> Floats:
        """For each stratum, the chance of being caught at least once."""
        outcomes = self._outcomes(params)[0] if outcomes is None else outcomes
        escape, log_state = self._unseen.logs(params, outcomes)
        return np.minimum((np.exp(log_state) * -np.expm1(escape)).sum(axis=1), 1.0)

    def given_seen(self, params: Floats, terms: HistoryTerms) -> tuple[Floats, Floats]:
        """The log probability of each history given a capture, and that of each state given it."""
        outcomes = self._outcomes(params)[0]
        log_history, posterior = _mixed(*terms.logs(params, outcomes))
        return log_history - np.log(self.chance_seen(params, outcomes))[terms.stratum], posterior

    def missed_by_stratum(self, params: Floats) -> Floats:
        """The number never caught: a parameter, or else the Horvitz-Thompson estimate."""
        if self.missed is not None:
            return np.exp(params[self.missed])
        return self.strata.stratum_count * (1 / self.chance_seen(params) - 1)

    def missed_by_population(self, params: Floats) -> tuple[Floats, Floats]:
        """The number never caught, and its Jacobian."""
        strata = self.strata
        missed = strata.by_population(self.missed_by_stratum(params))
        jacobian = np.zeros((len(missed), len(params)))
        if self.missed is not None:
            jacobian[:, self.missed] = np.diag(missed)
            return missed, jacobian
        outcomes, slopes = self._outcomes(params)
        by_seen = -strata.stratum_count / self.chance_seen(params, outcomes) ** 2
        for j, row in enumerate(jacobian):
            self._add_seen_score(params, outcomes, slopes, by_seen * (strata.population == j), row)
        return missed, jacobian

    def sampling_variance(self, params: Floats) -> Floats:
        """The variance of the Horvitz-Thompson estimate if the coefficients were known."""
        seen = self.chance_seen(params)
        return self.strata.by_population(self.strata.stratum_count * (1 - seen) / seen**2)

    def stretched(self, params: Floats, chance: float, factor: float) -> Floats:
        """Coefficients `factor` times as far from those that give every animal one `chance`."""
        p, centre = self.specification.parameters["p"], np.zeros(len(params))
        centre[p.columns] = p.coefficients_for(p.link.forward(np.array([chance])))
        return centre + factor * (params - centre)

    def _add_seen_score(
        self, params: Floats, outcomes: Floats, slopes: Floats, by_seen: Floats, score: Floats
    ) -> None:
        escape, log_state = self._unseen.logs(params, outcomes)
        share = -by_seen[:, None] * np.exp(log_state)
        self._unseen.add_score(
            params, slopes, share * np.exp(escape), share * np.expm1(escape), score
        )

    def _outcomes(self, params: Floats) -> tuple[Floats, Floats]:
        p = self.specification.parameters["p"]
        return log_outcomes(p.link, p.linear(params))


def log_outcomes(link: Link, linear: Floats) -> tuple[Floats, Floats]:
    """ln(p) stacked on ln(1 - p), and their slopes, without rounding p to 0 or 1 on the way."""
    if link is LOGIT:
        logs = special.log_expit(linear), special.log_expit(-linear)
        return np.vstack(logs), np.vstack([np.exp(logs[1]), -np.exp(logs[0])])
    if link is CLOGLOG:
        hazard = np.exp(linear.clip(-300, 300))
        log_p = np.log(-np.expm1(-hazard))
        return np.vstack([log_p, -hazard]), np.vstack([hazard * np.exp(-hazard - log_p), -hazard])
    if link is PROBIT:
        logs = special.log_ndtr(linear), special.log_ndtr(-linear)
        density = -(linear**2 + np.log(2 * np.pi)) / 2
        return np.vstack(logs), np.vstack([np.exp(density - logs[0]), -np.exp(density - logs[1])])
    p, slope = link.inverse(linear), link.slope(linear)
    p = np.where((p > 0) & (p <= 1), p, np.nan)
    return np.vstack([np.log(p), np.log1p(-p)]), np.vstack([slope / p, -slope / (1 - p)])


def log_choose(caught: Floats, missed: Floats) -> tuple[Floats, Floats]:
    """ln C(caught + missed, caught) for continuous `missed`, and its slope in `missed`."""
    size = caught + missed
    exact = special.gammaln(size + 1) - special.gammaln(missed + 1)
    exact_slope = special.digamma(size + 1) - special.digamma(missed + 1)
    low, high = missed + 0.5, size + 0.5
    ratio = np.log1p(caught / low)
    series = low * ratio + caught * (np.log(high) - 1) + (1 / low - 1 / high) / 24
    series_slope = ratio + (high**-2 - low**-2) / 24
    large = missed > _STIRLING
    ways = np.where(large, series, exact) - special.gammaln(caught + 1)
    return ways, np.where(large, series_slope, exact_slope)


def _mixed(log_history: Floats, log_state: Floats) -> tuple[Floats, Floats]:
    """Sum over latent states: the log probability of each history, and the states' shares of it."""
    joint = log_history + log_state
    top = joint.max(axis=1, keepdims=True)
    shares = np.exp(joint - top)
    total = shares.sum(axis=1, keepdims=True)
    return (top + np.log(total))[:, 0], shares / total
