"""Maps of resistance, and of the home ranges that it shapes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from spatialcr.errors import ModelError, choose, listing
from spatialcr.models.results import Results
from spatialcr.plots.arguments import checked
from spatialcr.plots.maps import fitted_atlas
from spatialcr.plots.style import RED


@checked
def resistance_surface(
    fit: Results,
    *,
    session: Any = None,
    column: str = "estimate",
    panels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map the fitted cost of crossing each cell, or its `se`, `lower` or `upper`."""
    column = choose("column", column, ["estimate", "se", "lower", "upper"])
    table = fit.resistance_surface(session=session)
    atlas, masks = fitted_atlas(fit, session, panels, ax)
    for panel, cells in zip(atlas, masks, strict=True):
        panel.cells(cells, table[column][table["session"] == panel.sessions[0].label])
        panel.detectors(halo=True)
    name = {"estimate": "Cost of a metre", "se": "SE of the cost of a metre"}
    return atlas.finish(name.get(column, f"Cost of a metre, {column} limit"), key=False)


@checked
def home_range(
    fit: Results,
    x: float,
    y: float,
    *,
    session: Any = None,
    newdata: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Shade the cells that hold 95% of the use of an animal centred at `x`, `y` metres."""
    table = fit.home_range(x, y, session=session, newdata=newdata)
    if "at" in table:
        raise ModelError(f"Give newdata= to choose one range: {listing(table['at'].unique(), 6)}.")
    use = table["estimate"].to_numpy()
    ranked = np.sort(use)[::-1]
    held = use >= ranked[np.searchsorted(ranked.cumsum(), 0.95)]
    atlas, (cells,) = fitted_atlas(fit, table["session"].iloc[0], False, ax)
    (panel,) = atlas
    panel.cells(cells)
    panel.cells(cells.subset(held), 100 * use[held])
    panel.detectors(halo=True)
    panel.ax.plot(x, y, "x", color=RED, zorder=3)
    panel.key["Centre"] = Line2D([], [], ls="", marker="x", color=RED)
    return atlas.finish("Share of use in a cell (%)", key=False)
