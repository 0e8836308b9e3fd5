"""The cells where home-range centres may lie."""

import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.arrays import SQUARE_METRES_PER_HECTARE, Floats, frozen


class Mask:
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
    """

    def __init__(
        self,
        xy: ArrayLike,
        *,
        spacing: float,
        covariates: pd.DataFrame | None = None,
        buffer: float | None = None,
    ) -> None:
        self.xy: Floats = frozen(xy, float)
        self.spacing = float(spacing)
        self.buffer = buffer
        self.covariates = (
            pd.DataFrame(index=range(len(self.xy)))
            if covariates is None
            else covariates.reset_index(drop=True)
        )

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
