"""Maps of detectors, masks and fitted surfaces."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from spatialcr.data.arrays import Floats
from spatialcr.data.mask import Mask
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.data.units import density_unit
from spatialcr.errors import ModelError, choose, listing
from spatialcr.formula.encoding import is_numeric, levels_of
from spatialcr.models.results import Results
from spatialcr.plots.arguments import checked
from spatialcr.plots.style import BLUE, GREY, RED, axes, legend, line_style, text
from spatialcr.spatial.model import spatial_target


@checked
def captures(survey: Survey, *, session: Any = None, ax: Axes | None = None) -> Axes:
    """Map the detectors, their detections and each animal's moves, in one session or all."""
    sessions = survey.sessions if session is None else [survey.sessions[_number(survey, session)]]
    ax = _map(ax)
    detectors = _detectors(ax, np.vstack([each.traps.xy for each in sessions]))
    moves, places = [], []
    for each in sessions:
        xy, same = each.traps.xy[each.trap], np.diff(each.animal) == 0
        moves.append(np.stack([xy[:-1], xy[1:]], axis=1)[same])
        places.append(np.repeat(xy, each.count, axis=0))
    lines = LineCollection(list(np.vstack(moves)), colors=RED, linewidths=0.9, alpha=0.55)
    ax.add_collection(lines)
    xy, count = np.unique(np.vstack(places), axis=0, return_counts=True)
    most = count.max(initial=1)
    dots = ax.scatter(
        xy[:, 0], xy[:, 1], s=10 + 70 * count / most, color=BLUE, alpha=0.8, lw=0, zorder=3
    )
    labels = ["Detector", f"Detections (1 to {most})", "Move"]
    legend(ax, [detectors, dots, lines], labels, beside=True)
    return ax


@checked
def mask(
    mask: Mask,
    *,
    covariate: str | None = None,
    survey: Survey | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map a mask's cells, coloured by a covariate, with the detectors of a survey."""
    ax = _map(ax)
    cells = _cells(ax, mask.xy, mask.spacing)
    if covariate is None:
        cells.set_facecolor("#cfe3f1")
    else:
        column = mask.covariates[choose("covariate", covariate, map(str, mask.covariates))]
        if is_numeric(column):
            _shade(ax, cells, column, covariate)
        else:
            colours = {level: line_style(i)["color"] for i, level in enumerate(levels_of(column))}
            cells.set_facecolor([colours.get(value, "white") for value in column])
            legend(ax, [Patch(color=c) for c in colours.values()], list(colours), beside=True)
    if survey is not None:
        _detectors(ax, np.vstack([each.traps.xy for each in survey.sessions]), halo=True)
    return ax


@checked
def capture_probability(
    fit: Results, *, session: Any = None, group: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw contours, 0.1 apart, of the chance that an animal centred there is caught at all.

    `session` is by default the first; `group` is needed only where the model has groups.
    """
    chosen, cells = _session_and_mask(fit, session)
    table = fit.capture_probability(session=chosen.label)
    groups = list(table.columns[1:-3])
    if groups:
        labels = table[groups].astype(str).agg(", ".join, axis=1)
        if group is None:
            raise ModelError(
                f"Each group has its own map. Give group=: {listing(labels.unique())}."
            )
        table = table[labels == choose("group", str(group), labels.unique())]
    ax = _map(ax)
    _cells(ax, cells.xy, cells.spacing).set_facecolor("#e4e4e4")
    peak = table["estimate"].max()
    levels = np.arange(1, 10) / 10 if peak > 0.3 else MaxNLocator(6).tick_values(0, peak)[1:]
    lines = _contours(ax, cells, table["estimate"], levels[levels < peak], cmap="viridis")
    _colour_bar(ax, lines, "Probability of being caught at all").lines[0].set_linewidth(4)
    _detectors(ax, chosen.traps.xy)
    return ax


@checked
def density_surface(
    fit: Results,
    *,
    session: Any = None,
    column: str = "estimate",
    per: str = "ha",
    ax: Axes | None = None,
) -> Axes:
    """Map the fitted density, summed over any groups, or its `se`, `lower` or `upper`."""
    chosen, cells = _session_and_mask(fit, session)
    table = fit.density_surface(session=chosen.label, per=per)
    column = choose("column", column, ["estimate", "se", "lower", "upper"])
    if len(table) > len(cells) and column != "estimate":
        raise ModelError("Errors do not add over groups. Draw them from fit.density_surface().")
    ax = _map(ax)
    name = {"estimate": "Density", "se": "SE of density"}.get(column, f"Density, {column} limit")
    values = table[column].to_numpy().reshape(-1, len(cells)).sum(axis=0)
    _shade(ax, _cells(ax, cells.xy, cells.spacing), values, f"{name} ({density_unit(per)[1]})")
    _detectors(ax, chosen.traps.xy, halo=True)
    return ax


@checked
def centres(
    fit: Results, *, session: Any = None, animals: Sequence[Any] = (), ax: Axes | None = None
) -> Axes:
    """Map each animal's likeliest home-range centre, with 50% and 95% regions for `animals`."""
    chosen, cells = _session_and_mask(fit, session)
    table = fit.centres()
    table = table[table.index.get_level_values("session") == chosen.label]
    ax = _map(ax)
    handles = [_detectors(ax, chosen.traps.xy)]
    handles.append(ax.scatter(table["x"], table["y"], s=18, color=BLUE, alpha=0.7, lw=0))
    for position, animal in enumerate(animals):
        chance = fit.centre_surface(animal, session=chosen.label)["probability"]
        ranked = np.sort(chance)[::-1]
        levels = np.unique(ranked[np.searchsorted(ranked.cumsum(), [0.5, 0.95])])
        colour = line_style(position + 1)["color"]
        _contours(ax, cells, chance, levels, colors=colour)
        handles.append(ax.plot([], [], color=colour)[0])
    labels = ["Detector", "Likeliest centre", *(f"{animal} (50%, 95%)" for animal in animals)]
    legend(ax, handles, labels, beside=True)
    return ax


def _number(survey: Survey, session: Any) -> int:
    labels = [each.label for each in survey.sessions]
    if session is None:
        return 0
    exact = str(session) in labels
    return labels.index(str(session) if exact else choose("session", str(session), labels))


def _session_and_mask(fit: Results, session: Any) -> tuple[Session, Mask]:
    target = spatial_target(fit, "A map")
    number = _number(target.data, session)
    return target.data.sessions[number], target.masks[number]


def _map(ax: Axes | None) -> Axes:
    ax = axes(ax)
    ax.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return ax


def _detectors(ax: Axes, xy: Floats, halo: bool = False) -> Any:
    xy = np.unique(xy, axis=0)
    size = float(np.clip(1500 / len(xy), 2, 16))
    if halo:
        return ax.scatter(
            xy[:, 0], xy[:, 1], s=size, color="white", edgecolor="black", lw=0.4, zorder=2
        )
    return ax.scatter(xy[:, 0], xy[:, 1], s=size, marker="+", color=GREY, lw=0.8, zorder=2)


def _cells(ax: Axes, xy: Floats, spacing: float) -> PolyCollection:
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * spacing / 2
    cells = PolyCollection(xy[:, None] + corners, edgecolors="face", lw=0.3, rasterized=True)
    ax.add_collection(cells)
    ax.autoscale_view()
    return cells


def _shade(ax: Axes, cells: PolyCollection, values: Any, label: str) -> None:
    cells.set(array=np.asarray(values, dtype=float), cmap="viridis")
    _colour_bar(ax, cells, label)


def _colour_bar(ax: Axes, colours: Any, label: str) -> Any:
    return ax.figure.colorbar(colours, ax=ax, label=text(label), shrink=0.85)


def _contours(ax: Axes, cells: Mask, values: pd.Series, levels: Floats, **style: Any) -> Any:
    """Contour on the mask's lattice, so that no line crosses a gap in the habitat."""
    corner = cells.xy.min(axis=0)
    column, row = np.rint((cells.xy - corner) / cells.spacing).astype(int).T
    grid = np.full((row.max() + 2, column.max() + 2), np.nan)
    grid[row, column] = values
    x, y = (corner[i] + cells.spacing * np.arange(grid.shape[1 - i]) for i in range(2))
    return ax.contour(x, y, grid, levels=levels, linewidths=1.3, **style)
