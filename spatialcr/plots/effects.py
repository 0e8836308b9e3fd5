"""Figures of the terms of a formula."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from spatialcr.data.units import USUAL, typeset
from spatialcr.errors import ModelError, choose, listing, suggest
from spatialcr.formula.encoding import is_numeric, levels_of
from spatialcr.formula.prediction import (
    as_frame,
    design_of,
    parameter_named,
    prediction_rows,
    row_labels,
)
from spatialcr.formula.predictors import MASK, OCCASION, SESSION
from spatialcr.models.results import Results
from spatialcr.models.results.display import parameter_label
from spatialcr.models.summary import number as rounded
from spatialcr.plots.arguments import checked
from spatialcr.plots.style import GREY, axes, band, categories, legend, offsets, text, whiskers
from spatialcr.spatial.compile.predictors import mask_table
from spatialcr.spatial.model import spatial_target

_MOST_NAMED = 25


@checked
def effect(
    fit: Results,
    parameter: str,
    covariate: str,
    newdata: Any = None,
    *,
    per: str = USUAL,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Draw a parameter over the range or the levels of one of its predictors.

    The other predictors are set by `newdata`, as for `predict`, with a series for each row. A
    smooth has a rug, which marks the values in the data, or for a mask covariate those at the
    detectors. Under ``year + random(year)`` the line is the trend and the points are the years.
    """
    specification = fit.model.target.specification
    parameter = parameter_named(specification, parameter)
    design = design_of(specification, parameter)
    columns = pd.concat([design.distinct_rows, specification.latent.classes()], axis=1)
    known = [*design.levels, *[specification.latent.name] * specification.uses_class(parameter)]
    if covariate not in known:
        raise ModelError(
            f"'{design.terms}' does not use {covariate!r}.{suggest(covariate, known)} "
            f"It uses: {listing(known) or 'nothing'}."
        )
    column = columns[covariate].dropna()
    smooth = is_numeric(column) and covariate not in design.terms.usage.factors
    smooth = smooth and column.nunique() > 2 and covariate not in design.terms.groupings
    kinds = {c.is_smooth for c in design.terms.usage.penalised if covariate in c.variables}
    has_points = smooth and False in kinds
    values = np.linspace(column.min(), column.max(), 100) if smooth else levels_of(column)
    given = pd.DataFrame(index=range(1)) if newdata is None else as_frame(newdata)
    series = prediction_rows(specification, [parameter], given.assign(**{covariate: values[0]}))
    series = series.drop(columns=covariate)

    ax, drawn = axes(ax), []
    predict = partial(fit.predict, parameter=parameter, per=per, alpha=alpha)
    for number, shift in enumerate(offsets(len(series))):
        rows = series.iloc[[number] * len(values)].assign(**{covariate: values})
        table = predict(rows, random_effects=not has_points)
        places = values if smooth else np.arange(len(values)) + shift
        drawn.append((band if smooth else whiskers)(ax, places, table, number))
        if has_points:
            known = levels_of(column)
            rows = series.iloc[[number] * len(known)].assign(**{covariate: known})
            whiskers(ax, known, predict(rows), number)
    if smooth and True in kinds:
        _rug(ax, fit, covariate, design.levels[covariate])
    if smooth:
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)
        ax.locator_params(axis="x", integer=bool((column % 1 == 0).all()))
    else:
        categories(ax, list(values))
    ax.set_xlabel(text(covariate))
    ax.set_ylabel(typeset(parameter_label(fit, parameter, per)))
    legend(ax, drawn, row_labels(series), beside=not smooth)
    return ax


def _rug(ax: Axes, fit: Results, covariate: str, level: str) -> None:
    """Mark where the data lie. For a covariate of the mask, that is at the detectors."""
    if level == MASK:
        target = spatial_target(fit, "A mask covariate")
        values = pd.concat(
            mask_table(mask)[covariate].iloc[KDTree(mask.xy).query(session.traps.xy)[1]]
            for session, mask in zip(target.data.sessions, target.masks, strict=True)
        )
    else:
        values = fit.model.target.specification.predictors.tables[level][covariate]
    places = values.dropna().unique().astype(float)
    ax.vlines(places, 0, 0.03, transform=ax.get_xaxis_transform(), color=GREY, lw=0.7)


@checked
def random_effects(
    fit: Results, term: str | None = None, *, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Draw the effect of each level of a ``random(factor)``, on the link scale.

    `term` is a name from `fit.smooths()`, needed if there are several. Sessions and occasions stand
    in their own order, and other levels from least to greatest.
    """
    table, specification = fit.random_effects(alpha=alpha), fit.model.target.specification
    names = list(table.index.unique("term"))
    if term is None and len(names) > 1:
        raise ModelError(f"The model has several random effects. Give term=: {listing(names)}.")
    term = names[0] if term is None else choose("term", term, names)
    block = next(block for block in specification.penalised() if block.name == term)
    levels = {specification.levels[block.parameter][v] for v in block.term.call.variables}
    table, in_order = table.loc[term], levels <= {SESSION, OCCASION}
    table = table if in_order else table.sort_values("estimate")
    ax = axes(ax)
    ax.axhline(0, color=GREY, lw=0.8)
    points = whiskers(ax, np.arange(len(table)), table, 0)
    label = ", ".join(block.term.call.arguments)
    if in_order or len(table) <= _MOST_NAMED:
        categories(ax, list(table.index))
    else:
        points.set_markersize(3)
        ax.set_xticks([])
        label += f" ({len(table)} levels, in order of effect)"
    link = specification.links.get(block.parameter)
    ax.set_xlabel(text(label))
    ax.set_ylabel(f"Effect on {block.parameter} ({link.name if link else 'logit'} scale)")
    sd = rounded(fit.smooths().loc[term, "sd"], 2)
    ax.set_title(text(f"{term}, standard deviation {sd}"), fontsize="medium")
    return ax
