"""Functions of the coefficients, with Wald errors and intervals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError
from spatialcr.inference.links import LOG, Link
from spatialcr.inference.maximum import Maximum


@dataclass(frozen=True)
class Quantity:
    """Things to estimate, one for each entry of `index`.

    Attributes
    ----------
    function
        Maps coefficients to the values less `floor`, and to their Jacobian.
    link
        The scale on which the values less `floor` are taken as normal.
    floor
        The least that a value can be, such as the number of animals caught.
    sampling_variance
        Maps coefficients to the variance that would remain if they were known, as in a
        Horvitz-Thompson estimate. Such a quantity has a plain delta-method error, and no profile.
    counted
        Whether the values less `floor` are derived counts, such as animals missed. These have a
        plain delta-method error and `lognormal_limits`, which stay sensible near zero.
    """

    index: pd.Index
    function: Callable[[Floats], tuple[Floats, Floats]]
    link: Link = LOG
    floor: Floats | float = 0.0
    sampling_variance: Callable[[Floats], Floats] | None = None
    counted: bool = False

    def values(self, params: Floats) -> Floats:
        if isinstance(self.function, Differenced):
            return self.function.values(params) + self.floor
        return self.function(params)[0] + self.floor


def estimates_table(
    index: pd.Index, estimate: Floats, se: Floats, lower: Floats, upper: Floats
) -> pd.DataFrame:
    """The shape of every table of estimates."""
    return pd.DataFrame({"estimate": estimate, "se": se, "lower": lower, "upper": upper}, index)


def normal_quantile(alpha: float) -> float:
    """The multiple of a standard error for a two-sided interval."""
    if not (isinstance(alpha, int | float) and 0 < alpha < 1):
        raise ModelError(f"alpha={alpha!r} must lie between 0 and 1; 0.05 gives a 95% interval.")
    return float(special.ndtri(1 - alpha / 2))


def widened(quantile: Floats | float, degrees: Floats) -> Floats:
    """Student's quantiles for the same tail as a normal one."""
    finite, quantiles = degrees < 1e6, np.full(len(degrees), quantile)
    quantiles[finite] = -special.stdtrit(degrees[finite], special.ndtr(-quantiles[finite]))
    return quantiles


def link_limits(excess: Floats, se: Floats, link: Link, alpha: float) -> tuple[Floats, Floats]:
    """Back-transform limits that are symmetric on the link scale, from a delta-method error."""
    with np.errstate(all="ignore"):
        linked = link.forward(excess)
        half = normal_quantile(alpha) * se / link.slope(linked)
        lower, upper = link.inverse(linked - half), link.inverse(linked + half)
    return np.where(se == 0, excess, lower), np.where(se == 0, excess, upper)


def lognormal_limits(excess: Floats, se: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Chao's (1987) limits for a number of animals missed."""
    with np.errstate(all="ignore"):
        factor = np.exp(normal_quantile(alpha) * np.sqrt(np.log1p(np.divide(se, excess) ** 2)))
        factor = np.where(np.equal(se, 0), 1.0, factor)
        return excess / factor, excess * factor


def wald_table(
    quantity: Quantity, maximum: Maximum, alpha: float, c_hat: Floats | float
) -> pd.DataFrame:
    """Estimates with delta-method errors. What the data leave open spans its whole range."""
    excess, jacobian = quantity.function(maximum.params)
    variance = from_coefficients = np.square(jacobian @ maximum.root).sum(axis=1)
    if quantity.sampling_variance is not None:
        variance = variance + quantity.sampling_variance(maximum.params)
    se = np.sqrt(c_hat * variance)
    with np.errstate(all="ignore"):
        degrees = maximum.degrees(jacobian) * (variance / from_coefficients) ** 2
    stretch = widened(normal_quantile(alpha), degrees) / normal_quantile(alpha)
    lower, upper = link_limits(excess, se * stretch, quantity.link, alpha)
    if quantity.counted:
        lower, upper = lognormal_limits(excess, se * stretch, alpha)
    elif quantity.link is LOG and quantity.sampling_variance is None:
        with np.errstate(all="ignore"):
            se = np.where(se > 0, excess * np.sqrt(np.expm1((se / excess) ** 2)), se)
    unknown = maximum.undetermined(jacobian)
    least, most = quantity.link.inverse(np.array([-np.inf, np.inf]))
    return estimates_table(
        quantity.index,
        excess + quantity.floor,
        np.where(unknown, np.nan, se),
        np.where(unknown, least, lower) + quantity.floor,
        np.where(unknown, most, upper) + quantity.floor,
    )


@dataclass(frozen=True)
class Differenced:
    """Gives a function with no derivative of its own a Jacobian, by steps along a basis."""

    values: Callable[[Floats], Floats]
    basis: Callable[[Floats], Floats]

    def __call__(self, params: Floats) -> tuple[Floats, Floats]:
        basis, centre = self.basis(params), self.values(params)
        slopes = [
            (self.values(params + h) - self.values(params - h)) / 2e-4 for h in 1e-4 * basis.T
        ]
        by_direction: Floats = np.reshape(slopes, (len(params), len(centre)))
        return centre, np.linalg.solve(basis.T, by_direction).T.astype(float)
