"""Fitting a set of models to the same data."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from spatialcr.data.survey import Survey
from spatialcr.entry import entry
from spatialcr.errors import FitWarning, ModelError, SpatialCRWarning, choose, warn
from spatialcr.formula.parse import formula_lines
from spatialcr.inference.parallel import Failure, attempt, parallel_map
from spatialcr.models.base import CaptureModel
from spatialcr.models.model_set import ModelSet
from spatialcr.models.results import Results
from spatialcr.models.selection import CRITERIA, unlike_settings
from spatialcr.models.showing.wording import shared_warnings
from spatialcr.nonspatial.model import closed
from spatialcr.progress import tick
from spatialcr.spatial.build import secr

_ALTERNATIVES = {"D", "h0", "g0", "lambda0", "sigma", "z", "psi", "resistance", "p", "detectfn"}


def fit_models(
    models: Mapping[str, Any] | Sequence[Any],
    data: Any,
    *,
    spatial: bool | None = None,
    criterion: str = "aic",
    n_jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> ModelSet:
    """Fit several models to the same data, and keep any that fails as a row with its reason.

    Every formula is checked, and any slip is warned of, before the first model is fitted.

    Parameters
    ----------
    models : dict or list
        Either formulas by name, ``{"null": "", "shy": "h0 ~ b"}``, where a value may also be a
        dict of `formula` and that model's own options; or alternatives by parameter,
        ``{"D": ["1", "year"], "h0": ["1", "b"], "detectfn": ["HN", "HR"]}``, for every
        combination of them; or a list of formulas, each its own name.
    data : Survey or Histories
    spatial : bool, optional
        Whether to fit with `secr` or with `closed`. By default `secr`, unless the data have no
        locations or a formula is for `p`.
    criterion : str
        What ranks the table; see `compare`.
    n_jobs : int, optional
        Processes to fit in; -1 is one a core. By default models are fitted in turn.
    progress : bool
        Show a bar on a terminal or in a notebook.
    **options
        Passed to `secr` or `closed` for every model, such as ``buffer=300``. With a list for
        `detectfn`, every model is fitted with each function.

    Returns
    -------
    ModelSet
        Fits by name, with `table`, `best`, `average()` and `save()`.
    """
    criterion = choose("criterion", criterion, CRITERIA)
    asked = _by_function({name: options | own for name, own in _candidates(models).items()})
    texts = {name: "; ".join(formula_lines(own["formula"])) for name, own in asked.items()}
    if spatial is None:
        sides = (line.partition("~")[0].strip() for t in texts.values() for line in t.split(";"))
        spatial = isinstance(data, Survey) and "p" not in sides
    candidates = {name: _Candidate(spatial, arguments) for name, arguments in asked.items()}

    # A slip in the last formula must not wait for all the other fits to be told.
    built = {name: attempt(each.built, data) for name, each in candidates.items()}
    sound, refused = _sorted(built)
    _warn_once({name: [f"Failed: {reason}"] for name, reason in refused.items()}, asked)
    outcomes = parallel_map(
        partial(_fitted, data),
        [candidates[name] for name in sound],
        n_jobs=n_jobs,
        progress=progress,
        description="Fitting",
    )
    fits, failed = _sorted(dict(zip(sound, outcomes, strict=True)))
    reasons = {name: [f"Failed: {reason}"] for name, reason in failed.items()}
    _warn_once({name: fit.warnings for name, fit in fits.items()} | reasons, asked)
    for text in unlike_settings(fits):
        warn(text, FitWarning)
    failed |= refused
    return ModelSet(fits, {n: (texts[n], failed[n]) for n in asked if n in failed}, criterion)


@dataclass
class _Candidate:
    """One model of the set. Another process builds it again, so that the data travel only once."""

    spatial: bool
    arguments: dict[str, Any]
    model: CaptureModel | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"model": None}

    def built(self, data: Any) -> CaptureModel:
        if self.model is None:
            options = {name: value for name, value in self.arguments.items() if name != "formula"}
            build: Any = entry(secr) if self.spatial else entry(closed)
            with _quietly():
                self.model = build(self.arguments["formula"], data, **options)
            tick("models checked")
        return self.model


def _fitted(data: Any, candidate: _Candidate) -> Results:
    with _quietly():
        return candidate.built(data).fit()


def _quietly() -> warnings.catch_warnings:
    return warnings.catch_warnings(action="ignore", category=SpatialCRWarning)


def _sorted(outcomes: dict[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """What succeeded, and the reasons of what failed. It is an error if all did."""
    reasons = {name: each.reason for name, each in outcomes.items() if isinstance(each, Failure)}
    if len(reasons) == len(outcomes):
        name, reason = next(iter(reasons.items()))
        raise ModelError(f"No model could be fitted. The first, {name!r}, failed: {reason}")
    return {name: each for name, each in outcomes.items() if name not in reasons}, reasons


def _warn_once(texts: Mapping[str, Sequence[str]], names: Iterable[str]) -> None:
    for text in shared_warnings({name: texts.get(name, ()) for name in names}):
        warn(text, FitWarning)


def _by_function(asked: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """A model with a list for `detectfn` stands for one with each."""
    models: dict[str, dict[str, Any]] = {}
    for name, own in asked.items():
        if isinstance(functions := own.get("detectfn"), list | tuple) and functions:
            models |= {f"{name} [{each}]": own | {"detectfn": each} for each in functions}
        else:
            models[name] = own
    return models


def _candidates(models: Mapping[str, Any] | Sequence[Any]) -> dict[str, dict[str, Any]]:
    if isinstance(models, list | tuple):
        models = {"; ".join(formula_lines(formula)) or "null": formula for formula in models}
    elif isinstance(models, Mapping) and _are_alternatives(models):
        return _combinations(models)
    if not isinstance(models, Mapping) or not models:
        raise ModelError('Give a dict of formulas by name, such as {"null": "", "Mb": "h0 ~ b"}.')
    return {
        str(name): {"formula": "", **own} if isinstance(own, Mapping) else {"formula": own}
        for name, own in models.items()
    }


def _are_alternatives(models: Mapping[str, Any]) -> bool:
    """Models may be named after parameters, as in {"D": "D ~ year", "h0": "h0 ~ b"}."""
    whole = (isinstance(v, Mapping) or (isinstance(v, str) and "~" in v) for v in models.values())
    return bool(models) and set(models) <= _ALTERNATIVES and not any(whole)


def _combinations(models: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    lists = [[value] if isinstance(value, str) else value for value in models.values()]
    candidates = {}
    for combination in product(*lists):
        chosen = dict(zip(models, map(str, combination), strict=True))
        own = {"detectfn": chosen.pop("detectfn")} if "detectfn" in chosen else {}
        lines = [
            right if "~" in right else f"{left} ~ {right or 1}" for left, right in chosen.items()
        ]
        name = " ".join(["; ".join(lines), *(f"[{value}]" for value in own.values())]).strip()
        candidates[name] = {"formula": lines, **own}
    return candidates
