"""The cells where home-range centres may lie."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.arrays import SQUARE_METRES_PER_HECTARE, Floats, Ints
from spatialcr.data.common import Frozen, counted, covariate_table
from spatialcr.data.geometry import as_length, as_points
from spatialcr.errors import DataError, ModelError, listing


class Mask(Frozen):
    """Square cells of habitat. Make one with `make_mask` or `read_mask`.

    Parameters
    ----------
    xy : array of shape (cells, 2)
        Cell centres in metres.
    spacing : float
        The side of a cell in metres.
    covariates : DataFrame, optional
        A row for each cell.
    buffer : float, optional
        The distance from the detectors, in metres, at which the mask was cut, if known.
    crs : str, optional
        The projected coordinate system, such as "EPSG:32756", if known.
    """

    def __init__(
        self,
        xy: ArrayLike,
        *,
        spacing: float,
        covariates: pd.DataFrame | None = None,
        buffer: float | None = None,
        crs: str | None = None,
    ) -> None:
        self.xy: Floats = as_points(xy, "mask cells")
        self.spacing = as_length(spacing, "spacing")
        self.buffer = None if buffer is None else as_length(buffer, "buffer")
        self.covariates = covariate_table(covariates, len(self.xy), "mask cells")
        self.crs = crs

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def cell_area(self) -> float:
        """The area of one cell in hectares."""
        return self.spacing**2 / SQUARE_METRES_PER_HECTARE

    @property
    def area(self) -> float:
        """The area of all cells in hectares."""
        return self.cell_area * len(self)

    def assign(self, **covariates: Any) -> Self:
        """A mask with more covariates, each a value for every cell or a function of `to_frame()`.

        For example ``mask.assign(north=lambda cells: cells.y / 1000)``.
        """
        if {"x", "y"} & set(covariates):
            raise DataError("x and y are the coordinates. Give the covariate another name.")
        values = {
            name: value.array if isinstance(value, pd.Series) else value
            for name, value in covariates.items()
        }
        try:
            table = self.to_frame().assign(**values)
        except ValueError as error:
            raise DataError(f"A covariate needs a value for each cell: {error}.") from error
        return self.replace(covariates=table.iloc[:, 2:])

    def subset(self, keep: ArrayLike) -> Self:
        """The cells for which `keep`, a boolean for each cell, is true."""
        chosen = np.asarray(keep)
        if chosen.dtype != bool or chosen.shape != (len(self),) or not chosen.any():
            raise DataError(
                f"Give True or False for each of the {len(self)} cells, and keep at least one."
            )
        return self.replace(xy=self.xy[chosen], covariates=self.covariates[chosen])

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell: x, y and covariates."""
        return pd.concat(
            [pd.DataFrame(self.xy.copy(), columns=["x", "y"]), self.covariates], axis=1
        )

    def _size(self) -> str:
        return f"{self.area:,.6g} ha"

    def __repr__(self) -> str:
        parts = [f"{counted(len(self), 'cell')} of {self.spacing:g} m", self._size()]
        if self.buffer is not None:
            parts.append(f"buffer {self.buffer:g} m")
        if self.covariates.shape[1]:
            parts.append(f"covariates {listing(self.covariates)}")
        return f"<Mask: {', '.join(parts)}>"

    def replace(self, **changes: Any) -> Self:
        """A copy with other values for some arguments of `Mask`."""
        return type(self)(**(self.__dict__ | changes))


class LinearMask(Mask):
    """Stretches of equal length along lines. Make one with ``make_mask(survey, along=lines)``.

    Density on it is per kilometre, so `cell_area` and `area` are kilometres too.

    Parameters
    ----------
    cell_length : float
        Metres. It is as near `spacing` as divides the lines into whole cells.
    links, link_lengths : arrays of shape (links, 2) and (links,)
        The pairs of cells that are next to each other, and the metres between them by the lines.
    """

    def __init__(
        self,
        xy: ArrayLike,
        *,
        cell_length: float,
        links: ArrayLike,
        link_lengths: ArrayLike,
        **others: Any,
    ) -> None:
        super().__init__(xy, **others)
        self.cell_length = as_length(cell_length, "cell_length")
        self.links: Ints = np.array(links, dtype=np.int64).reshape(-1, 2)
        self.link_lengths: Floats = np.array(link_lengths, dtype=float)
        self.links.flags.writeable = self.link_lengths.flags.writeable = False

    @property
    def cell_area(self) -> float:
        """The length of one cell in kilometres."""
        return self.cell_length / 1000

    @property
    def length(self) -> float:
        """The length of all cells in kilometres."""
        return self.area

    def subset(self, keep: ArrayLike) -> Self:
        """The cells for which `keep` is true. No path runs through the others."""
        cells, chosen = super().subset(keep), np.asarray(keep)
        whole = chosen[self.links].all(axis=1)
        links = (np.cumsum(chosen) - 1)[self.links[whole]]
        return cells.replace(links=links, link_lengths=self.link_lengths[whole])

    def _size(self) -> str:
        return f"{self.length:,.6g} km along lines"


def require_area(mask: Mask | None, what: str) -> None:
    """Refuse a mask along lines, where `what` knows only straight distances and hectares."""
    if isinstance(mask, LinearMask):
        raise ModelError(
            f"{what} needs a mask that covers an area, and this one lies along lines. Use secr() "
            "and simulate(), which take either."
        )
