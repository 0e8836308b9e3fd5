"""A test that where an animal is recaptured does not depend on where it was last caught."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.data.survey import Survey
from spatialcr.detection.functions import detection_function
from spatialcr.errors import FitWarning, ModelError, warn
from spatialcr.inference.parallel import Seed, child_seeds
from spatialcr.simulation.batch import Catch
from spatialcr.simulation.curves import checked_curve
from spatialcr.simulation.options import positive, whole
from spatialcr.spatial.masks import Masks
from spatialcr.studies.inverse.matching import PARAMETERS, buffered
from spatialcr.studies.inverse.prediction import checked_region, inverse_prediction
from spatialcr.studies.inverse.replica import Observed, Replica
from spatialcr.studies.inverse.statistics import starts


@dataclass(frozen=True)
class RecaptureLocationTest:
    """The result of `recapture_location_test`.

    Attributes
    ----------
    statistic, pvalue : float
        Student's t, negative if prompt recaptures were nearer, and its two-sided p-value.
    n_consecutive, n_later : int
        Animals first recaptured on the very next occasion, and after a gap.
    mean_consecutive, mean_later : float
        Their mean distances in metres from first to second capture.
    n_replicates : int
        The simulated surveys behind the p-value.
    """

    statistic: float
    pvalue: float
    n_consecutive: int
    n_later: int
    mean_consecutive: float
    mean_later: float
    n_replicates: int

    def __repr__(self) -> str:
        return (
            "Distance from first to second capture\n"
            f"  next occasion: {self.mean_consecutive:.1f} m ({self.n_consecutive} animals)\n"
            f"  after a gap:   {self.mean_later:.1f} m ({self.n_later} animals)\n"
            f"  t = {self.statistic:.2f}, p = {self.pvalue:.3f} "
            f"from {self.n_replicates} simulated surveys"
        )


def recapture_location_test(
    survey: Survey,
    *,
    parameters: Mapping[str, float] | None = None,
    buffer: float | None = None,
    mask: Masks | None = None,
    detectfn: str = "HN",
    z: float | None = None,
    n_replicates: int = 999,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> RecaptureLocationTest:
    """Test whether prompt recaptures are nearer to the first capture than later ones, or farther.

    With stationary home ranges and no memory of the last trap, they are neither. Sessions are
    pooled. Several detections on one occasion count as one, at their mean position.

    Parameters
    ----------
    survey : Survey
    parameters : dict, optional
        D, h0 and sigma, at which to simulate the statistic. By default `inverse_prediction`
        estimates them.
    buffer, mask, detectfn, z, seed, n_jobs, progress
        As in `inverse_prediction`.
    n_replicates : int
        The number of surveys to simulate.

    Returns
    -------
    RecaptureLocationTest
    """
    masks, n_replicates = checked_region(survey, buffer, mask), whole("n_replicates", n_replicates)
    observed = Observed.of(survey.sessions, str(survey.detector))
    statistic, counts, means = (x[0] for x in _comparison(observed.catches, observed.xys, 1))
    if not np.isfinite(statistic):
        raise ModelError(
            "The test needs animals first recaptured on the next occasion and others after a gap, "
            f"at distances that vary. There are {counts[0]:.0f} and {counts[1]:.0f}."
        )
    fitting, testing = child_seeds(seed, 2)
    if parameters is None:
        parameters = inverse_prediction(
            survey,
            buffer=buffer,
            mask=mask,
            detectfn=detectfn,
            z=z,
            tolerance=0.05,
            seed=fitting,
            n_jobs=n_jobs,
            progress=progress,
        ).predict()["estimate"]
    if not hasattr(parameters, "keys") or not set(PARAMETERS) <= set(parameters.keys()):
        raise ModelError("parameters= must be a dict with values for D, h0 and sigma.")
    curve = checked_curve(detection_function(detectfn), parameters["h0"], parameters["sigma"], z)
    values = np.array([positive("D", parameters["D"]), curve.h0, curve.sigma])
    masks = masks or buffered(observed, buffer or curve.default_buffer(), curve.sigma)
    replica = Replica(observed, tuple(masks), curve)
    batches = replica.batches(values, n_replicates)
    null = replica.measured(
        partial(_statistic, observed.xys),
        batches,
        child_seeds(testing, len(batches)),
        n_jobs=n_jobs,
        progress=progress,
        description="Simulating",
    )
    null = null[np.isfinite(null)]
    if len(null) < n_replicates / 2:
        warn(
            f"Only {len(null)} of {n_replicates} simulated surveys had enough recaptures for the "
            "test, so it has little power. Check the parameters.",
            FitWarning,
        )
    tail = 1 + min((null <= statistic).sum(), (null >= statistic).sum())
    pvalue = float(min(1, 2 * tail / (len(null) + 1)))
    (n_next, n_later), (mean_next, mean_later) = map(int, counts), means.tolist()
    return RecaptureLocationTest(
        float(statistic), pvalue, n_next, n_later, mean_next, mean_later, len(null)
    )


def _statistic(xys: Sequence[Floats], catches: Sequence[Catch], n_surveys: int) -> Floats:
    return _comparison(catches, xys, n_surveys)[0]


def _comparison(
    catches: Sequence[Catch], xys: Sequence[Floats], n_surveys: int
) -> tuple[Floats, Floats, Floats]:
    """For each survey, t; and the counts and mean distances of prompt and later recaptures."""
    moments = np.zeros((3, 2 * n_surveys))
    for catch, xy in zip(catches, xys, strict=True):
        new_animal, new_visit = starts(catch)
        visit = np.cumsum(new_visit) - 1
        x, y = (np.bincount(visit, axis[catch.trap]) / np.bincount(visit) for axis in xy.T)
        is_first, occasion = new_animal[new_visit], catch.occasion[new_visit]
        first = np.flatnonzero(is_first[:-1] & ~is_first[1:])
        distance = np.hypot(x[first + 1] - x[first], y[first + 1] - y[first])
        group = 2 * catch.survey[new_visit][first] + (occasion[first + 1] - occasion[first] > 1)
        moments += [np.bincount(group, distance**power, 2 * n_surveys) for power in range(3)]
    counts, sums, squares = moments.reshape(3, n_surveys, 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = sums / counts
        variance = (squares - sums * means).sum(axis=1) / (counts.sum(axis=1) - 2)
        variance = np.where(variance > 1e-9 * (means**2).sum(axis=1), variance, np.nan)
        return (
            (means[:, 0] - means[:, 1]) / np.sqrt(variance * (1 / counts).sum(axis=1)),
            counts,
            means,
        )
