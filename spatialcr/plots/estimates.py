"""Figures of estimates, with their confidence limits."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spatialcr.data.units import USUAL, area_unit
from spatialcr.errors import ModelError
from spatialcr.formula.prediction import (
    row_labels,
)
from spatialcr.inference.parallel import child_seeds
from spatialcr.models.averaging import ModelAverage
from spatialcr.models.results import Results
from spatialcr.models.results.population import By
from spatialcr.plots.arguments import checked
from spatialcr.plots.style import (
    BLUE,
    RED,
    axes,
    band,
    categories,
    density_label,
    legend,
    offsets,
    whiskers,
)
from spatialcr.spatial.model import spatial_target

_MOST_BANDS = 4


@checked
def detection(
    fit: Results,
    newdata: Any = None,
    *,
    farthest: float | None = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Draw the detection function out to `farthest` metres, a curve for each row of predictors.

    `newdata` is as for `predict`. More than four curves are drawn without their bands.
    """
    function = spatial_target(fit, "A detection function").compiled.function
    if farthest is None:
        sigma = fit.predict(newdata, parameter="sigma")["estimate"].max()
        farthest = 3.5 * sigma / function.sigma_ratio
    table = fit.detection(np.linspace(0, farthest, 101), newdata, alpha=alpha)
    curves = dict(iter(table.groupby(level="at", sort=False)))
    ax, lines = axes(ax), []
    for number, curve in enumerate(curves.values()):
        shown = curve if len(curves) <= _MOST_BANDS else curve.assign(lower=np.nan)
        lines.append(band(ax, curve.index.get_level_values("distance"), shown, number))
    ax.set(xlabel="Distance from home-range centre (m)", xlim=(0, farthest))
    ax.set_ylabel(f"{function.measure} per occasion")
    ax.set_ylim(bottom=0)
    legend(ax, lines, list(curves))
    return ax


@checked
def density(
    fit: Results | ModelAverage,
    *,
    per: str = USUAL,
    by: By = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Draw the density of each session and group or class, from a fit or a model average."""
    per = area_unit(per, fit.model.per if isinstance(fit, Results) else fit.per)
    table = fit.density(per=per, by=by, alpha=alpha)
    sessions = list(table.index.get_level_values(0).unique())
    n_groups = len(table) // len(sessions)
    ax, places = axes(ax), np.arange(len(sessions))
    points = [
        whiskers(ax, places + shift, table.iloc[group::n_groups], group)
        for group, shift in enumerate(offsets(n_groups))
    ]
    categories(ax, sessions)
    ax.set(xlabel="Session", ylabel=density_label(per))
    ax.set_ylim(bottom=0)
    legend(ax, points, row_labels(table.index.to_frame().iloc[:n_groups, 1:]), beside=True)
    return ax


@checked
def removal(fit: Results, *, seed: Any = 0, ax: Axes | None = None) -> Axes:
    """Draw the first captures on each occasion of a non-spatial fit, summed over sessions.

    Beside them stand the mean and the central 95% of 400 simulations from the fit.
    """
    model = fit.model
    seen = model.sampler.tallies(model.data).get("first capture")
    if seen is None:
        raise ModelError("A removal plot needs a fit from closed().")
    draw = model.sampler.simulator(fit.params.to_numpy())
    drawn = [
        model.sampler.tallies(draw(np.random.default_rng(child)))["first capture"]
        for child in child_seeds(seed, 400)
    ]
    lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0)
    ax = axes(ax)
    spread = ax.fill_between(seen.index, lower, upper, color=BLUE, alpha=0.18, lw=0)
    line = ax.plot(seen.index, np.mean(drawn, axis=0), color=BLUE)[0]
    points = ax.plot(seen.index, seen, "o", color=RED, clip_on=False)[0]
    ax.set(xlabel="Occasion", ylabel="Animals caught for the first time")
    ax.set_ylim(bottom=0)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    legend(ax, [points, line, spread], ["Observed", "Fitted", "95% of simulations"])
    return ax
