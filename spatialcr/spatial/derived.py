"""Density, abundance and the other estimates that follow from a spatial model's coefficients."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.mask import Mask
from spatialcr.errors import ModelError, listing
from spatialcr.formula.design import crossed
from spatialcr.formula.encoding import is_numeric
from spatialcr.formula.prediction import predicted, prediction_rows, row_labels
from spatialcr.formula.predictors import SESSION
from spatialcr.inference.links import LOG, LOGIT
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import (
    Differenced,
    Quantity,
    wald_table,
)
from spatialcr.spatial.regions import region_masks
from spatialcr.spatial.surface import Surface

if TYPE_CHECKING:
    from spatialcr.spatial.model import SpatialModel


class Derived:
    """Estimates by cohort: a row for each session and group."""

    def __init__(self, model: "SpatialModel") -> None:
        self._model, self._structure = model, model._structure
        self._cohorts = self._structure.cohorts
        self._labels = [session.label for session in model.data.sessions]
        self.cohort_table = crossed(pd.DataFrame({"session": self._labels}), model._groups)
        self.index = _index(self.cohort_table)

    def caught(self, params: Floats) -> Floats:
        """For each stratum: with a flat density, its effective sampling area in hectares."""
        return self._model._counting(params).caught(params)

    def scales(self, params: Floats) -> Floats:
        """The factor that turns each stratum's surface into animals."""
        if self._structure.has_density:
            return self._structure.scales(params)
        return self._cohorts.stratum_size / self.caught(params)

    def by_cohort(self, by_stratum: Floats) -> Floats:
        return np.bincount(self._cohorts.stratum_cohort, by_stratum, len(self.index)).astype(float)

    def differenced(self, values: Callable[[Floats], Floats]) -> Differenced:
        return Differenced(values, self._model._basis)

    def areas(self, masks: Sequence[Mask]) -> Floats:
        return np.repeat([mask.area for mask in masks], self._cohorts.n_groups)

    def density(self, region: Any) -> Quantity:
        return self._total(region_masks(self._model, region), np.ones(len(self.index)))

    def abundance(self, region: Any) -> Quantity:
        masks = region_masks(self._model, region)
        return self._total(masks, self.areas(masks))

    def _total(self, masks: Sequence[Mask], factor: Floats) -> Quantity:
        """Mean density on some masks, times a factor for each cohort."""
        if not self._structure.has_density:
            size = self._cohorts.stratum_size
            return Quantity(
                self.index,
                self.differenced(lambda params: factor * self.by_cohort(self.scales(params))),
                counted=True,
                sampling_variance=lambda p: factor**2 * self.by_cohort(self.scales(p) ** 2 / size),
            )
        surface = Surface(self._model, masks)

        def function(params: Floats) -> tuple[Floats, Floats]:
            values, jacobian = surface.mean(params)
            return factor * values, factor[:, None] * jacobian

        return Quantity(self.index, function)

    def effective_area(self) -> Quantity:
        density = self.density(None)

        def values(params: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                return self.by_cohort(self.scales(params) * self.caught(params)) / density.values(
                    params
                )

        return Quantity(self.index, self.differenced(values))

    def growth_rate(self) -> Quantity:
        sessions = self._model._specification.predictors.tables[SESSION]
        dated = "year" in sessions and is_numeric(sessions["year"])
        time = sessions["year"].to_numpy(float) if dated else np.arange(len(sessions), dtype=float)
        order = np.argsort(time, kind="stable")
        steps = np.flatnonzero(np.diff(time[order]) > 0)
        if not len(steps):
            raise ModelError("A growth rate needs sessions at two or more times.")
        labels, n_groups = np.array(self._labels), self._cohorts.n_groups
        pairs = pd.DataFrame({"from": labels[order[steps]], "to": labels[order[steps + 1]]})
        before, after = (
            (order[s, None] * n_groups + np.arange(n_groups)).ravel() for s in (steps, steps + 1)
        )
        lapse, density = time[after // n_groups] - time[before // n_groups], self.density(None)

        def function(params: Floats) -> tuple[Floats, Floats]:
            values, jacobian = density.function(params)
            rate, relative = (
                (values[after] / values[before]) ** (1 / lapse),
                jacobian / values[:, None],
            )
            return rate, (rate / lapse)[:, None] * (relative[after] - relative[before])

        def variance(params: Floats) -> Floats:
            assert density.sampling_variance is not None
            values = density.values(params)
            relative = density.sampling_variance(params) / values**2
            rate = (values[after] / values[before]) ** (1 / lapse)
            return (rate / lapse) ** 2 * (relative[after] + relative[before])

        index = _index(crossed(pairs, self._model._groups))
        return Quantity(
            index, function, sampling_variance=variance if density.sampling_variance else None
        )

    def cohorts_of(self, session: Any) -> Ints:
        """The cohorts of one session, or of all."""
        if session is not None and str(session) not in self._labels:
            raise ModelError(f"There is no session {session!r}. They are {listing(self._labels)}.")
        return np.flatnonzero((self.cohort_table["session"] == str(session)) | (session is None))

    def _mapped(self, cohort: int, mask: Mask, values: pd.DataFrame) -> pd.DataFrame:
        cells = pd.DataFrame(mask.xy, columns=["x", "y"])
        columns = {name: np.broadcast_to(v, len(mask)) for name, v in values.items()}
        return crossed(self.cohort_table.iloc[[cohort]], cells).assign(**columns)

    def surface(
        self, maximum: Maximum, c_hat: float, region: Any, session: Any, alpha: float
    ) -> pd.DataFrame:
        masks, pieces = region_masks(self._model, region), []
        surface = Surface(self._model, masks) if self._structure.varies_in_space else None
        means = wald_table(self.density(None), maximum, alpha, c_hat)
        for cohort in self.cohorts_of(session):
            mask, table = masks[cohort // self._cohorts.n_groups], means.iloc[[cohort]]
            if surface is not None:
                cells = Quantity(pd.RangeIndex(len(mask)), partial(surface.by_cell, cohort))
                table = wald_table(cells, maximum, alpha, c_hat)
            pieces.append(self._mapped(cohort, mask, table))
        table = pd.concat(pieces, ignore_index=True)
        table.attrs["crs"] = self._model.masks[0].crs  # for write_geotiff
        return table

    def capture_probability(self, params: Floats, session: Any) -> pd.DataFrame:
        scales, cohort_of = self.scales(params), self._cohorts.stratum_cohort
        totals: dict[int, Any] = dict.fromkeys(self.cohorts_of(session), 0.0)
        for stratum, caught, present in self._model._counting(params).caught_by_point(params):
            if cohort_of[stratum] in totals:
                totals[cohort_of[stratum]] += scales[stratum] * np.array([caught, present])
        pieces = [
            self._mapped(
                cohort,
                self._model.masks[cohort // self._cohorts.n_groups],
                pd.DataFrame({"estimate": total[0] / total[1] if np.ndim(total) else [np.nan]}),
            )
            for cohort, total in totals.items()
        ]
        return pd.concat(pieces, ignore_index=True)

    def curve(self, distance: ArrayLike, newdata: pd.DataFrame | None) -> Quantity:
        """The detection function, for each row of predictors and each distance."""
        specification, function = self._model._specification, self._structure.function
        metres = np.atleast_1d(np.asarray(distance, dtype=float))
        if metres.ndim != 1 or not (metres >= 0).all():
            raise ModelError("distance must be a list of metres, none negative.")
        rows = prediction_rows(specification, function.parameters, newdata)
        parts = [predicted(specification, name, rows) for name in function.parameters]

        def values(params: Floats) -> Floats:
            return function.curve(metres, *(part.values(params)[:, None] for part in parts)).ravel()

        index = pd.MultiIndex.from_product([row_labels(rows), metres], names=["at", "distance"])
        return Quantity(index, self.differenced(values), LOG if function.is_hazard else LOGIT)


def _index(table: pd.DataFrame) -> pd.Index:
    return pd.MultiIndex.from_frame(table) if table.shape[1] > 1 else pd.Index(table.iloc[:, 0])
