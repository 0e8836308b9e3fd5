"""Bias, precision and coverage of a design, by simulating surveys and analysing each."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.mask import Mask
from spatialcr.data.survey import Survey
from spatialcr.detection.functions import USUAL_FUNCTION, detection_function
from spatialcr.errors import FitWarning, ModelError, SpatialCRWarning, choose, warn
from spatialcr.inference.parallel import Failure, Seed, attempt, child_seeds, parallel_map
from spatialcr.inference.quantity import normal_quantile
from spatialcr.simulation.options import whole
from spatialcr.simulation.surveys import simulate
from spatialcr.spatial.build import secr
from spatialcr.studies.design.scenarios import Candidates, Layouts, Scenario, scenarios
from spatialcr.studies.inverse.prediction import inverse_prediction

METHODS: dict[str, Callable[..., Any]] = {
    "likelihood": secr,
    "inverse_prediction": inverse_prediction,
}
FURTHER_TRUTH = (
    *("distribution", "cluster_size", "cluster_sigma"),
    *("response", "h0_recapture", "sigma_recapture", "n_sessions"),
)
_ESTIMATES = ["estimate", "se", "lower", "upper"]
_TOLERATED_FAILURES = 0.1


def simulate_design(
    layouts: Layouts,
    *,
    detector: str,
    D: Candidates | str,
    h0: Candidates,
    sigma: Candidates,
    n_occasions: int | Sequence[int] | None = None,
    detectfn: str = USUAL_FUNCTION,
    z: Candidates | None = None,
    buffer: float | None = None,
    mask: Mask | None = None,
    truth: Mapping[str, Any] | None = None,
    method: str = "likelihood",
    model: Mapping[str, Any] | None = None,
    n_replicates: int = 100,
    alpha: float = 0.05,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> "DesignSimulation":
    """Simulate many surveys of each design, and see how well each recovers the truth.

    Parameters
    ----------
    layouts, detector, D, h0, sigma, n_occasions, detectfn, z, buffer, mask
        The scenarios, as in `evaluate_design`.
    truth : dict, optional
        Further arguments of `simulate`: `distribution`, `cluster_size`, `cluster_sigma`,
        `response`, `h0_recapture`, `sigma_recapture` and `n_sessions`.
    method : {"likelihood", "inverse_prediction"}
    model : dict, optional
        Arguments of `secr` or `inverse_prediction`, such as ``{"formula": "h0 ~ b"}``. By
        default each survey gets the null model, with the true function and region.
    n_replicates : int
        Surveys for each scenario.
    alpha : float
        0.05 gives the coverage of 95% intervals.
    seed : int or numpy Generator, optional
    n_jobs : int, optional
        Processes. The answer does not depend on it.
    progress : bool

    Returns
    -------
    DesignSimulation
    """
    candidates = {"n_occasions": n_occasions, "D": D, "h0": h0, "sigma": sigma, "z": z}
    names, cases = scenarios(
        layouts, candidates, detector=detector, detectfn=detectfn, buffer=buffer, mask=mask
    )
    method, n_replicates = choose("method", method, METHODS), whole("n_replicates", n_replicates, 2)
    normal_quantile(alpha)
    accepted = set(inspect.signature(METHODS[method]).parameters) - {"survey", "seed", "pool"}
    further = _checked("truth", truth, FURTHER_TRUTH)
    trials = [
        _Trial(case, further, method, _checked("model", model, sorted(accepted)), alpha)
        for case in cases
    ]
    for trial in trials:
        trial.survey(0)  # A bad setting should stop the run, not fail every replicate.
    tasks = [
        (trial, child)
        for trial, parent in zip(trials, child_seeds(seed, len(trials)), strict=True)
        for child in child_seeds(parent, n_replicates)
    ]
    # Threads that each restore the warning filters can leave them changed; this puts them back.
    with warnings.catch_warnings():
        outcomes = parallel_map(
            _replicate, tasks, n_jobs=n_jobs, progress=progress, description="Surveys"
        )
    rows = [
        {**names.iloc[k // n_replicates], "replicate": k % n_replicates + 1, **row}
        for k, ((trial, _), outcome) in enumerate(zip(tasks, outcomes, strict=True))
        for row in (trial.rows(None, outcome.reason) if isinstance(outcome, Failure) else outcome)
    ]
    result = DesignSimulation(pd.DataFrame(rows), list(names))
    _report_failures(result.replicates, list(names))
    return result


class DesignSimulation:
    """The result of `simulate_design`.

    Attributes
    ----------
    replicates : DataFrame
        A row for each survey and parameter: the `animals` and `detections` of the survey, the
        `true` value, `estimate`, `se`, `lower` and `upper`, the reason for a `failure`, and the
        first `warning` of the fit.
    """

    def __init__(self, replicates: pd.DataFrame, keys: list[str]) -> None:
        self.replicates, self._keys = replicates, keys

    def summary(self) -> pd.DataFrame:
        """A row for each scenario and parameter, over the fits that did not fail.

        `bias`, `sd` and `rmse` are fractions of the `true` value. `cv` is the mean of se over
        estimate, `coverage` the fraction of intervals that hold the truth, and `failed` the
        number of surveys that gave no estimate. Each `_mc` is a Monte Carlo standard error.
        """
        groups = self.replicates.groupby([*self._keys, "parameter"], sort=False)
        table = groups[["true", *_ESTIMATES]].apply(_performance)
        return table.astype({"n_fits": int, "failed": int})

    def __repr__(self) -> str:
        return f"DesignSimulation\n{self.summary().to_string(float_format='{:.3f}'.format)}"


def _report_failures(replicates: pd.DataFrame, keys: list[str]) -> None:
    rows = replicates[replicates["parameter"] == "D"]
    failed = rows["failure"] != ""
    worst = failed.groupby([rows[key] for key in keys]).mean().max()
    if worst > _TOLERATED_FAILURES:
        warn(
            f"Up to {worst:.0%} of the surveys of a scenario gave no estimate. The table "
            "describes the rest, which are the luckier ones. The commonest reason: "
            f"{rows['failure'][failed].mode().iloc[0]}",
            FitWarning,
        )


@dataclass(frozen=True)
class _Trial:
    """How to simulate and analyse one survey of a scenario."""

    case: Scenario
    truth: dict[str, Any]
    method: str
    model: dict[str, Any]
    alpha: float

    def survey(self, seed: Seed) -> Survey:
        case, curve = self.case, self.case.curve
        return simulate(
            case.traps,
            detector=case.detector,
            n_occasions=case.n_occasions,
            D=case.density,
            h0=curve.h0,
            sigma=curve.sigma,
            z=case.z,
            detectfn=curve.function.code,
            mask=case.mask,
            seed=seed,
            **self.truth,
        )

    @property
    def targets(self) -> dict[str, float]:
        """The true values. Another detection function's h0 and sigma mean something else."""
        curve, density = self.case.curve, {"D": float(self.case.density.mean())}
        fitted = detection_function(self.model.get("detectfn", curve.function.code))
        alike = fitted.code == curve.function.code
        return density | {"h0": curve.h0, "sigma": curve.sigma} if alike else density

    def analyse(self, survey: Survey, seed: Seed) -> tuple[dict[str, pd.Series], tuple[str, ...]]:
        options: dict[str, Any] = {"detectfn": self.case.curve.function.code}
        if not {"buffer", "mask"} & self.model.keys():
            by_buffer = "spacing" in self.model
            options |= {"buffer": self.case.mask.buffer} if by_buffer else {"mask": self.case.mask}
        if self.method == "likelihood":
            options |= self.model
            options["per"] = "ha"  # that of the truth
            fit: Any = secr(options.pop("formula", ""), survey, **options)
            fit = fit.fit(check_mask=False)
            if not fit.converged:
                raise ModelError("The fit did not converge.")
        else:
            options |= {"tolerance": 0.1, "n_jobs": 1, "progress": False, "seed": seed}
            options |= {} if "detectfn" in self.model else {"z": self.case.z}
            fit = inverse_prediction(survey, **options | self.model)
        table = fit.predict(alpha=self.alpha)
        # Where h0 or sigma has several values, the first is that of a naive animal.
        found = {name: table.loc[[name]].iloc[0] for name in self.targets if name != "D"}
        found["D"] = fit.density(alpha=self.alpha).iloc[0]
        if not np.isfinite(found["D"][_ESTIMATES]).all():
            raise ModelError("Density has no standard error: the data do not determine it.")
        return found, fit.warnings

    def rows(
        self,
        survey: Survey | None,
        failure: str = "",
        found: Mapping[str, pd.Series] | None = None,
        notes: Sequence[str] = (),
    ) -> list[dict[str, Any]]:
        return [
            {
                "parameter": name,
                "animals": np.nan if survey is None else survey.n_animals,
                "detections": np.nan if survey is None else survey.n_detections,
                "true": true,
                **{column: found[name][column] if found else np.nan for column in _ESTIMATES},
                "failure": failure,
                "warning": notes[0] if notes else "",
            }
            for name, true in self.targets.items()
        ]


def _replicate(task: tuple[_Trial, np.random.SeedSequence]) -> list[dict[str, Any]]:
    trial, seed = task
    for_survey, for_analysis = child_seeds(seed, 2)
    survey = trial.survey(for_survey)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialCRWarning)
        outcome = attempt(lambda data: trial.analyse(data, for_analysis), survey)
    if isinstance(outcome, Failure):
        return trial.rows(survey, outcome.reason)
    return trial.rows(survey, "", *outcome)


def _performance(rows: pd.DataFrame) -> pd.Series:
    true, fits = rows["true"].iloc[0], rows.dropna(subset="estimate")
    error, cv = fits["estimate"] / true - 1, fits["se"] / fits["estimate"]
    covered = ((fits["lower"] <= true) & (true <= fits["upper"])).astype(float)
    return pd.Series(
        {
            "true": true,
            "mean": fits["estimate"].mean(),
            "bias": error.mean(),
            "bias_mc": error.sem(),
            "sd": error.std(),
            "rmse": (error**2).mean() ** 0.5,
            "cv": cv.mean(),
            "cv_mc": cv.sem(),
            "coverage": covered.mean(),
            "coverage_mc": covered.sem(),
            "n_fits": len(fits),
            "failed": len(rows) - len(fits),
        }
    )


def _checked(name: str, options: Any, allowed: Sequence[str]) -> dict[str, Any]:
    if options is not None and not isinstance(options, Mapping):
        raise ModelError(f"{name}= must be a dict of arguments.")
    return {choose(f"{name} key", key, allowed): value for key, value in (options or {}).items()}
