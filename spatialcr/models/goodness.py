"""Goodness of fit by simulation (Borchers and Efford 2008, section 6.5)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError
from spatialcr.inference.maximum import Maximum
from spatialcr.models.base import CaptureModel
from spatialcr.models.replicates import Replicates


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit:
    """Observed data beside surveys simulated from the fit.

    Attributes
    ----------
    table : DataFrame
        A row for the deviance per degree of freedom, and one for each kind of count: its observed
        `statistic`, the mean `simulated` one, and the Monte Carlo `pvalue`. For counts the
        statistic is Freeman and Tukey's, against the mean simulated counts.
    counts : dict of DataFrame
        For each kind of count, `observed`, `expected`, and 95% simulation limits `lower`, `upper`.
    simulated : ndarray
        The deviance per degree of freedom of each refit.
    """

    table: pd.DataFrame
    counts: dict[str, pd.DataFrame]
    simulated: Floats

    @property
    def pvalue(self) -> float:
        """The p-value of the deviance. A small one says that the model fits badly."""
        return float(self.table.loc["deviance", "pvalue"])

    @property
    def c_hat(self) -> float:
        """The observed deviance per degree of freedom over the mean simulated one."""
        return float(self.table.loc["deviance", "statistic"] / self.simulated.mean())

    def __repr__(self) -> str:
        return f"Goodness of fit, from {len(self.simulated)} simulations\n{self.table.round(3)}"


def saturated_gap(
    model: CaptureModel, params: Floats, llf: float, edf: float
) -> tuple[float, float]:
    """The deviance and its degrees of freedom, after `edf` parameters."""
    saturated, n_histories = model.sampler.saturated(params)
    return 2 * (saturated - llf), n_histories - edf


def _measure(
    edf: float, model: CaptureModel, params: Floats, llf: float
) -> tuple[float, dict[str, pd.Series]]:
    deviance, df = saturated_gap(model, params, llf, edf)
    if df < 1:
        raise ModelError("There are no more distinct histories than coefficients, so no test.")
    return deviance / df, model.sampler.tallies(model.data)


def goodness_of_fit(model: CaptureModel, maximum: Maximum, plan: Replicates) -> GoodnessOfFit:
    """Simulate, refit and rank."""
    scaled, observed = _measure(maximum.edf, model, maximum.params, maximum.llf)
    replicates = plan.refits(model, maximum, partial(_measure, maximum.edf), parametric=True)
    simulated = np.array([statistic for statistic, _ in replicates])
    rows, counts = {"deviance": _ranked(scaled, simulated)}, {}
    for kind, seen in observed.items():
        tallies = pd.concat([seen, *(drawn[kind] for _, drawn in replicates)], axis=1)
        tallies = tallies.sort_index() if kind == "animal" else tallies
        values = tallies.fillna(0).to_numpy(dtype=float)
        # Animals are counted from the top down, or a long tail would be lost among rare classes.
        compared = values[::-1].cumsum(axis=0) if kind == "animal" else values
        # The observed counts join the mean, so that under the model all columns are exchangeable.
        misfit = np.square(np.sqrt(compared) - np.sqrt(compared.mean(axis=1, keepdims=True))).sum(0)
        rows[kind] = _ranked(misfit[0], misfit[1:])
        lower, upper = np.quantile(values[:, 1:], [0.025, 0.975], axis=1)
        columns = {"observed": values[:, 0], "expected": values[:, 1:].mean(axis=1)}
        counts[kind] = pd.DataFrame({**columns, "lower": lower, "upper": upper}, tallies.index)
    table = pd.DataFrame(rows, index=["statistic", "simulated", "pvalue"]).T
    return GoodnessOfFit(table, counts, simulated)


def _ranked(observed: float, simulated: Floats) -> list[float]:
    return [observed, simulated.mean(), (1 + (simulated >= observed).sum()) / (1 + len(simulated))]
