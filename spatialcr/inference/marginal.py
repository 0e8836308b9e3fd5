"""The marginal likelihood of a penalty's variances, by Laplace's approximation.

Near a fit the log-likelihood is a quadratic, over which every coefficient can be integrated out
(Wood 2011). With the curvature held fixed, the best variances are the point at which the
Fellner-Schall update comes to rest (Wood and Fasiolo 2017). Solving for that point needs no further
likelihoods, and reaches a variance of zero, which the update only nears. The curvature does move a
little with the variances: `Quadratic.drifts` measures that, as it is worth 5% of a standard
deviation when counts are small.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # which loads scipy.optimize, a slow import, on first use

from spatialcr.data.arrays import Floats
from spatialcr.inference.optimise import Objective, evaluate, information, positive_inverse
from spatialcr.inference.penalty import Penalty

_FLAT = 0.01
_MOST_CYCLES = 20
_STEP = 0.01
# A larger correction would come of a nearly flat likelihood, where it means little.
_MOST_DRIFT = 0.3


@dataclass(frozen=True)
class Spectrum:
    """What the data say of one block, along directions in which they say it independently.

    `drift` is the share of the cost of a larger variance that the moving curvature gives back.
    """

    curvature: Floats
    pull: Floats
    drift: float = 0.0

    def height(self, variance: float) -> float:
        """The log marginal likelihood, less that of a variance of zero."""
        ratio = variance * self.curvature
        cost = (1 - self.drift) * np.log1p(ratio)
        return float((self.pull**2 * variance / (1 + ratio) - cost).sum() / 2)

    def edf(self, variance: float) -> float:
        return float((1 - 1 / (1 + variance * self.curvature)).sum())

    @property
    def rank(self) -> int:
        return int((self.curvature > 1e-6 * self.curvature.max()).sum())

    def limits(self, variance: float, drop: float) -> tuple[float, float]:
        """The variances either side of the best at which the height has fallen by `drop`."""
        level, here = self.height(variance) - drop, np.log(variance)

        def above(log_variance: float) -> float:
            return self.height(np.exp(log_variance)) - level

        lower = np.exp(scipy.optimize.brentq(above, here - 60, here)) if level > 1e-9 else 0.0
        beyond = next((here + step for step in range(1, 50) if above(here + step) < 0), None)
        return lower, np.inf if beyond is None else np.exp(
            scipy.optimize.brentq(above, here, beyond)
        )

    def peak(self, start: float, least: float, most: float) -> float:
        """The variance reached by going uphill from `start`, within limits."""

        def slope(log_variance: float) -> float:
            share = 1 / (1 + np.exp(log_variance) * self.curvature)
            cost = (1 - self.drift) * self.curvature @ share
            return float(np.square(self.pull * share).sum() - cost)

        here = np.log(start)
        rising = slope(here) > 0
        end = most if rising else least
        for there in np.linspace(here, np.log(end), 2 + int(2 * abs(np.log(end) - here)))[1:]:
            if (slope(there) > 0) != rising:
                return float(np.exp(scipy.optimize.brentq(slope, here, there, xtol=1e-8)))
            here = there
        return end


class Quadratic:
    """A likelihood near `params`, as a quadratic in the coefficients that `penalty` holds.

    `basis` must move each of those alone.
    """

    def __init__(
        self, likelihood: Objective, params: Floats, basis: Floats, penalty: Penalty
    ) -> None:
        gradient = evaluate(likelihood, params, basis)[1]
        self._likelihood, self._params, self._basis = likelihood, params, basis
        self._information = matrix = information(likelihood, params, basis, gradient)
        held = penalty.block >= 0
        cross = matrix[held][:, ~held]
        through = cross @ positive_inverse(matrix[~held][:, ~held], _FLAT)
        # Observed information can dip below zero where the data say little.
        values, vectors = np.linalg.eigh(matrix[held][:, held] - through @ cross.T)
        steps, self._block = basis.diagonal()[held], penalty.block[held]
        vectors = vectors / steps[:, None]
        self._curvature = vectors * np.maximum(values, 0) @ vectors.T
        slope = (gradient[held] - through @ gradient[~held]) / steps
        self._pull = slope + self._curvature @ params[held]

    def spectrum(self, number: int, variance: Floats) -> Spectrum:
        """One block's, with the others integrated out at their variances."""
        own = self._block == number
        sd = np.sqrt(variance[self._block[~own]])
        cross = self._curvature[own][:, ~own] * sd
        others = self._curvature[~own][:, ~own] * np.outer(sd, sd) + np.eye(len(sd))
        through = np.linalg.solve(others, cross.T).T
        values, vectors = np.linalg.eigh(self._curvature[own][:, own] - through @ cross.T)
        pull = self._pull[own] - through @ (sd * self._pull[~own])
        return Spectrum(np.maximum(values, 0), pull @ vectors)

    def best(
        self, start: Floats, least: Floats, most: Floats, drifts: Floats
    ) -> tuple[Floats, float]:
        """The best variances within limits, block by block in turn, and the height gained."""
        variance, total = start.copy(), 0.0
        for _ in range(_MOST_CYCLES if len(start) > 1 else 1):
            gain = 0.0
            for number, old in enumerate(variance):
                spectrum = replace(self.spectrum(number, variance), drift=drifts[number])
                found = spectrum.peak(old, least[number], most[number])
                if spectrum.height(found) < 0 and found < most[number]:  # a lesser peak
                    found = spectrum.peak(least[number], least[number], most[number])
                variance[number] = found
                gain += spectrum.height(found) - spectrum.height(old)
            total += gain
            if gain < 1e-6:
                break
        return variance, total

    def inverse(self, penalty: Penalty) -> Floats:
        """Of the penalised information in the basis, scaled first as a variance of 0 is stiff."""
        stiffness = penalty.precision @ self._basis**2
        scale = np.outer(*[(1 + stiffness) ** -0.5] * 2)
        return positive_inverse((self._information + np.diag(stiffness)) * scale, _FLAT) * scale

    def drifts(self, penalty: Penalty) -> Floats:
        """Each block's `Spectrum.drift`, from the information a step along the fit's path."""
        penalty, basis, inverse = self.counted(penalty), self._basis, self.inverse(penalty)
        drifts = np.zeros(len(penalty.variance))
        for number in np.flatnonzero(~penalty.is_zero):
            path = inverse @ ((penalty.block == number) * penalty.precision * self._params @ basis)
            step = _STEP / max(float(np.linalg.norm(path)), 1e-12)
            there = self._params + step * basis @ path
            llf, gradient = evaluate(self._likelihood, there, basis)
            if np.isfinite(llf):
                change = information(self._likelihood, there, basis, gradient) - self._information
                drifts[number] = -(inverse * change).sum() / step / penalty.edf[number]
        return np.clip(np.nan_to_num(drifts), -_MOST_DRIFT, _MOST_DRIFT)

    def spectra(self, variance: Floats) -> list[Spectrum]:
        return [self.spectrum(number, variance) for number in range(len(variance))]

    def counted(self, penalty: Penalty) -> Penalty:
        """The penalty with its effective numbers of parameters."""
        spectra = self.spectra(penalty.variance)
        edf = [spectrum.edf(v) for spectrum, v in zip(spectra, penalty.variance, strict=True)]
        return replace(penalty, edf=np.array(edf), rank=np.array([s.rank for s in spectra], float))
