"""Surveys simulated from known parameters."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats
from spatialcr.data.common import sorted_labels
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.data.occasions.detectors import Types, by_session, named_types
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.data.traps import Traps
from spatialcr.detection.detectors import DETECTORS
from spatialcr.detection.functions import USUAL_FUNCTION, DetectionFunction
from spatialcr.errors import ModelError, listing
from spatialcr.inference.parallel import Seed, child_seeds
from spatialcr.io import mask_in_system
from spatialcr.simulation.catchability import catchability, class_proportions
from spatialcr.simulation.landscapes import asked_distances, measured_by
from spatialcr.simulation.options import as_traps, occasions_of, whole
from spatialcr.simulation.populations import simulate_population
from spatialcr.simulation.processes import run_survey
from spatialcr.simulation.trapping import make_session

Value: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]


def simulate(
    traps: Traps | Survey | Mapping[Any, Traps] | Sequence[Traps],
    *,
    detector: str | Sequence[str] | Mapping[Any, Any],
    h0: Value,
    sigma: Value,
    D: Value | None = None,
    n_occasions: int | Mapping[Any, int] | None = None,
    detectfn: str = USUAL_FUNCTION,
    z: float | Mapping[Any, float] | None = None,
    buffer: float | None = None,
    mask: Mask | Mapping[Any, Mask] | None = None,
    distance: Any = None,
    resistance: Value | None = None,
    distribution: str = "poisson",
    cluster_size: float | None = None,
    cluster_sigma: float | None = None,
    population: pd.DataFrame | Mapping[Any, pd.DataFrame] | None = None,
    psi: Sequence[float] | None = None,
    response: str = "b",
    h0_recapture: Value | None = None,
    sigma_recapture: Value | None = None,
    n_sessions: int | None = None,
    seed: Seed = None,
) -> Survey:
    """Simulate a survey.

    Each session draws a new population. To vary a setting between sessions, give it as a dict
    by session label; `traps` may also be a list.

    Parameters
    ----------
    traps : Traps
        The layout. Its usage multiplies the hazard of detection.
    detector : str, or a list with one for each occasion
        Any type that `read_survey` takes. For a search, `traps` must hold its polygons or
        transects, and `h0` is the finds expected if an animal's whole range were searched.
    h0, sigma : float, sequence of float, or str
        The intercept of the detection function, and its scale in metres: one value, one for
        each class of `psi`, or the name of a column of `population`.
    D : float, str or array
        Animals per hectare, as in `simulate_population`. Not with `population`.
    n_occasions : int, optional
        Needed unless the layout has usage, or `detector` is a list.
    detectfn : str
        The detection function, as in `secr`.
    z : float, optional
        The shape, for a function that has one.
    buffer : float, optional
        Animals live in the rectangle that extends this many metres beyond the detectors. By
        default it holds those that give 99.99% of encounters (99.9% for a long tail).
    mask : Mask, optional
        Animals live in these cells instead.
    distance : {"straight", "path"} or matrix, optional
        As in `secr`; it needs `mask`.
    resistance : str or array, optional
        The cost of crossing a metre of each cell of `mask`, or the covariate that holds it.
        Distance is then the least cost.
    distribution, cluster_size, cluster_sigma
        As in `simulate_population`.
    population : DataFrame, optional
        Trap these animals: `x`, `y`, and any other columns, which become animal covariates.
    psi : sequence of float, optional
        The proportion of animals in each class. The class is the animal covariate `group`.
    response : {"b", "B", "bk", "Bk"}
        Which animals have learned: those caught before, or on the previous occasion; anywhere,
        or at this detector.
    h0_recapture, sigma_recapture : float, sequence of float, or str, optional
        The values for an animal that has learned.
    n_sessions : int, optional
        The number of sessions, labelled from "1", if no dict gives their labels.
    seed : int or numpy Generator, optional

    Returns
    -------
    Survey
        An animal's identifier is its row in the population, counting from 1.
    """
    function = DETECTORS[named_types(detector)[0]].function(detectfn)
    if isinstance(traps, list | tuple) and all(isinstance(layout, Traps) for layout in traps):
        traps = dict(enumerate(traps, 1))
    scatter = {
        "D": D,
        "buffer": buffer,
        "mask": mask,
        "distribution": distribution,
        "cluster_size": cluster_size,
        "cluster_sigma": cluster_sigma,
    }
    if population is not None:
        unused = [name for name, value in scatter.items() if value is not None]
        if distribution == "poisson":
            unused.remove("distribution")
        if isinstance(mask, LinearMask) or distance is not None or resistance is not None:
            unused = [name for name in unused if name != "mask"]  # paths run through it
        if unused:
            raise ModelError(f"population= already places the animals: drop {listing(unused)}.")
    settings = {
        **scatter,
        "traps": traps,
        "distance": distance,
        "resistance": resistance,
        "detector": detector,
        "n_occasions": n_occasions,
        "population": population,
        "psi": psi,
        "h0": h0,
        "sigma": sigma,
        "z": z,
        "h0_recapture": h0_recapture,
        "sigma_recapture": sigma_recapture,
    }
    own = _by_session(settings, n_sessions)
    types = by_session(detector, list(own))
    sessions = [
        _session(label, own[label], each, function, response, np.random.default_rng(child))
        for label, each, child in zip(own, types, child_seeds(seed, len(own)), strict=True)
    ]
    return Survey(sessions, types)


def _by_session(settings: dict[str, Any], n_sessions: int | None) -> dict[str, dict[str, Any]]:
    varying = {
        name: {str(label): item for label, item in value.items()}
        for name, value in settings.items()
        if isinstance(value, Mapping)
    }
    count = 1 if n_sessions is None else whole("n_sessions", n_sessions)
    labels = list(next(iter(varying.values()), map(str, range(1, count + 1))))
    for name, values in varying.items():
        if not values or set(values) != set(labels):
            raise ModelError(
                f"{name} is a dict for sessions [{listing(values)}], but needs a value for each "
                f"of [{listing(labels)}]."
            )
        if n_sessions is not None and len(values) != count:
            raise ModelError(f"n_sessions={count}, but {name} has {len(values)} sessions.")
    return {
        label: settings | {name: values[label] for name, values in varying.items()}
        for label in sorted_labels(labels)
    }


def _session(
    label: str,
    values: dict[str, Any],
    detector: Types,
    function: DetectionFunction,
    response: str,
    rng: np.random.Generator,
) -> Session:
    traps = as_traps(values["traps"])
    n_occasions = values["n_occasions"]
    if n_occasions is None and traps.usage is None and len(detector) > 1:
        n_occasions = len(detector)
    n_occasions = occasions_of(traps, n_occasions)
    psi = class_proportions(values["psi"])
    checked = partial(catchability, function, values, response, len(psi))
    animals = values["population"]
    if animals is None:
        if values["D"] is None:
            raise ModelError("Give the density D in animals per hectare, or a population.")
        region, buffer = values["mask"], values["buffer"]
        if region is None:
            region = traps
            buffer = checked().widest.default_buffer() if buffer is None else buffer
        elif not isinstance(region, Mask):
            raise ModelError("mask= must be a Mask, from make_mask or read_mask.")
        else:
            region = mask_in_system(region, traps.crs)
        pattern = {key: values[key] for key in ("distribution", "cluster_size", "cluster_sigma")}
        animals = simulate_population(region, D=values["D"], buffer=buffer, seed=rng, **pattern)
    centres = _centres(animals)
    classes = rng.choice(len(psi), len(animals), p=psi)
    covariates = animals.drop(columns=["x", "y"])
    if values["psi"] is not None:
        if "group" in covariates:
            raise ModelError("psi= makes the covariate 'group': rename that population column.")
        covariates["group"] = (classes + 1).astype(str)
    each = checked(animals, classes)
    distances = asked_distances(
        traps, values["mask"], values["distance"], values["resistance"], each.widest.sigma
    )
    hazard, reach = measured_by(distances, centres, each.hazard, each.widest.reach)
    detections = run_survey(centres, traps, n_occasions, detector, hazard, rng, reach=reach)
    return make_session(label, traps, n_occasions, detections, animal_covariates=covariates)


def _centres(animals: Any) -> Floats:
    if isinstance(animals, pd.DataFrame) and {"x", "y"} <= set(animals):
        xy = np.column_stack([pd.to_numeric(animals[axis], errors="coerce") for axis in "xy"])
        if not pd.isna(xy).any() and np.isfinite(xy := xy.astype(float)).all():
            return xy
    raise ModelError("population must be a DataFrame with numbers in every row of x and y.")
