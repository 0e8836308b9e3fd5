"""Maps of detectors, masks and fitted surfaces."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from spatialcr.data.added.fixes import all_fixes
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.data.units import USUAL, area_unit
from spatialcr.errors import ModelError, choose, listing
from spatialcr.formula.encoding import is_numeric, levels_of
from spatialcr.models.results import Results
from spatialcr.plots.arguments import checked
from spatialcr.plots.atlas import Atlas, Panel
from spatialcr.plots.style import BLUE, COLOURS, RED, density_label, line_style
from spatialcr.spatial.model import spatial_target


@checked
def captures(
    survey: Survey, *, session: Any = None, panels: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Map the detectors, their detections, each animal's moves and any telemetry fixes."""
    atlas, dots = Atlas(ax, panels, _chosen(survey, session)), []
    for panel in atlas:
        panel.detectors()
        _fixes(panel)
        moves, places = [], []
        for each in panel.sessions:
            row, xy, count = each.located
            same = np.diff(each.animal[row]) == 0
            moves.append(np.stack([xy[:-1], xy[1:]], axis=1)[same])
            places.append(np.repeat(xy, count, axis=0))
        distinct = list(np.unique(np.vstack(moves), axis=0))
        lines = LineCollection(distinct, colors=RED, linewidths=0.9, alpha=0.5)
        panel.key["Move"] = panel.ax.add_collection(lines)
        dots.append(np.unique(np.vstack(places), axis=0, return_counts=True))
    most = max(count.max(initial=1) for _, count in dots)
    step = 70 / most if survey.sessions[0].finds is None else 6  # finds lie close together
    for panel, (xy, count) in zip(atlas, dots, strict=True):
        if not len(xy):
            panel.note("No animals")
        size = 10 + step * count
        panel.ax.scatter(xy[:, 0], xy[:, 1], s=size, color=BLUE, alpha=0.8, lw=0, zorder=3)
    for shown in sorted({1, most}):
        width = np.sqrt(10 + step * shown)
        dot = Line2D([], [], ls="", marker="o", ms=width, mew=0, color=BLUE, alpha=0.8)
        panel.key[f"{shown} detection{'s' * int(shown > 1)}"] = dot
    return atlas.finish()


@checked
def mask(
    mask: Mask,
    *,
    covariate: str | None = None,
    survey: Survey | None = None,
    panels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map a mask's cells, coloured by a covariate, with the detectors of a survey."""
    values, key = None, {}
    colours: Any = "#cfe3f1"
    if covariate is not None:
        column = mask.covariates[choose("covariate", covariate, map(str, mask.covariates))]
        if is_numeric(column):
            values = column
        else:
            key = {level: line_style(i)["color"] for i, level in enumerate(levels_of(column))}
            colours = [key.get(value, "white") for value in column]
    sessions = () if survey is None else survey.sessions
    atlas = Atlas(ax, panels, sessions, [mask] * max(len(sessions), 1))
    for panel in atlas:
        panel.cells(mask, values, colours)
        panel.key.update({str(level): Patch(color=colour) for level, colour in key.items()})
        if sessions:
            panel.detectors(halo=True)
    return atlas.finish(covariate or "", key=bool(key))


@checked
def capture_probability(
    fit: Results,
    *,
    session: Any = None,
    group: Any = None,
    panels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw contours, 0.1 apart, of the chance that an animal centred there is caught at all.

    `session` is by default the first at each site; `group` is needed only where the model has
    groups.
    """
    table = _of_group(fit.capture_probability(session=_label(fit, session)), group)
    atlas, masks = fitted_atlas(fit, session, panels, ax)
    chances = [table["estimate"][table["session"] == p.sessions[0].label] for p in atlas]
    peak, lines = pd.concat(chances).max(), None
    levels = np.arange(1, 10) / 10 if peak > 0.3 else MaxNLocator(6).tick_values(0, peak)[1:]
    for panel, cells, chance in zip(atlas, masks, chances, strict=True):
        if isinstance(cells, LinearMask):  # a line has no room for contours
            panel.cells(cells, chance)
        else:
            panel.cells(cells)
            lines = panel.contours(cells, chance, levels[levels < peak], cmap="viridis")
        panel.detectors()
    return atlas.finish("Probability of being caught at all", lines, key=False)


@checked
def density_surface(
    fit: Results,
    *,
    session: Any = None,
    column: str = "estimate",
    per: str = USUAL,
    panels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map the fitted density, summed over any groups, or its `se`, `lower` or `upper`.

    ``column="cv"`` maps the error as a percentage of the estimate, which shows where the surface
    rests on data.
    """
    column = choose("column", column, ["estimate", "se", "cv", "lower", "upper"])
    name = {"estimate": "Density", "se": "SE of density"}.get(column, f"Density, {column} limit")
    scale = density_label(area_unit(per, fit.model.per), name)
    scale = "Relative error of density (%)" if column == "cv" else scale
    if len(spatial_target(fit, "A map").groups) > 1 and column != "estimate":
        raise ModelError("Errors do not add over groups. Draw them from fit.density_surface().")
    atlas, masks = fitted_atlas(fit, session, panels, ax)
    for panel, cells in zip(atlas, masks, strict=True):
        table = fit.density_surface(session=panel.sessions[0].label, per=per)
        table["cv"] = 100 * table["se"] / table["estimate"]
        panel.cells(cells, table[column].to_numpy().reshape(-1, len(cells)).sum(axis=0))
        panel.detectors(halo=True)
    return atlas.finish(scale, key=False)


@checked
def centres(
    fit: Results,
    *,
    session: Any = None,
    animals: Sequence[Any] = (),
    panels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map each animal's likeliest home-range centre, with 50% and 95% regions for `animals`."""
    table = fit.centres()
    atlas, masks = fitted_atlas(fit, session, panels, ax)
    for panel in atlas:
        here = table[table.index.get_level_values("session") == panel.sessions[0].label]
        panel.detectors()
        _fixes(panel)
        dots = panel.ax.scatter(here["x"], here["y"], s=18, color=BLUE, alpha=0.7, lw=0)
        panel.key["Likeliest centre"] = dots
        if here.empty:
            panel.note("No animals")
    for position, animal in enumerate(animals):
        colour = line_style(position + 1)["color"]
        pairs = list(zip(atlas, masks, strict=True))
        homes = [pair for pair in pairs if (pair[0].sessions[0].label, str(animal)) in table.index]
        for panel, cells in homes or pairs[:1]:  # the fit says so if there is no such animal
            chance = fit.centre_surface(animal, session=panel.sessions[0].label)["probability"]
            ranked = np.sort(chance)[::-1]
            levels = np.unique(ranked[np.searchsorted(ranked.cumsum(), [0.5, 0.95])])
            if isinstance(cells, LinearMask):
                for level, alpha in zip(levels, (0.35, 1.0), strict=False):
                    panel.cells(
                        cells.subset(chance >= level), colours=to_hex(to_rgba(colour, alpha), True)
                    )
            else:
                panel.contours(cells, chance, levels, colors=colour)
            panel.key[f"{animal} (50%, 95%)"] = Line2D([], [], color=colour)
    return atlas.finish()


def _fixes(panel: Panel) -> None:
    """Each collared animal's fixes in a colour of its own, and never that of the detections."""
    for _, fixes in all_fixes(panel.sessions):
        colours = np.array(COLOURS[2:6])[fixes.collar % 4]
        alpha = float(np.clip(20 / np.sqrt(len(fixes.xy)), 0.15, 0.8))
        x, y = fixes.xy.T
        panel.ax.scatter(x, y, s=9, c=colours, marker="^", alpha=alpha, lw=0, rasterized=True)
        panel.key["Telemetry fix"] = Line2D([], [], ls="", marker="^", ms=4, color=COLOURS[2])


def fitted_atlas(
    fit: Results, session: Any, panels: bool | None, ax: Axes | None
) -> tuple[Atlas, list[Mask]]:
    """Panels that each show one session of a fit, and the mask of each."""
    target = spatial_target(fit, "A map")
    mask_of = {s.label: mask for s, mask in zip(target.data.sessions, target.masks, strict=True)}
    sessions = _chosen(target.data, session)
    atlas = Atlas(ax, panels, sessions, [mask_of[each.label] for each in sessions], first=True)
    return atlas, [mask_of[panel.sessions[0].label] for panel in atlas]


def _chosen(survey: Survey, session: Any) -> list[Session]:
    labelled = {each.label: each for each in survey.sessions}
    if session is None:
        return list(survey.sessions)
    exact = str(session) in labelled
    return [labelled[str(session) if exact else choose("session", str(session), labelled)]]


def _label(fit: Results, session: Any) -> str | None:
    sessions = _chosen(spatial_target(fit, "A map").data, session)
    return None if session is None else sessions[0].label


def _of_group(table: pd.DataFrame, group: Any) -> pd.DataFrame:
    groups = list(table.columns[1:-3])
    if not groups:
        return table
    labels = table[groups[0]].astype(str)
    for name in groups[1:]:
        labels = labels + ", " + table[name].astype(str)
    if group is None:
        raise ModelError(f"Each group has its own map. Give group=: {listing(labels.unique())}.")
    return table[labels == choose("group", str(group), labels.unique())]
