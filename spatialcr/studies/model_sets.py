"""Fitting a set of models to the same data."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

from spatialcr.data.survey import Survey
from spatialcr.errors import FitWarning, ModelError, SpatialCRWarning, choose, listing, warn
from spatialcr.formula.parse import formula_lines
from spatialcr.inference.parallel import Failure, parallel_map
from spatialcr.models.model_set import ModelSet
from spatialcr.models.results import Results
from spatialcr.models.selection import CRITERIA, unlike_settings
from spatialcr.nonspatial.model import closed
from spatialcr.spatial.build import secr

_ALTERNATIVES = {"D", "h0", "g0", "lambda0", "sigma", "z", "psi", "p", "detectfn"}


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
        Passed to `secr` or `closed` for every model, such as ``buffer=300``.

    Returns
    -------
    ModelSet
        Fits by name, with `table`, `best`, `average()` and `save()`.
    """
    criterion = choose("criterion", criterion, CRITERIA)
    candidates = {name: options | own for name, own in _candidates(models).items()}
    texts = {name: "; ".join(formula_lines(own["formula"])) for name, own in candidates.items()}
    if spatial is None:
        sides = (line.partition("~")[0].strip() for t in texts.values() for line in t.split(";"))
        spatial = isinstance(data, Survey) and "p" not in sides
    outcomes = parallel_map(
        partial(_fitted, data, spatial),
        candidates.values(),
        n_jobs=n_jobs,
        progress=progress,
        description="Fitting",
    )
    fits, failures = {}, {}
    for name, outcome in zip(candidates, outcomes, strict=True):
        if isinstance(outcome, Failure):
            failures[name] = (texts[name], outcome.reason)
        else:
            fits[name] = outcome
    if not fits:
        name, (_, reason) = next(iter(failures.items()))
        raise ModelError(f"No model could be fitted. The first, {name!r}, failed: {reason}")
    _repeat_warnings(fits, failures)
    for text in unlike_settings(fits):
        warn(text, FitWarning)
    return ModelSet(fits, failures, criterion)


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


def _fitted(data: Any, spatial: bool, arguments: dict[str, Any]) -> Results:
    options = {name: value for name, value in arguments.items() if name != "formula"}
    build: Any = secr if spatial else closed
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialCRWarning)
        return build(arguments["formula"], data, **options).fit()


def _repeat_warnings(fits: dict[str, Results], failures: dict[str, tuple[str, str]]) -> None:
    """Say each thing once, with the models that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for text in fit.warnings:
            concerned.setdefault(text, []).append(repr(name))
    for name, (_, reason) in failures.items():
        concerned.setdefault(f"Failed: {reason}", []).append(repr(name))
    for text, names in concerned.items():
        warn(f"{listing(names)}: {text}", FitWarning)
