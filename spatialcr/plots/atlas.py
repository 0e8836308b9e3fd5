"""What every map is drawn through: a panel for each distant site, with a scale and one key.

A map makes an `Atlas`, draws on each of its panels in metres, and returns `atlas.finish()`.
"""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import Formatter, MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Bools, Floats
from spatialcr.data.mask import Mask
from spatialcr.data.session import Session
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.errors import listing
from spatialcr.models.summary import number
from spatialcr.plots.sites import Site, distant_sites
from spatialcr.plots.style import GREY, axes, legend, text

_KILOMETRES_FROM = 5000
_PANEL_INCHES, _BESIDE, _BETWEEN = 1.9, 0.9, 0.8


class Panel:
    """One site's axes.

    Attributes
    ----------
    sessions : list of Session
        Those to draw here.
    key : dict
        What the legend shows, by label. All the panels of a map share it.
    """

    def __init__(self, ax: Axes, sessions: list[Session], box: Floats | None, key: dict) -> None:
        self.ax, self.sessions, self.box, self.key = ax, sessions, box, key
        self.shaded: list[Any] = []

    def holds(self, xy: Floats) -> Bools:
        """Which points belong to this site."""
        if self.box is None:
            return np.ones(len(xy), dtype=bool)
        return ((xy >= self.box[0]) & (xy <= self.box[1])).all(axis=1)

    def note(self, words: str) -> None:
        """Say why there is nothing to see."""
        where: dict[str, Any] = {"xycoords": "axes fraction", "ha": "right", "va": "bottom"}
        self.ax.annotate(words, (0.99, 0.02), color=GREY, fontsize="small", **where)

    def detectors(self, halo: bool = False) -> None:
        """Mark the detectors; with a `halo` they show on any colour."""
        if shapes := [s.traps.shapes for s in self.sessions if s.traps.shapes is not None]:
            return self._searched(shapes, halo)
        xy = np.unique(np.vstack([each.traps.xy for each in self.sessions]), axis=0)
        x, y = xy[self.holds(xy)].T
        size = float(np.clip(1500 / max(len(x), 1), 2, 16 if self.box is None else 9))
        style: dict[str, Any] = {"marker": "+", "color": GREY, "lw": 0.8}
        if halo:
            style = {"color": "white", "edgecolor": "black", "lw": 0.4}
        self.key["Detector"] = self.ax.scatter(x, y, s=size, zorder=2, **style)

    def _searched(self, shapes: Sequence[Shapes], halo: bool) -> None:
        """Draw transects, or outline polygons and tint them, leaving their holes clear."""
        layouts = {each.vertices.tobytes(): each for each in shapes}.values()
        parts = [p for each in layouts for own in each.parts() for p in own if self.holds(p).any()]
        lines = LineCollection(parts, colors="white" if halo else GREY, lw=1.1, zorder=2)
        lines.set_path_effects([withStroke(linewidth=2.2, foreground="black")] if halo else [])
        self.key[shapes[0].kind.capitalize()] = self.ax.add_collection(lines)
        if shapes[0].is_area and not halo:
            inside = Path.make_compound_path(*(Path(part, closed=True) for part in parts))
            self.ax.add_patch(PathPatch(inside, facecolor=GREY, alpha=0.12, lw=0))

    def cells(self, mask: Mask, values: ArrayLike | None = None, colours: Any = "#e4e4e4") -> None:
        """Shade cells by `values`, on the map's one scale, or fill them with `colours`."""
        here = self.holds(mask.xy)
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * mask.spacing / 2
        cells = PolyCollection(
            mask.xy[here, None] + corners, edgecolors="face", lw=0.3, rasterized=True
        )
        if values is None:
            cells.set(facecolor=np.asarray(colours)[here] if np.ndim(colours) else colours)
        else:
            cells.set(array=np.asarray(values, dtype=float)[here], cmap="viridis")
            self.shaded.append(cells)
        self.ax.add_collection(cells)

    def contours(self, mask: Mask, values: ArrayLike, levels: Floats, **style: Any) -> Any:
        """Contour on the mask's lattice, so that no line crosses a gap in the habitat."""
        here = self.holds(mask.xy)
        corner = mask.xy[here].min(axis=0)
        column, row = np.rint((mask.xy[here] - corner) / mask.spacing).astype(int).T
        grid = np.full((row.max() + 2, column.max() + 2), np.nan)
        grid[row, column] = np.asarray(values)[here]
        x, y = (corner[i] + mask.spacing * np.arange(grid.shape[1 - i]) for i in range(2))
        limits = self.ax.dataLim.frozen()
        lines = self.ax.contour(x, y, grid, levels=levels, linewidths=1.3, **style)
        self.ax.dataLim.set(limits)  # the map must hold the lines, but not their whole lattice
        for path in lines.get_paths():
            self.ax.update_datalim(path.vertices)
        return lines


class Atlas:
    """The panels of one map.

    Parameters
    ----------
    ax, panels
        The user's. By default a new figure is divided among distant sites, and a given `ax` is not.
    sessions, masks
        What the map covers: a mask for each session, or none; or one mask and no sessions.
    first : bool
        Whether each panel shows only the first of its sessions, as a map of estimates must.
    """

    def __init__(
        self,
        ax: Axes | None,
        panels: bool | None,
        sessions: Sequence[Session],
        masks: Sequence[Mask] = (),
        *,
        first: bool = False,
    ) -> None:
        detectors = [each.traps.vertices for each in sessions] or [masks[0].xy]
        sites: list[Site] = []
        if panels or (panels is None and ax is None):
            sites = distant_sites(detectors, masks)
        self._key: dict[str, Any] = {}
        self._first, self._several = first, len(sessions) > 1
        self._own = ax is None or (isinstance(ax.figure, Figure) and len(ax.figure.axes) == 1)
        ax = axes(ax)
        if len(sites) < 2:
            self.panels = [Panel(ax, list(sessions[:1] if first else sessions), None, self._key)]
            return
        self.panels = []
        for each, site in zip(self._divided(ax, len(sites)), sites, strict=True):
            here = [sessions[n] for n in site.sessions[: 1 if first else None] if sessions]
            self.panels.append(Panel(each, here, site.box, self._key))

    def __iter__(self) -> Iterator[Panel]:
        return iter(self.panels)

    def _divided(self, ax: Axes, count: int) -> list[Axes]:
        columns = count if count <= 3 else min(int(np.ceil(np.sqrt(count))), 5)
        rows = -(-count // columns)
        figure: Any = ax.figure
        place: Any = ax.get_subplotspec()
        grid = _page(figure, rows, columns) if self._own else place.subgridspec(rows, columns)
        ax.set_subplotspec(grid[0])
        return [ax, *(axes(figure.add_subplot(grid[n])) for n in range(1, count))]

    def finish(self, scale: str = "", colours: Any = None, *, key: bool = True) -> Axes:
        """Frame the panels, and return the first.

        `scale` names the colour bar of the shaded cells, or of other `colours`.
        """
        for place, panel in enumerate(self.panels, 1):
            _frame(panel, small=len(self.panels) > 1)
            labels = [each.label for each in panel.sessions]
            if len(self.panels) > 1:
                shared = sum(other.sessions == panel.sessions for other in self.panels) > 1
                title = f"Site {place}" if shared else listing(labels, 3)
                title += f", session {labels[0]}" if shared and self._first * self._several else ""
                panel.ax.set_title(text(textwrap.fill(title, 32)), fontsize="small", y=1)
            elif self._first and self._several:
                panel.ax.set_title(text(f"Session {labels[0]}"), fontsize="medium")
        first, every = self.panels[0].ax, [panel.ax for panel in self.panels]
        norm, on_page, level = Normalize(), self._own and len(every) > 1, None
        if shaded := [cells for panel in self.panels for cells in panel.shaded]:
            norm.autoscale(np.ma.masked_invalid(np.ma.hstack([c.get_array() for c in shaded])))
            level = norm.vmin if norm.vmin == norm.vmax else None
            for colours in shaded:
                colours.set_norm(norm)
        if colours is not None:
            figure: Any = first.figure
            where: dict[str, Any] = {"ax": every if every[1:] else first, "shrink": 0.85}
            if on_page:
                where = {"cax": _bar_beside(figure, first.get_gridspec())}
            bar = figure.colorbar(colours, label=text(scale), **where)
            if level is not None:  # the bar invents a range, which its ticks must not vouch for
                bar.set_ticks([level], labels=[number(level)])
            for lines in bar.lines:
                lines.set_linewidth(4)
        if key and self._key:
            handles, labels = list(self._key.values()), list(self._key)
            legend(every[-1], handles, labels, beside=True, under=on_page)
        return first


def _page(figure: Any, rows: int, columns: int) -> Any:
    """Size a figure for its panels, with margins in inches: a layout engine would take seconds."""
    side = _PANEL_INCHES * (1.5 if rows * columns <= 4 else 1)
    width, height = columns * (side + _BESIDE) + 0.2, rows * (side + _BETWEEN) + 0.5
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)  # "none" leaves a stand-in, for which saving draws twice
    figure.set_size_inches(width, height)
    return figure.add_gridspec(
        rows,
        columns,
        left=_BESIDE / width,
        right=1 - 0.2 / width,
        bottom=(_BETWEEN + 0.1) / height,
        top=1 - 0.4 / height,
        wspace=_BESIDE / side,
        hspace=_BETWEEN / side,
    )


def _bar_beside(figure: Any, grid: Any) -> Axes:
    """Widen a `_page` to hold a colour bar."""
    width, height = figure.get_size_inches()
    figure.set_figwidth(wider := width + 1.1)
    grid.update(left=grid.left * width / wider, right=grid.right * width / wider)
    for ax in figure.axes:
        ax.set_subplotspec(ax.get_subplotspec())  # the grid moves only the axes that pyplot made
    tall = min(3.5, 0.7 * height) / height
    return figure.add_axes((width / wider, grid.top - tall, 0.16 / wider, tall))


class _Coordinates(Formatter):
    """Metres or kilometres in full, with thousands marked and no offset."""

    def __init__(self, unit: float) -> None:
        self._unit = unit

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{round(x / self._unit, 6) + 0.0:,.10g}")


def _frame(panel: Panel, small: bool) -> None:
    ax = panel.ax
    box = np.array(ax.dataLim.get_points(), dtype=float)
    if panel.box is not None:  # what was drawn at other sites is out of view
        box = np.clip(box, *panel.box)
    span = float(np.ptp(box, axis=0).max()) or 100.0
    # The scale bar has a strip of its own.
    ax.dataLim.set_points(box + span * np.array([[-0.04, -0.2 if small else -0.13], [0.04, 0.04]]))
    ax.ignore_existing_data_limits = False
    ax.use_sticky_edges = False
    ax.margins(0)
    ax.autoscale()
    # Axes that shrink to keep their scale would mislead the layout, which then clips their labels.
    shared = len(ax.get_shared_x_axes().get_siblings(ax)) > 1
    ax.set_aspect("equal", adjustable="box" if shared else "datalim")
    unit, name = (1000, "km") if span >= _KILOMETRES_FROM else (1, "m")
    size = {"fontsize": "small"} if small else {}
    ax.xaxis.set_label_text(f"x ({name})", size)
    ax.yaxis.set_label_text(f"y ({name})", size)
    letters = len(f"{np.abs(box[:, 0]).max() / unit:,.0f}")
    across = max(2, round((3 if small else 5) * min(1.2, 6 / letters)))
    for axis, bins in ((ax.xaxis, across), (ax.yaxis, 4 if small else 6)):
        axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=2))
        axis.set_major_formatter(_Coordinates(unit))
    ax.tick_params(labelsize="x-small" if small else "small")
    ax.add_artist(_scale_bar(ax, (0.4 if small else 0.3) * span, span / 120))


def _scale_bar(ax: Axes, most: float, thickness: float) -> AnchoredSizeBar:
    power = 10 ** np.floor(np.log10(most))
    metres = power * max(step for step in (1, 2, 5) if step * power <= most * 1.001)
    label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    return AnchoredSizeBar(
        *(ax.transData, metres, label, "lower left"),
        frameon=False,
        label_top=True,
        borderpad=0.4,
        size_vertical=thickness,
        fontproperties={"size": "small"},
    )
