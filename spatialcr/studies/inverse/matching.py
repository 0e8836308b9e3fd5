"""Inverse prediction for one set of sessions that share D, h0 and sigma."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from spatialcr.data.arrays import Floats
from spatialcr.data.lattice import lattice_mask
from spatialcr.data.mask import Mask
from spatialcr.errors import FitWarning, MaskWarning, ModelError
from spatialcr.inference.links import LOG, LOGIT, Link
from spatialcr.inference.parallel import child_seeds
from spatialcr.models.results import Problem
from spatialcr.simulation.batch import Catch
from spatialcr.simulation.curves import Curve
from spatialcr.studies.expectation import expected_counts
from spatialcr.studies.inverse.calibration import Calibration, Lost, calibrate
from spatialcr.studies.inverse.replica import Observed, Replica
from spatialcr.studies.inverse.starting import starting_values
from spatialcr.studies.inverse.statistics import statistics

PARAMETERS = ("D", "h0", "sigma")

_TOLERATED_BIAS = 0.01
_TOLERATED_UNDEFINED = 0.05
_FEW_RECAPTURES = 10
_LARGEST_LINK_SE = 1.0
_MOST_SURVEYS = 100_000
# How far the search may stray from its automatic start, as factors of D, h0 and sigma.
_RANGE = np.array([30.0, 300.0, 10.0])


@dataclass(frozen=True)
class Options:
    """The choices that hold for every session. `shape` gives the function and its z."""

    estimator: str
    movement: str
    shape: Curve
    buffer: float | None
    fixed_n: bool
    start: dict[str, float]
    tolerance: float
    n_jobs: int | None

    @property
    def links(self) -> tuple[Link, Link, Link]:
        return LOG, LOG if self.shape.function.is_hazard else LOGIT, LOG

    def linked(self, values: Floats) -> Floats:
        return np.array([link.forward(x) for link, x in zip(self.links, values, strict=True)])

    def natural(self, linked: Floats) -> Floats:
        return np.array([link.inverse(x) for link, x in zip(self.links, linked, strict=True)])


@dataclass(frozen=True)
class Match:
    """The estimate, with what went into it and what is wrong with it."""

    calibration: Calibration
    statistics: Floats
    replica: Replica
    n_simulations: int
    problems: tuple[Problem, ...]


def match(
    observed: Observed,
    masks: Sequence[Mask] | None,
    options: Options,
    seed: np.random.SeedSequence,
    advance: Callable[[int], object],
) -> Match:
    """Estimate D, h0 and sigma. A buffer that was left to us is widened until it is enough."""
    seen = _observed_statistics(observed, options)
    automatic = starting_values(observed, options.shape, seen[0])
    values = np.array(
        [options.start.get(*pair) for pair in zip(PARAMETERS, automatic, strict=True)]
    )
    limits = _limits(observed, options, automatic, values)
    simulator = _Simulator(options, seed, advance)
    for _ in range(3):
        region = masks or _buffered(observed, options, values[2])
        replica = Replica(observed, tuple(region), options.shape, options.fixed_n)
        try:
            fit = calibrate(
                partial(simulator.run, replica),
                _comparable(seen),
                options.linked(values),
                limits,
                tolerance=options.tolerance,
                most_surveys=_MOST_SURVEYS,
            )
        except Lost as lost:
            raise ModelError(_advice(lost.centre, limits, seen, options)) from None
        values = options.natural(fit.estimate)
        narrow = _buffer_problems(replica, values)
        if not narrow or masks or options.buffer is not None:
            break
    problems = (*narrow, *_precision_problems(observed, fit, options.tolerance))
    return Match(fit, seen, replica, simulator.n_surveys, problems)


def _limits(
    observed: Observed, options: Options, automatic: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """The range of the search, on the link scale."""
    low, high = options.linked(automatic) + np.log([1 / _RANGE, _RANGE])
    low, high = (
        np.minimum(low, options.linked(start) - 1),
        np.maximum(high, options.linked(start) + 1),
    )
    # Past these values of h0 an animal beside a detector is sure to be caught.
    if not options.shape.function.is_hazard:
        high[1] = min(high[1], LOGIT.forward(np.array(0.995)))
    elif observed.detector != "count":
        high[1] = min(high[1], np.log(50 / max(effort.max() for effort in observed.efforts)))
    return np.minimum(low, high - 1), high


def buffered(observed: Observed, buffer: float, width: float) -> list[Mask]:
    """A region for each session, in cells that suit a home range of scale `width`."""
    spacing = float(np.clip(width / 2, buffer / 16, buffer / 8))
    return [lattice_mask(xy, buffer=buffer, spacing=spacing) for xy in observed.in_use()]


def _buffered(observed: Observed, options: Options, sigma: float) -> list[Mask]:
    buffer = options.buffer or replace(options.shape, sigma=sigma).default_buffer()
    return buffered(observed, buffer, sigma)


@dataclass
class _Simulator:
    """Gives `calibrate` its simulated statistics, and counts the surveys."""

    options: Options
    seed: np.random.SeedSequence
    advance: Callable[[int], object]
    n_surveys: int = 0

    def run(self, replica: Replica, requests: Sequence[tuple[Floats, int]]) -> list[Floats]:
        options = self.options
        batches = [
            each for x, count in requests for each in replica.batches(options.natural(x), count)
        ]
        self.seed, *seeds = child_seeds(self.seed, len(batches) + 1)
        measure = partial(_simulated_statistics, replica.observed, options)
        rows = replica.measured(measure, batches, seeds, n_jobs=options.n_jobs, progress=False)
        ends = np.cumsum([count for _, count in requests])
        self.n_surveys += int(ends[-1])
        self.advance(int(ends[-1]))
        return np.split(rows, ends[:-1])


def _simulated_statistics(
    observed: Observed, options: Options, catches: Sequence[Catch], n_surveys: int
) -> Floats:
    totals = observed.tally(catches, n_surveys)
    return _comparable(statistics(totals, options.estimator, options.movement))


def _comparable(values: Floats) -> Floats:
    """Logs of N-hat and p-hat, which are nearly linear in the parameters; movement can be 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.concatenate([np.log(values[..., :2]), values[..., 2:]], axis=-1)


def _observed_statistics(observed: Observed, options: Options) -> Floats:
    totals = observed.tally()
    if not totals.frequencies[0, 1:].any():
        raise ModelError(
            "No animal was caught on two occasions, and inverse prediction needs recaptures. "
            "Pool more sessions, or trap for longer."
        )
    if not totals.distance[0] > 0:
        raise ModelError(
            "No animal was caught at two places, so sigma cannot be estimated. Pool more "
            "sessions, or set the detectors closer together."
        )
    return statistics(totals, options.estimator, options.movement)[0]


def _advice(centre: Floats, limits: tuple[Floats, Floats], seen: Floats, options: Options) -> str:
    low, high = centre <= limits[0], centre >= limits[1]
    high[1] |= not options.shape.function.is_hazard and options.natural(centre)[1] > 0.9
    cause = "The statistics barely respond to the parameters, as happens with few recaptures."
    if high[2] or (low[0] and not high[1]):
        cause = (
            "Animals moved too far for this layout to measure sigma, or the buffer is too narrow."
        )
    elif high[1]:
        cause = "Animals were caught more often than this detection function allows."
        if not options.shape.function.is_hazard:
            cause += f" Try detectfn='H{options.shape.function.code}', whose h0 can exceed 1."
    last = ", ".join(
        f"{name} {x:.3g}" for name, x in zip(PARAMETERS, options.natural(centre), strict=True)
    )
    return (
        f"Inverse prediction found no parameters that reproduce N-hat {seen[0]:.4g}, p-hat "
        f"{seen[1]:.3g} and {options.movement} {seen[2]:.3g} m; the search ended at {last}. "
        f"{cause} You can also "
        "pool sessions, choose another estimator=, give start=, or fit with secr()."
    )


def _buffer_problems(replica: Replica, values: Floats) -> list[Problem]:
    """Compare the catch expected from within the buffer with that from a much wider region."""
    observed, buffer = replica.observed, replica.masks[0].buffer
    if buffer is None:
        return []
    curve = replace(replica.curve, h0=values[1], sigma=values[2])
    xy, effort, used = observed.xys[0], observed.efforts[0], observed.in_use()[0]
    far = min(curve.radius(1e-4), max(4 * buffer, 10 * curve.sigma))
    if far <= buffer:
        return []
    wide = lattice_mask(used, buffer=far, spacing=max(curve.sigma / 3, far / 40))
    inside = KDTree(used).query(wide.xy)[0] <= buffer
    everywhere, within = (
        expected_counts(xy, effort, "multi", wide, density, curve).animals
        for density in (1.0, inside.astype(float))
    )
    if everywhere <= within * (1 + _TOLERATED_BIAS):
        return []
    text = (
        f"The buffer of {buffer:.4g} m is too narrow for a sigma of {curve.sigma:.3g} m: about "
        f"{1 - within / everywhere:.1%} of the catch would come from beyond it, so density is too "
        f"high. Unless the habitat ends there, try buffer={np.ceil(far):.0f}."
    )
    return [(MaskWarning, text)]


def _precision_problems(observed: Observed, fit: Calibration, tolerance: float) -> list[Problem]:
    texts = []
    recaptures = observed.tally().recaptures[0]
    if recaptures < _FEW_RECAPTURES or fit.undefined > _TOLERATED_UNDEFINED:
        texts.append(
            f"There are only {recaptures:.0f} recaptures, and {fit.undefined:.0%} of simulated "
            "surveys had none and were left out. The estimates and intervals are rough: pool "
            "sessions if you can."
        )
    vague = [name for name, se in zip(PARAMETERS, fit.se, strict=True) if se > _LARGEST_LINK_SE]
    if vague:
        texts.append(
            f"The statistics say little of {' and '.join(vague)}, and the linear approximation "
            "behind the intervals is poor over so wide a range."
        )
    if fit.mc_ratio > tolerance * 1.05:
        texts.append(
            f"After {_MOST_SURVEYS:,} simulations the Monte Carlo error is still "
            f"{fit.mc_ratio:.2g} standard errors, above the tolerance of {tolerance:g}."
        )
    return [(FitWarning, text) for text in texts]
