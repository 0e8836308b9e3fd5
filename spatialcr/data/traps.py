"""One layout of detectors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from spatialcr.data.arrays import Floats, Ints, frozen
from spatialcr.data.common import Frozen, counted, covariate_table, require_distinct
from spatialcr.data.geometry import as_points, looks_like_degrees, neighbour_spacing
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.errors import DataError, listing


class Traps(Frozen):
    """Detector positions, with their effort and covariates. See also `read_traps`.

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
    crs : str, optional
        The projected coordinate system, such as "EPSG:32756", if known.
    check_degrees : bool
        Refuse positions that look like longitude and latitude.
    shapes : optional
        The polygons or transects of a search, as `read_traps` makes them. `xy` then holds the
        middle of each.
    """

    def __init__(
        self,
        xy: ArrayLike,
        *,
        ids: Sequence[str] | None = None,
        usage: ArrayLike | None = None,
        covariates: pd.DataFrame | None = None,
        occasion_covariates: Mapping[str, ArrayLike] | None = None,
        crs: str | None = None,
        check_degrees: bool = True,
        shapes: Shapes | None = None,
    ) -> None:
        self.xy: Floats = as_points(xy, "detectors")
        if check_degrees and looks_like_degrees(self.xy):
            raise DataError(
                "These positions look like degrees of longitude and latitude. Project them with "
                "read_traps(table, crs=...), or give check_degrees=False if they are metres."
            )
        count = len(self.xy)
        self.ids = tuple(map(str, range(1, count + 1) if ids is None else ids))
        if len(self.ids) != count:
            raise DataError(f"There are {count} detectors, but {len(self.ids)} names.")
        require_distinct(self.ids, "detectors")
        self.usage: Floats | None = None if usage is None else self._checked_usage(usage)
        self.covariates = covariate_table(covariates, count, "detectors")
        self.occasion_covariates: Mapping[str, NDArray[Any]] = {
            name: self._by_occasion(values, f"covariate {name!r}")
            for name, values in (occasion_covariates or {}).items()
        }
        require_distinct([*self.covariates, *self.occasion_covariates], "detector covariates")
        if len(self._widths()) > 1:
            raise DataError(
                "The usage and the covariates that vary by occasion must cover the same "
                f"occasions, but have {listing(sorted(self._widths()))} columns."
            )
        self.crs, self.shapes = crs, shapes
        if shapes is not None and not np.array_equal(shapes.middles, self.xy):
            raise DataError(f"A {shapes.kind} lies where its vertices do, and takes no other xy.")

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def n_occasions(self) -> int | None:
        """The number of occasions that the usage covers; None if the layout suits any number."""
        return min(self._widths(), default=None)

    @property
    def spacing(self) -> float:
        """The median distance from a detector to its nearest neighbour, in metres.

        It is NaN for one detector, and for polygons and transects.
        """
        return neighbour_spacing(self.xy) if self.shapes is None else np.nan

    @property
    def vertices(self) -> Floats:
        """The vertices of polygons or transects, or else the detectors' positions, in metres."""
        return self.xy if self.shapes is None else self.shapes.vertices

    @property
    def key(self) -> bytes:
        """Equal for layouts that cover the same ground, in the same order."""
        parts = () if self.shapes is None else (self.shapes.part, self.shapes.owner)
        return b"".join(array.tobytes() for array in (self.vertices, *parts))

    def covering(self, step: float) -> tuple[Floats, Ints]:
        """Points about `step` metres apart over any extent of the detectors, and whose each is."""
        if self.shapes is None:
            return self.xy, np.arange(len(self))
        return self.shapes.covering(step)

    def to_frame(self) -> pd.DataFrame:
        """A row for each detector: trap, x, y, usage.1 to usage.K, and covariates.

        Polygons and transects have a row for each vertex, and a `part` if any has several.
        """
        wide = {"usage": self.usage, **self.occasion_covariates}
        by_occasion = [
            pd.DataFrame(values).rename(columns=lambda number, name=name: f"{name}.{number + 1}")
            for name, values in wide.items()
            if values is not None
        ]
        places = pd.DataFrame({"trap": self.ids, "x": self.xy[:, 0], "y": self.xy[:, 1]})
        table = pd.concat([places, *by_occasion, self.covariates], axis=1)
        if (shapes := self.shapes) is None:
            return table
        table = table.iloc[shapes.vertex_owner].reset_index(drop=True)
        table[["x", "y"]] = shapes.vertices
        if len(shapes.owner) > len(self):
            table["part"] = 1 + shapes.part - np.searchsorted(shapes.owner, shapes.vertex_owner)
        return table

    def __repr__(self) -> str:
        parts = [counted(len(self), "detector") if self.shapes is None else str(self.shapes)]
        if np.isfinite(spacing := self.spacing):
            parts.append(f"{spacing:.4g} m apart")
        if self.usage is not None:
            parts.append(f"usage for {counted(self.usage.shape[1], 'occasion')}")
        if names := [*self.covariates, *self.occasion_covariates]:
            parts.append(f"covariates {listing(names)}")
        return f"<Traps: {', '.join(parts)}>"

    def replace(self, **changes: Any) -> "Traps":
        """A copy with other values for some arguments of `Traps`."""
        return Traps(**(self.__dict__ | changes), check_degrees=False)

    def take(self, detectors: Ints, occasions: Ints) -> "Traps":
        """Some detectors on some occasions, both by position from 0."""
        cells = np.ix_(detectors, occasions)
        return self.replace(
            xy=self.xy[detectors],
            shapes=None if self.shapes is None else self.shapes.take(detectors),
            ids=[self.ids[detector] for detector in detectors],
            usage=None if self.usage is None else self.usage[cells],
            covariates=self.covariates.iloc[detectors],
            occasion_covariates={
                name: values[cells] for name, values in self.occasion_covariates.items()
            },
        )

    def _widths(self) -> set[int]:
        arrays = [self.usage, *self.occasion_covariates.values()]
        return {array.shape[1] for array in arrays if array is not None}

    def _by_occasion(self, values: ArrayLike, what: str, dtype: Any = None) -> NDArray[Any]:
        try:
            array = frozen(values, dtype)
        except (TypeError, ValueError) as error:
            raise DataError(f"The {what} is not a table of values: {error}.") from None
        if array.ndim != 2 or len(array) != len(self) or not array.shape[1]:
            raise DataError(
                f"The {what} needs a row for each of the {len(self)} detectors and a column for "
                f"each occasion, but its shape is {array.shape}."
            )
        return frozen(array, object) if array.dtype.kind == "U" else array

    def _checked_usage(self, usage: ArrayLike) -> Floats:
        effort = self._by_occasion(usage, "usage", float)
        for detector, occasion in np.argwhere(~(np.isfinite(effort) & (effort >= 0)))[:1]:
            raise DataError(
                f"Detector {self.ids[detector]!r} has usage {effort[detector, occasion]} on "
                f"occasion {occasion + 1}. Give 0 (not in use) or a positive effort."
            )
        return effort
