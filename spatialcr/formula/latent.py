"""What is not seen of an animal: its class, and its random effect."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.formula.design import Design, crossed
from spatialcr.formula.encoding import MIXTURE, RANDOM


@dataclass(frozen=True)
class Latent:
    """Latent states: each class crossed with each quadrature node, the node varying fastest.

    `name` is the column by which formulas know the class: "mixture", or the covariate named by
    `classes=`. With no classes there is one label, and with no random effect one node.
    """

    name: str
    labels: tuple
    n_nodes: int

    @property
    def n_classes(self) -> int:
        return len(self.labels)

    @property
    def n_states(self) -> int:
        return self.n_classes * self.n_nodes

    @property
    def is_mixture(self) -> bool:
        return self.name == MIXTURE and self.n_classes > 1

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Gauss-Hermite nodes for a standard normal, and their weights."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.n_nodes)
        return nodes, weights / weights.sum()

    def classes(self) -> pd.DataFrame:
        return pd.DataFrame({self.name: pd.Categorical(self.labels, categories=self.labels)})

    def states(self, uses_class: bool, uses_random: bool) -> pd.DataFrame:
        """The states as a formula sees them: all of them, or one bare row."""
        if not (uses_class or uses_random):
            return pd.DataFrame(index=pd.RangeIndex(1))
        frame = crossed(self.classes(), pd.DataFrame({RANDOM: self.quadrature[0]}))
        return frame[[self.name] * uses_class + [RANDOM] * uses_random]


@dataclass(frozen=True)
class Proportions:
    """`psi`, on a multinomial logit against the first class, with a set of coefficients a class.

    `design.row` takes its distinct rows back to sessions.
    """

    design: Design
    latent: Latent
    columns: slice
    fixed: Floats | None = None

    def coefficients(self, params: Floats) -> Floats:
        return params[self.columns].reshape(self.latent.n_classes - 1, -1)

    def log_classes(self, params: Floats, rows: tuple[Floats, Floats] | None = None) -> Floats:
        """ln(psi), shaped (distinct rows, classes), or on another design matrix and offset."""
        matrix, offset = rows or (self.design.matrix, self.design.offset)
        linear = np.zeros((len(matrix), self.latent.n_classes))
        if self.fixed is not None:
            return linear + np.log(self.fixed)
        linear[:, 1:] = matrix @ self.coefficients(params).T + offset[:, None]
        return linear - np.logaddexp.reduce(linear, axis=1, keepdims=True)

    def log_states(self, params: Floats) -> Floats:
        """The log probability of each latent state, shaped (distinct rows, states)."""
        joint = self.log_classes(params)[:, :, None] + np.log(self.latent.quadrature[1])
        return joint.reshape(len(joint), -1)

    def add_score(self, params: Floats, by_log_state: Floats, score: Floats) -> None:
        """Add to `score` the effect of slopes with respect to `log_states`."""
        if self.fixed is None:
            by_class = by_log_state.reshape(len(by_log_state), self.latent.n_classes, -1).sum(2)
            psi = np.exp(self.log_classes(params))
            by_linear = by_class - psi * by_class.sum(axis=1, keepdims=True)
            score[self.columns] += (by_linear[:, 1:].T @ self.design.matrix).ravel()

    def jacobian(self, params: Floats, basis: Floats) -> Floats:
        """The slopes of `log_states` along the columns of `basis`, as a last axis."""
        psi, latent = np.exp(self.log_classes(params)), self.latent
        linear = np.zeros((*psi.shape, basis.shape[1]))
        if self.fixed is None:
            by_class = basis[self.columns].reshape(latent.n_classes - 1, -1, basis.shape[1])
            linear[:, 1:] = (self.design.matrix @ by_class).transpose(1, 0, 2)
        return np.repeat(linear - psi[:, None] @ linear, latent.n_nodes, axis=1)

    def curvature(self, params: Floats, by_log_state: Floats, basis: Floats) -> Floats:
        """The second derivatives of `log_states` in the basis, summed with weights."""
        slopes = self.jacobian(params, basis).reshape(-1, basis.shape[1])
        weights = np.exp(self.log_states(params)) * by_log_state.sum(axis=1, keepdims=True)
        return -(slopes.T * weights.ravel() @ slopes)

    def coefficients_for(self, log_classes: Floats) -> Floats:
        """The coefficients that come nearest to given log proportions."""
        design = self.design
        odds = np.broadcast_to(log_classes, (len(design.matrix), self.latent.n_classes))
        target = odds[:, 1:] - odds[:, :1] - design.offset[:, None]
        basis = design.basis()[:, : design.n_plain]
        return (basis @ np.linalg.lstsq(design.matrix @ basis, target, rcond=1e-8)[0]).T.ravel()
