"""A parameter: its design, its link and its place among the coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.formula.design import Design
from spatialcr.inference.links import Link


@dataclass(frozen=True)
class Parameter:
    """Values are shaped (distinct rows, latent states), with one state if none is in the formula.

    `design.row` takes them back to the rows that the model asked for. A fixed parameter has no
    coefficients.
    """

    name: str
    design: Design
    link: Link
    columns: slice
    fixed: float | None = None

    def linear(self, params: Floats) -> Floats:
        """The linear predictor."""
        design = self.design
        if self.fixed is not None:
            with np.errstate(divide="ignore"):
                return self.link.forward(np.full((1, 1), self.fixed))
        return (design.matrix @ params[self.columns] + design.offset).reshape(-1, design.n_states)

    def values(self, params: Floats) -> Floats:
        """Natural-scale values."""
        if self.fixed is not None:
            return np.full((1, 1), self.fixed)
        return self.link.inverse(self.linear(params))

    def on_rows(self, matrix: Floats, offset: Floats, params: Floats) -> tuple[Floats, Floats]:
        """Natural-scale values on another design matrix and offset, and their Jacobian."""
        jacobian = np.zeros((len(matrix), len(params)))
        if self.fixed is not None:
            return np.full(len(matrix), self.fixed), jacobian
        linear = matrix @ params[self.columns] + offset
        jacobian[:, self.columns] = self.link.slope(linear)[:, None] * matrix
        return self.link.inverse(linear), jacobian

    def add_linear_score(self, by_linear: Floats, score: Floats) -> None:
        """Add to `score` the effect of slopes with respect to `linear`."""
        if self.fixed is None:
            score[self.columns] += by_linear.ravel() @ self.design.matrix

    def add_score(self, params: Floats, by_value: Floats, score: Floats) -> None:
        """Add to `score` the effect of slopes with respect to `values`."""
        if self.fixed is None:
            self.add_linear_score(by_value * self.link.slope(self.linear(params)), score)

    def jacobian(self, params: Floats, basis: Floats) -> Floats:
        """The slopes of `values` along the columns of `basis`, as a last axis."""
        if self.fixed is not None:
            return np.zeros((1, 1, basis.shape[1]))
        slope, matrix = self.link.slope(self.linear(params)), self.design.matrix
        return slope[:, :, None] * (matrix @ basis[self.columns]).reshape(*slope.shape, -1)

    def curvature(self, params: Floats, by_value: Floats, basis: Floats) -> Floats:
        """The second derivatives of `values` in the basis, summed with weights."""
        if self.fixed is not None:
            return np.zeros((basis.shape[1],) * 2)
        matrix = self.design.matrix @ basis[self.columns]
        return matrix.T * (by_value * self.link.curvature(self.linear(params))).ravel() @ matrix

    @cached_property
    def basis(self) -> Floats:
        return self.design.basis()

    def coefficients_for(self, linear: Floats | float) -> Floats:
        """The coefficients that come nearest to a linear predictor, with penalised ones at 0."""
        design = self.design
        shape = (len(design.matrix) // design.n_states, design.n_states)
        target = np.broadcast_to(linear, shape).ravel() - design.offset
        basis = self.basis[:, : design.n_plain]
        return basis @ np.linalg.lstsq(design.matrix @ basis, target, rcond=1e-8)[0]
