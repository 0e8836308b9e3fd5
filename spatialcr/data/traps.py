"""One layout of detectors."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from spatialcr.data.arrays import Floats, frozen


class Traps:
    """Detector positions, with their effort and covariates.

    Parameters
    ----------
    xy : array of shape (detectors, 2)
        Positions in metres.
    ids : sequence of str, optional
        Names; by default "1", "2", ...
    usage : array of shape (detectors, occasions), optional
        Effort; 0 is not in use. Without it every detector has effort 1 on every occasion.
    covariates : DataFrame, optional
        A row for each detector.
    occasion_covariates : mapping of str to array of shape (detectors, occasions), optional
        Covariates that vary by detector and occasion.
    """

    def __init__(
        self,
        xy: ArrayLike,
        *,
        ids: Sequence[str] | None = None,
        usage: ArrayLike | None = None,
        covariates: pd.DataFrame | None = None,
        occasion_covariates: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.xy: Floats = frozen(xy, float)
        count = len(self.xy)
        self.ids = tuple(map(str, range(1, count + 1) if ids is None else ids))
        self.usage: Floats | None = None if usage is None else frozen(usage, float)
        self.covariates = (
            pd.DataFrame(index=range(count))
            if covariates is None
            else covariates.reset_index(drop=True)
        )
        self.occasion_covariates: Mapping[str, NDArray] = {
            name: np.array(values) for name, values in (occasion_covariates or {}).items()
        }

    def __len__(self) -> int:
        return len(self.xy)
