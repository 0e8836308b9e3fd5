"""Density by simulation and inverse prediction (Efford, Dawson and Robbins 2004)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.added.base import added_totals
from spatialcr.data.arrays import Floats
from spatialcr.data.mask import Mask, require_area
from spatialcr.data.occasions.detectors import SEARCHES
from spatialcr.data.survey import Survey
from spatialcr.data.units import density_unit
from spatialcr.detection.functions import detection_function
from spatialcr.entry import entries
from spatialcr.errors import DataWarning, FitWarning, MaskWarning, ModelError, choose, listing, warn
from spatialcr.inference.links import LOG
from spatialcr.inference.parallel import Seed, child_seeds
from spatialcr.inference.quantity import estimates_table, normal_quantile
from spatialcr.models.results import Problem
from spatialcr.models.summary import Table, cells_of, estimate_heads, facts_table, summary_of
from spatialcr.progress import counting
from spatialcr.simulation.curves import Curve, checked_shape
from spatialcr.simulation.options import positive
from spatialcr.spatial.masks import Masks, coverage_problems, session_masks
from spatialcr.studies.inverse.matching import PARAMETERS, Match, Options, match
from spatialcr.studies.inverse.replica import Observed
from spatialcr.studies.inverse.statistics import ESTIMATORS, MOVEMENTS

_UNITS = {"h0": "h0", "sigma": "sigma (m)"}
_OTHER_NAMES = {"null": "M0", "mh": "jackknife", "coverage": "Mth", "n": "count"}


def inverse_prediction(
    survey: Survey,
    *,
    buffer: float | None = None,
    mask: Masks | None = None,
    estimator: str = "M0",
    movement: str = "RPSV",
    detectfn: str = "HN",
    z: float | None = None,
    pool: bool = True,
    distribution: str = "poisson",
    start: Mapping[str, float] | None = None,
    tolerance: float = 0.02,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> "InversePrediction":
    """Estimate density by finding the parameters whose simulated surveys resemble the real one.

    The simulations follow the survey's own detector type, usage and deaths, so single-catch
    traps fill up as they did in the field.

    Parameters
    ----------
    survey : Survey
    buffer : float, optional
        Simulated animals live within this many metres of a detector. By default it is chosen
        from the data. Either way it is checked against the estimate of sigma.
    mask : Mask, or a list or dict of them by session, optional
        They live in these cells instead.
    estimator : {"M0", "jackknife", "Mth", "count"}
        What serves as N-hat: the null model's estimate, the interpolated jackknife, Lee and
        Chao's second coverage estimator, or the number of animals caught.
    movement : {"RPSV", "dbar"}
        The statistic for sigma: the root pooled spatial variance of each animal's detections, or
        the mean distance between successive ones, as in the paper.
    detectfn : str
        The detection function, as in `secr`.
    z : float, optional
        The shape, for a function that has one. It is not estimated.
    pool : bool
        Whether sessions share one D, h0 and sigma, or are analysed one by one.
    distribution : {"poisson", "fixed"}
        Whether the number of animals in the region varies between simulations. With "fixed",
        errors are those of the density realised in that region.
    start : dict, optional
        Starting values for any of D, h0 and sigma, in place of the automatic ones.
    tolerance : float
        Simulate until each Monte Carlo error is at most this fraction of the standard error.
    seed : int or numpy Generator, optional
    n_jobs : int, optional
        Processes. The answer does not depend on it.
    progress : bool

    Returns
    -------
    InversePrediction
    """
    masks = checked_region(survey, buffer, mask)
    function = detection_function(detectfn)
    options = Options(
        choose("estimator", _OTHER_NAMES.get(str(estimator).casefold(), estimator), ESTIMATORS),
        choose("movement", movement, MOVEMENTS),
        Curve(function, 1.0, 1.0, checked_shape(function, z)),
        buffer,
        choose("distribution", distribution, ("poisson", "fixed")) == "fixed",
        _checked_start({} if start is None else start, function.is_hazard),
        positive("tolerance", tolerance),
        n_jobs,
    )
    sessions = survey.sessions
    parts = {None: range(len(sessions))} if pool else {s.label: [k] for k, s in enumerate(sessions)}
    problems: list[Problem] = []
    if masks:
        totals = Observed.of(sessions, str(survey.detector)).tally()
        scale = totals.distance[0] / max(totals.recaptures[0], 1)
        problems += [(MaskWarning, text) for text in coverage_problems(survey, masks, scale)]
    matches: dict[Any, Match | None] = {}
    with counting(None, "Simulated surveys", progress) as advance:
        for (label, members), child in zip(
            parts.items(), child_seeds(seed, len(parts)), strict=True
        ):
            observed = Observed.of([sessions[k] for k in members], str(survey.detector))
            region = masks and [masks[k] for k in members]
            prefix = "" if pool else f"Session {label}: "
            try:
                matches[label] = found = match(observed, region, options, child, advance)
                problems += [(category, prefix + text) for category, text in found.problems]
            except ModelError as error:
                if len(parts) == 1:
                    raise
                matches[label] = None
                problems.append((FitWarning, f"{prefix}no estimate. {error}"))
    if not any(matches.values()):
        raise ModelError(f"No session could be analysed alone. {problems[-1][1]}")
    for category, text in problems:
        warn(text, category)
    return InversePrediction(survey, options, matches, [text for _, text in problems])


@entries
class InversePrediction:
    """The result of `inverse_prediction`.

    Tables are indexed by parameter or, if sessions were not pooled, by session and parameter.

    Attributes
    ----------
    estimator, movement : str
    n_simulations : int
        The surveys simulated in all.
    warnings : tuple of str
    """

    def __init__(
        self,
        survey: Survey,
        options: Options,
        matches: Mapping[Any, Match | None],
        warnings: Sequence[str],
    ) -> None:
        self._survey, self._options, self._matches = survey, options, matches
        self._found = [found for found in matches.values() if found]
        self.estimator, self.movement = options.estimator, options.movement
        self.n_simulations = sum(found.n_simulations for found in self._found)
        self.warnings = tuple(warnings)

    def predict(self, *, alpha: float = 0.05, per: str = "ha") -> pd.DataFrame:
        """D (animals per "ha", "km2" or "100km2"), h0 and sigma (metres), with their errors."""
        options, multiple = self._options, normal_quantile(alpha)

        def rows(found: Match) -> Floats:
            linked, spread = found.calibration.estimate, found.calibration.se
            estimate = options.natural(linked)
            is_log = [link is LOG for link in options.links]
            se = np.where(is_log, np.sqrt(np.expm1(spread**2)), spread) * self._slopes(found)
            limits = (options.natural(linked + sign * multiple * spread) for sign in (-1, 1))
            return np.column_stack([estimate, se, *limits])

        table = estimates_table(self._index(), *self._stacked(rows, (3, 4)).T)
        return table.mul(self._factors(per), axis=0)

    def density(self, *, alpha: float = 0.05, per: str = "ha") -> pd.DataFrame:
        """Animals per "ha", "km2" or "100km2", a row a session."""
        rows = self.predict(alpha=alpha, per=per).to_numpy()[:: len(PARAMETERS)]
        labels = pd.Index([session.label for session in self._survey.sessions], name="session")
        return estimates_table(labels, *np.broadcast_to(rows, (len(labels), 4)).T)

    def cov_params(self) -> pd.DataFrame:
        """The sampling covariance of ln D, h0 on its link scale, and ln sigma."""
        rows = self._stacked(lambda found: found.calibration.covariance, (3, 3))
        return pd.DataFrame(rows, self._index(), list(PARAMETERS))

    @property
    def mc_se(self) -> pd.Series:
        """The Monte Carlo error of each estimate: how much it would vary with the seed."""
        errors = self._stacked(lambda found: found.calibration.mc_se * self._slopes(found), (3,))
        return pd.Series(errors, self._index(), name="mc_se")

    @property
    def statistics(self) -> pd.DataFrame:
        """The observed N-hat, p-hat and RPSV or d-bar (metres), a row for each analysis."""
        rows = self._stacked(lambda found: found.statistics[None], (1, 3))
        first, *others = self._survey.sessions
        together = "pooled" if others else first.label
        labels = [together if label is None else label for label in self._matches]
        return pd.DataFrame(
            rows, pd.Index(labels, name="session"), ["N_hat", "p_hat", self.movement]
        )

    def summary(self, *, alpha: float = 0.05, per: str = "ha") -> Any:
        """Return a statsmodels Summary of the data, the statistics and the estimates."""
        table = self.predict(alpha=alpha, per=per).assign(mc_se=self.mc_se * self._factors(per))
        names = _UNITS | {"D": f"D ({density_unit(per)[1].removeprefix('animals ')})"}
        keys = table.index.to_frame().to_numpy()
        stubs = ["  ".join([*key[:-1], names[key[-1]]]) for key in keys]
        heads = [*estimate_heads(alpha), "MC err"]
        seen, seen_heads = self.statistics, ["N-hat", "p-hat", f"{self.movement} (m)"]
        tables = [
            self._facts(),
            ("Statistics matched", seen_heads, list(seen.index), cells_of(seen)),
            ("Parameters (natural scale)", heads, stubs, cells_of(table)),
        ]
        note = "MC err is how much an estimate would vary with the seed."
        return summary_of(tables, note, self.warnings)

    def __repr__(self) -> str:
        flags = f", {len(self.warnings)} warnings" if self.warnings else ""
        title = f"InversePrediction ({self.estimator}, {self.n_simulations:,} simulations{flags})"
        return f"{title}\n{self.predict()}"

    def _factors(self, per: str) -> Floats:
        return np.where(self._index().get_level_values(-1) == "D", density_unit(per)[0], 1.0)

    def _facts(self) -> Table:
        survey = self._survey
        buffers = {found.replica.masks[0].buffer or 0 for found in self._found}
        span = "-".join(dict.fromkeys(f"{limit(buffers):g}" for limit in (min, max)))
        pooled = ", pooled" if None in self._matches and len(survey.sessions) > 1 else ""
        left = [
            ("Detector", str(survey.detector)),
            ("Sessions", f"{len(survey.sessions)}{pooled}"),
            ("Animals", str(survey.n_animals)),
            ("Detections", str(survey.n_detections)),
        ]
        right = [
            ("Estimator of N", self.estimator),
            ("Function", self._options.shape.function.code),
            ("Buffer (m)", span if min(buffers) else "mask"),
            ("Simulations", f"{self.n_simulations:,}"),
        ]
        return facts_table("Inverse prediction", left, right)

    def _slopes(self, found: Match) -> Floats:
        pairs = zip(self._options.links, found.calibration.estimate, strict=True)
        return np.array([link.slope(value) for link, value in pairs])

    def _index(self) -> pd.Index:
        if None in self._matches:
            return pd.Index(PARAMETERS, name="parameter")
        return pd.MultiIndex.from_product(
            [list(self._matches), PARAMETERS], names=["session", "parameter"]
        )

    def _stacked(self, rows: Any, shape: tuple[int, ...]) -> Floats:
        """Join the rows of each analysis, with NaN for one that failed."""
        return np.concatenate(
            [rows(found) if found else np.full(shape, np.nan) for found in self._matches.values()]
        )


def checked_region(survey: Any, buffer: float | None, mask: Masks | None) -> list[Mask] | None:
    """Check the arguments that say where animals live, and return any masks by session."""
    if not isinstance(survey, Survey):
        raise ModelError(
            f"This needs a Survey, from read_survey or simulate, not a {type(survey).__name__}."
        )
    if survey.detector in SEARCHES:
        raise ModelError(
            f"This is for detectors that stand at points, not for {survey.detector} searches. "
            "Fit those with secr(), or make points of them with survey.discretize()."
        )
    if added := added_totals(survey.sessions):
        warn(
            f"This uses the captures alone, and not the survey's {listing(added)}. Only secr() "
            "fits those.",
            DataWarning,
        )
    if survey.detector == "binomial" or not isinstance(survey.detector, str):
        raise ModelError(
            "This is for one type of detector throughout, and not for binomial counts. Fit this "
            "survey with secr()."
        )
    if buffer is not None:
        positive("buffer", buffer)
        if mask is not None:
            raise ModelError("Give a mask or a buffer, not both.")
    masks = None if mask is None else session_masks(survey, mask)
    for each in masks or ():
        require_area(each, "Inverse prediction")
    return masks


def _checked_start(start: Any, is_hazard: bool) -> dict[str, float]:
    if not isinstance(start, Mapping | pd.Series):
        raise ModelError("start= must be a dict, such as {'D': 5, 'sigma': 30}.")
    values = {choose("start", name, PARAMETERS): positive(name, x) for name, x in start.items()}
    if values.get("h0", 0) >= 1 and not is_hazard:
        raise ModelError(f"start h0={values['h0']:g} is a probability, and must be below 1.")
    return values
