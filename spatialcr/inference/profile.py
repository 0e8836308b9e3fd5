"""Profile likelihood for any smooth function of the coefficients."""

from functools import cached_property

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import FitWarning, ModelError, warn
from spatialcr.inference.climbing import matched
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.optimise import Objective, ascend, evaluate
from spatialcr.inference.quantity import Quantity, widened
from spatialcr.inference.target import Target

_MOST_STEPS, _MOST_GUESSES = 40, 10
# A profile still below the cut-off this many link-scale units away never reaches it.
_FARTHEST = 40.0
# A root of the deviance below this says nothing of the profile's shape.
_LEVEL = 0.02


class _OutOfEvaluationsError(Exception):
    pass


class Profile:
    """The profile of one row of a quantity, on its link scale.

    A stiff spring pulls the quantity towards a goal while the likelihood is maximised. Wherever
    it comes to rest lies exactly on the profile, so no constraint has to be met exactly. A
    penalised likelihood is profiled with its penalty, whose variances are held. A `guide` is a
    cheap likeness of that likelihood, to use in its place.
    """

    def __init__(
        self,
        target: Target,
        maximum: Maximum,
        quantity: Quantity,
        row: int,
        most_evaluations: float = np.inf,
        guide: Objective | None = None,
    ) -> None:
        self._evaluations_left, self._guide = most_evaluations, guide
        if quantity.sampling_variance is not None:
            raise ModelError(
                "This estimate is not a function of the likelihood's coefficients alone, so it has "
                'no profile. Use interval="bootstrap", or fit the full likelihood.'
            )
        self._maximum, self._quantity, self._row = maximum, quantity, row
        self._target = maximum.penalty.on(target)
        self._top = maximum.llf - maximum.penalty.at(maximum.params)
        self._inverse = maximum.inverse_information()
        self.centre, slope = self._linked(maximum.params)
        slope = slope @ maximum.basis
        if not (np.isfinite(self.centre) and slope.any()):
            raise ModelError("This value is fixed or cannot be estimated, so it has no profile.")
        self._unit = float(np.linalg.norm(slope))
        self.spread = min(float(np.sqrt(slope @ self._inverse @ slope)), self._unit)
        self._visited = {self.centre: maximum.params}

    def _objective(self, params: Floats) -> Objective:
        return self._guide or self._target.objective(params)

    def _linked(self, params: Floats) -> tuple[float, Floats]:
        values, jacobian = self._quantity.function(params)
        link = self._quantity.link
        linked = link.forward(values[self._row : self._row + 1])
        return float(linked[0]), jacobian[self._row] / link.slope(linked)[0]

    def curve(self, cut: float, n_points: int) -> tuple[Floats, Floats]:
        """Natural-scale values out to where the deviance's root is `cut`, and the deviances."""
        points = [(self.centre, 0.0)]
        for side in (-1, 1):
            reach = abs(self.limit(side, cut) - self.centre)
            reach = reach if np.isfinite(reach) else 5 * self.spread
            steps = np.linspace(0, reach, n_points // 2 + 1)[1:]
            points += [self.near(self.centre + side * step) for step in steps]
        linked, deviance = np.array(sorted(points)).T
        return self.natural(linked), deviance

    def natural(self, linked: Floats) -> Floats:
        floor = np.broadcast_to(self._quantity.floor, len(self._quantity.index))[self._row]
        return self._quantity.link.inverse(linked) + floor

    def near(self, goal: float) -> tuple[float, float]:
        """Return a point on the profile close to `goal`, and its rise in deviance."""
        basis, stiffness = self._maximum.basis, (0.03 * self.spread) ** -2
        nearest = min(self._visited, key=lambda linked: abs(linked - goal))
        params = self._visited[nearest]
        slope = self._linked(params)[1] @ basis
        path = self._inverse @ slope
        inverse = self._inverse - np.outer(path, path) / (1 / stiffness + slope @ path)
        objective = self._objective(params)

        def sprung(likelihood: Objective) -> Objective:
            def pulled(params: Floats) -> tuple[float, Floats]:
                self._evaluations_left -= 1
                if self._evaluations_left < 0:
                    raise _OutOfEvaluationsError
                llf, score = likelihood(params)
                linked, slope = self._linked(params)
                stretch = linked - goal
                return llf - stiffness * stretch**2 / 2, score - stiffness * stretch * slope

            return pulled

        jumped = params + basis @ path * (goal - nearest) / (slope @ path)
        params = max((params, jumped), key=lambda p: evaluate(sprung(objective), p, basis)[0])
        for _ in range(3):
            point = ascend(
                sprung(objective), params, basis, inverse=inverse, tolerance=1e-7, maxiter=300
            )
            params, used, objective = point.params, objective, self._objective(point.params)
            if used is objective:
                break
        linked = self._linked(params)[0]
        self._visited[linked] = params
        llf = point.llf + stiffness * (linked - goal) ** 2 / 2
        return linked, 2 * (self._top - llf)

    def limit(self, side: int, cut: float) -> float:
        """Return where the root of the deviance reaches `cut`, below (-1) or above (+1)."""
        inner, outer, last = (0.0, 0.0), None, (0.0, 0.0)
        distance = cut * self.spread
        for attempt in range(_MOST_STEPS):
            linked, deviance = self.near(self.centre + side * distance)
            if deviance < -0.02:
                warn(
                    f"The profile found a log-likelihood {-deviance / 2:.3g} above the fit's, so "
                    "the fit is not at the highest maximum. Refit with other start= values.",
                    FitWarning,
                )
            height = np.sqrt(max(deviance, 0.0))
            if abs(height - cut) < 2e-4:
                return linked
            if height < cut:
                inner = (distance, height)
            else:
                outer = (distance, height)
            guess, last = _by_power_law(last, (distance, height), cut), (distance, height)
            if not attempt and _LEVEL < height < cut / 4:
                # Leaving a boundary, the deviance grows as the exponential of the distance.
                guess = distance + 2 * np.log(cut / height)
            if attempt < _MOST_GUESSES and inner[0] < guess < (outer[0] if outer else 2 * distance):
                distance = guess
            elif outer is not None:
                share = (cut - inner[1]) / (outer[1] - inner[1])
                # Bisect where a level stretch would make the secant crawl.
                share = share if inner[1] > 0.2 * cut or outer[1] < 2 * cut else 0.5
                distance = inner[0] + share * (outer[0] - inner[0])
            elif distance > _FARTHEST * self._unit:
                return side * np.inf
            else:
                # The least growth rises, so that a plateau just short of the cut is soon crossed.
                distance *= min(2.0, max(cut / max(height, 1e-9), 1 + 0.01 * 2**attempt))
        warn("A profile limit was not found, and is given as NaN. Try the bootstrap.", FitWarning)
        return np.nan


def _by_power_law(one: tuple[float, float], other: tuple[float, float], height: float) -> float:
    """The distance at a height, given two of each. It suits a parabola and a boundary alike."""
    if min(one[1], other[1]) < _LEVEL or (one[0] - other[0]) * (one[1] - other[1]) <= 0:
        return np.nan
    run, rise = np.log(np.divide(other, one))
    return other[0] * float(np.exp(min(np.log(height / other[1]) * run / rise, 10)))


class Limits:
    """The profile limits of one fit. Each is found once, as sessions and tables often share one."""

    def __init__(self, target: Target, maximum: Maximum) -> None:
        self._target, self._maximum = target, maximum
        self._found: dict[tuple, float | None] = {}

    def of(
        self,
        quantity: Quantity,
        rows: Ints,
        side: int,
        cut: Floats | float,
        most_evaluations: float = np.inf,
    ) -> Floats:
        """Return the limits of some rows on one side, as `Profile.limit` finds them.

        With `most_evaluations` the search is a quick one, on the pilot if there is one. If a row
        takes more, only the rows before it are returned.
        """
        values, jacobian = quantity.function(self._maximum.params)
        floor = np.broadcast_to(quantity.floor, len(values))
        limits = (values + floor)[rows]
        cuts = widened(cut, self._maximum.degrees(jacobian))
        for position, row in enumerate(rows):
            if np.isnan(values[row]) or not jacobian[row].any():
                continue
            likeness = " ".join(f"{x:.10g}" for x in (values[row], floor[row], *jacobian[row]))
            key = (likeness, side, f"{cuts[row]:.10g}", most_evaluations)
            if key not in self._found:
                self._found[key] = self._search(quantity, row, side, cuts[row], most_evaluations)
            if self._found[key] is None:
                return limits[:position]
            limits[position] = self._found[key]
        return limits

    @cached_property
    def _guide(self) -> Objective | None:
        target, maximum = self._maximum.penalty.on(self._target), self._maximum
        pilot, top = target.pilot(maximum.params), maximum.llf - maximum.penalty.at(maximum.params)
        return pilot and matched(pilot, (top, 0 * maximum.params), maximum.params, maximum.basis)

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "_guide"}

    def _search(
        self, quantity: Quantity, row: int, side: int, cut: float, most_evaluations: float
    ) -> float | None:
        try:
            with np.errstate(all="ignore"):
                guide = self._guide if np.isfinite(most_evaluations) else None
                profile = Profile(
                    self._target, self._maximum, quantity, row, most_evaluations, guide
                )
                return float(profile.natural(np.array([profile.limit(side, cut)]))[0])
        except _OutOfEvaluationsError:
            return None
