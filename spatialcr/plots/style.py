"""What all figures share: colours, axes and safe labels."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from spatialcr.data.units import density_unit, typeset

# Okabe and Ito's palette, which readers with any colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
BLUE, RED = COLOURS[:2]
GREY = "#6b6b6b"
_DASHES = ("-", "--", ":", "-.")
_LETTERS_AN_INCH = 12


def axes(ax: Axes | None, height: float = 4.2) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def text(label: object) -> str:
    """A user's label as plain text: matplotlib would read dollar signs as mathematics."""
    return str(label).replace("$", r"\$")


def line_style(number: int) -> dict[str, Any]:
    turn, colour = divmod(number, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def density_label(per: str, name: str = "Density") -> str:
    return typeset(f"{name} ({density_unit(per)[1]})")


def legend(
    ax: Axes,
    handles: Sequence[Any],
    labels: Sequence[object],
    beside: bool = False,
    under: bool = False,
) -> None:
    """Name what is drawn, unless it is one thing with no name.

    The names stand in the axes, or `beside` them, or `under` a figure that is all ours.
    """
    if not any(str(label) for label in labels):
        return
    figure: Any = ax.figure
    inches = figure.bbox.width / figure.dpi
    room = max(14, int(_LETTERS_AN_INCH * inches * ax.get_position().width * 0.55))
    # A leading space keeps a label that starts with an underscore from being hidden.
    names = [" " + "\n ".join(textwrap.wrap(text(label), room)) for label in labels]
    style: dict[str, Any] = {"frameon": False, "fontsize": "small"}
    if under:
        names = [" " + textwrap.shorten(text(label), 60, placeholder="...") for label in labels]
        columns = max(1, int(_LETTERS_AN_INCH * inches * 1.25 / (max(map(len, names)) + 6)))
        figure.legend(handles, names, loc="lower center", ncols=columns, **style)
    elif beside or len(labels) > 6:
        lines = int(5 * ax.get_position().height * figure.bbox.height / figure.dpi)
        most = max(lines // max(name.count("\n") + 1 for name in names), 2)
        if len(names) > most:
            handles = [*handles[: most - 1], Patch(visible=False)]
            names = [*names[: most - 1], f" and {len(names) - most + 1} more"]
        key = ax.legend(handles, names, loc="upper left", bbox_to_anchor=(1, 1), **style)
        if figure.get_layout_engine() is None:  # nothing else will make room for it
            place = ax.get_position(original=True)
            taken = min(key.get_window_extent().width / figure.bbox.width, place.width / 2)
            ax.set_position((place.x0, place.y0, place.width - taken, place.height))
            ax.set_in_layout(True)
    else:
        ax.legend(handles, names, **style)


def band(ax: Axes, x: Any, table: pd.DataFrame, number: int) -> Any:
    """Draw an estimate with its confidence band, and return the line."""
    style = line_style(number)
    ax.fill_between(x, table["lower"], table["upper"], color=style["color"], alpha=0.18, lw=0)
    return ax.plot(x, table["estimate"], **style)[0]


def whiskers(ax: Axes, x: Any, table: pd.DataFrame, number: int) -> Any:
    """Draw estimates with their confidence limits, and return the points."""
    colour = line_style(number)["color"]
    ax.vlines(x, table["lower"], table["upper"], color=colour)
    return ax.plot(x, table["estimate"], "osD^v"[number % 5], color=colour)[0]


def categories(ax: Axes, labels: Sequence[object]) -> None:
    """Name positions 0, 1, ... on the x axis, thinning or tilting names that would collide."""
    shown = np.arange(len(labels))[:: 1 + len(labels) // 36]
    names = [text(labels[position]) for position in shown]
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    crowded = len(names) * (1 + max(map(len, names), default=0)) > _LETTERS_AN_INCH * inches
    tilted: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(
        shown, names, fontsize="x-small" if len(names) > 15 else None, **tilted if crowded else {}
    )
    ax.set_xlim(-0.6, len(labels) - 0.4)


def offsets(count: int) -> Any:
    """Sideways shifts that keep several series at one position apart."""
    return (np.arange(count) - (count - 1) / 2) * min(0.15, 0.7 / count)
