"""Figures for judging a fit."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spatialcr.data.units import USUAL, area_unit, density_unit
from spatialcr.errors import choose
from spatialcr.inference.quantity import normal_quantile
from spatialcr.models.goodness import GoodnessOfFit
from spatialcr.models.model_set import ModelSet
from spatialcr.models.results import Results
from spatialcr.models.selection import CRITERION_NAMES
from spatialcr.plots.arguments import checked
from spatialcr.plots.style import (
    BLUE,
    GREY,
    RED,
    axes,
    categories,
    density_label,
    legend,
    line_style,
    text,
)

_COUNTED = {
    "animal": ("Detections of one animal", "Animals"),
    "fix": ("Distance from the animal's mean, in sigmas, from", "Fixes"),
}


@checked
def profile(
    fit: Results,
    name: str,
    *,
    row: int = 0,
    per: str = USUAL,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Draw `fit.profile(name, row=row)`, and the line whose crossings are the confidence limits."""
    per = area_unit(per, fit.model.per)
    curve = fit.profile(name, row=row, per=per)
    names = {"density": density_label(per), "abundance": "Abundance (animals)"}
    ax = axes(ax)
    line = ax.plot(curve["value"], curve["deviance"], color=BLUE)[0]
    cut = ax.axhline(normal_quantile(alpha) ** 2, color=GREY, linestyle="--")
    ax.set(xlabel=names.get(name, f"{text(name)} (link scale)"), ylabel="Rise in deviance")
    ax.set_ylim(bottom=0)
    legend(ax, [line, cut], ["Profile", f"{100 * (1 - alpha):g}% limits"])
    return ax


@checked
def mask_check(table: pd.DataFrame, *, per: str = USUAL, ax: Axes | None = None) -> Axes:
    """Draw the table from `fit.mask_check()`, with a band 1% either side of its last density."""
    own = table.attrs.get("per", "ha")
    ax, per = axes(ax), area_unit(per, own)
    table = table.assign(density=table["density"] * density_unit(per)[0] / density_unit(own)[0])
    last = table["density"].iloc[-1]
    handles: list = [ax.axhspan(0.99 * last, 1.01 * last, color=GREY, alpha=0.15, lw=0)]
    labels = ["Within 1%"]
    for number, (spacing, rows) in enumerate(table.groupby(level="spacing")):
        buffers = rows.index.get_level_values("buffer")
        handles += ax.plot(
            buffers, rows["density"], marker="osD^"[number % 4], **line_style(number)
        )
        labels.append(f"Spacing {spacing:g} m")
    ax.set(xlabel="Buffer (m)", ylabel=density_label(per))
    legend(ax, handles, labels)
    return ax


@checked
def model_table(table: pd.DataFrame | ModelSet, *, ax: Axes | None = None) -> Axes:
    """Draw each model's distance from the best, and its weight, from `compare` or a model set."""
    table = table.table if isinstance(table, ModelSet) else table
    ranks = (
        c
        for c in ("bic", "qaic", "qaicc", "aic", "aicc")
        if c in table and np.allclose(table[c] - table[c].iloc[0], table["delta"], equal_nan=True)
    )
    ax, places = axes(ax, height=max(2.4, 1 + 0.36 * len(table))), np.arange(len(table))
    ax.hlines(places, 0, table["delta"], color=GREY, lw=1)
    ax.plot(table["delta"], places, "o", color=BLUE, clip_on=False)
    for place, delta, weight in zip(places, table["delta"], table["weight"], strict=True):
        note = "failed" if np.isnan(weight) else f"weight {weight:.2f}" * int(weight >= 0.005)
        at = (delta if np.isfinite(delta) else 0, place)
        ax.annotate(note, at, (7, 0), textcoords="offset points", va="center", fontsize="small")
    ax.set_yticks(places, [textwrap.fill(text(name), 34) for name in table.index])
    widest = max(table["delta"][np.isfinite(table["delta"])].max(), 1)
    ax.set(xlim=(0, 1.25 * widest), ylim=(len(table) - 0.5, -0.5))
    ax.set_xlabel(f"\N{GREEK CAPITAL LETTER DELTA}{CRITERION_NAMES[next(ranks, 'aic')]}")
    return ax


@checked
def goodness_of_fit(
    check: GoodnessOfFit, kind: str = "deviance", *, ax: Axes | None = None
) -> Axes:
    """Draw one row of `fit.goodness_of_fit()`: the deviance, or a kind of count."""
    kind = choose("kind", kind, check.table.index)
    ax = axes(ax)
    ax.set_title(f"Monte Carlo p = {check.table.loc[kind, 'pvalue']:.2g}", fontsize="medium")
    if kind == "deviance":
        ax.hist(check.simulated, bins="auto", color=BLUE, alpha=0.45, label="Simulated")
        ax.axvline(check.table.loc[kind, "statistic"], color=RED, label="Observed")
        ax.set(xlabel="Deviance per degree of freedom", ylabel="Simulations")
        ax.legend(frameon=False, fontsize="small")
        return ax
    counts = check.counts[kind]
    if kind == "detector":
        counts = counts.sort_values("expected")
    places = np.arange(len(counts))
    limits = counts["upper"] - counts["lower"]
    spread = ax.bar(places, limits, 0.9, counts["lower"], color=BLUE, alpha=0.25, lw=0)
    mean = ax.hlines(counts["expected"], places - 0.45, places + 0.45, color=BLUE)
    seen = ax.plot(places, counts["observed"], "o", color=RED, ms=4, clip_on=False)[0]
    across, up = _COUNTED.get(kind, (kind.capitalize(), "Detections"))
    if kind == "detector":
        across = "Detectors, in order of expected detections"
    else:
        several = counts.index.nlevels > 1 and counts.index.get_level_values(0).nunique() > 1
        index = counts.index if several else counts.index.get_level_values(-1)
        categories(ax, [" / ".join(map(str, label)) if several else label for label in index])
    ax.set(xlabel=across, ylabel=up)
    ax.set_ylim(bottom=0)
    legend(ax, [seen, mean, spread], ["Observed", "Expected", "95% of simulations"], beside=True)
    return ax
