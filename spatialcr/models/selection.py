"""Comparing fits: information criteria and the likelihood-ratio test."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from spatialcr.errors import FitWarning, ModelError, choose, listing, warn
from spatialcr.models.nesting import not_nested
from spatialcr.models.results import Results
from spatialcr.models.results.coefficients import criterion_value
from spatialcr.models.showing.printing import noted

Fits = Mapping[str, Results] | Sequence[Results]

CRITERION_NAMES = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "qaic": "QAIC", "qaicc": "QAICc"}
CRITERIA = tuple(CRITERION_NAMES)


def compare(
    fits: Fits | Results, *others: Results, criterion: str = "aic", c_hat: float | None = None
) -> pd.DataFrame:
    """Tabulate fits to the same data, best first.

    Parameters
    ----------
    fits : dict of name to Results, list of Results, or ModelSet
        Fits in a list are named by their formulas. So are those of ``compare(a, b)``.
    criterion : {"aic", "aicc", "bic", "qaic", "qaicc"}
        What ranks and weights them. One other than AIC or AICc adds its own column.
    c_hat : float, optional
        The overdispersion for QAIC. By default the one that the fits share from `with_c_hat`.

    Returns
    -------
    DataFrame
        Indexed by name: `model`, `n_params`, `llf`, `aic`, `aicc`, `delta` and `weight`. For a
        fit with a smooth or a random effect, `n_params` is its `edf`.

    Raises
    ------
    ModelError
        If the fits differ in their data or their likelihood.
    """
    named = named_fits(fits, *others)
    criterion = choose("criterion", criterion, CRITERIA)
    _require_comparable(named)
    c_hat = _shared_c_hat(named, criterion, c_hat)
    unconverged = [repr(name) for name, fit in named.items() if not fit.converged]
    if unconverged:
        warn(f"{listing(unconverged)} did not converge, so the ranking is unsafe.", FitWarning)
    rows = [[fit.model.description.label, fit.edf, fit.llf] for fit in named.values()]
    table = pd.DataFrame(rows, pd.Index(list(named), name="name"), ["model", "n_params", "llf"])
    for column in ("aic", "aicc", criterion):
        table[column] = [criterion_value(fit, column, c_hat) for fit in named.values()]
    table = table.sort_values(criterion, kind="stable")
    if not np.isfinite(table[criterion].iloc[0]):
        raise ModelError(f"There are too few animals for {criterion} of any model. Use 'aic'.")
    table["delta"] = table[criterion] - table[criterion].iloc[0]
    table["weight"] = special.softmax(-table["delta"].to_numpy() / 2)
    return noted(table, " ".join(filter(None, [reading_note(named), *_unlike_models(named)])))


def reading_note(fits: Mapping[str, Results]) -> str:
    """How to read the criteria, if any fit has a smooth or a random effect."""
    return any(fit.model.target.specification.penalised() for fit in fits.values()) * (
        "With a smooth or a random effect, n_params is the effective number (edf), and the "
        "criteria ask how well a model predicts new animals in the same sessions and places. They "
        "take the smoothness as known, which favours such a model. They cannot judge a trend"
        " beside random(session): use fit.anova()."
    )


class LikelihoodRatio(NamedTuple):
    """A chi-squared test of a model against a larger one that contains it."""

    statistic: float
    df: int
    pvalue: float

    def __repr__(self) -> str:
        return f"Likelihood ratio {self.statistic:.4g} on {self.df} df, p = {self.pvalue:.3g}"


def lr_test(restricted: Results, full: Results) -> LikelihoodRatio:
    """Test a model against a larger one that contains it.

    The order of the two does not matter. The statistic is divided by the larger model's `c_hat`.

    Returns
    -------
    LikelihoodRatio
        `statistic`, `df` and `pvalue`.

    Raises
    ------
    ModelError
        If the smaller model is not a special case of the larger.
    """
    _require_comparable(named_fits({"restricted": restricted, "full": full}))
    if any(fit.model.target.specification.penalised() for fit in (restricted, full)):
        raise ModelError(
            "lr_test() does not suit a smooth or a random effect: each fit has its own penalty, so "
            "the ratio is not chi-squared. Use fit.anova() or wald_test() on the larger model."
        )
    small, large = sorted((restricted, full), key=lambda fit: fit.n_params)
    df, gain = large.n_params - small.n_params, large.llf - small.llf
    if df and (reason := not_nested(small.model, large.model)):
        raise ModelError(f"These models are not nested: {reason}. Use compare().")
    if df == 0 or gain < -0.01:
        cause = "have as many coefficients" if df == 0 else "fit worse with more coefficients"
        raise ModelError(
            f"These models {cause}, so they are not nested or one fit stopped short. Use compare()."
        )
    if not (small.converged and large.converged):
        warn("A fit did not converge, so this test is unsafe.", FitWarning)
    states = [fit.model.target.specification.latent.n_states for fit in (small, large)]
    if states[0] != states[1]:
        warn(
            "The models differ in a mixture or random effect. The smaller then lies on a boundary "
            "of the larger, and the chi-squared p-value is only a guide.",
            FitWarning,
        )
    statistic = max(0.0, 2 * gain / (large.c_hat if _feels_c_hat([small, large]) else 1))
    return LikelihoodRatio(statistic, df, float(special.chdtrc(df, statistic)))


def named_fits(fits: Any, *others: Any) -> dict[str, Results]:
    """Check that these are fits, and name those in a list or given one by one."""
    if others or isinstance(fits, Results):
        fits = [fits, *others]
    if not isinstance(fits, Mapping | list | tuple) or not len(fits):
        raise ModelError("Give at least one fit, in a dict by name or in a list.")
    for fit in fits.values() if isinstance(fits, Mapping) else fits:
        if not isinstance(fit, Results):
            raise ModelError(f"{fit!r} is not a fit. Call .fit() on each model first.")
    if isinstance(fits, Mapping):
        return dict(fits)
    named: dict[str, Results] = {}
    for position, fit in enumerate(fits, 1):
        label = fit.model.description.label
        named[f"{label} ({position})" if label in named else label] = fit
    return named


def _require_comparable(fits: dict[str, Results]) -> None:
    (first_name, first), *others = ((name, fit.model.description) for name, fit in fits.items())
    identity = {"kind of model": first.kind, **first.identity()}
    for name, other in others:
        if differences := _differences(identity, {"kind of model": other.kind, **other.identity()}):
            raise ModelError(
                f"{first_name!r} and {name!r} cannot be compared: they differ in {differences}. "
                "Fit every model to the same data, with the same likelihood, groups and classes."
            )
    for text in unlike_settings(fits):
        warn(text, FitWarning)


def unlike_settings(fits: Mapping[str, Results]) -> list[str]:
    """Say so if the fits differ in something, such as the mask, that may sway their ranking."""
    (first, setting), *others = ((k, fit.model.description.setting()) for k, fit in fits.items())
    return [
        f"{first!r} and {name!r} differ in {differences}, which may itself change their "
        "likelihoods. Fit every model with the same one."
        for name, other in others
        if (differences := _differences(setting, other))
    ][:1] + _unlike_models(fits)


def _unlike_models(fits: Mapping[str, Results]) -> list[str]:
    described = [(name, fit.model.description) for name, fit in fits.items()]
    return [
        f"{name!r} and {other_name!r} {text}"
        for (name, one), (other_name, other) in permutations(described, 2)
        if (text := one.unlike(other))
    ][:1]


def _differences(first: dict[str, str], second: dict[str, str]) -> str:
    aspects = [aspect for aspect in first if aspect in second and first[aspect] != second[aspect]]
    return "; ".join(
        aspect if first[aspect].startswith("#") else f"{aspect} ({first[aspect]}, {second[aspect]})"
        for aspect in aspects
    )


def _feels_c_hat(fits: list[Results]) -> bool:
    """A c-hat of density alone has no bearing on fits that share their formula for it."""
    if any(fit.c_hat != 1 and fit.c_hat_only is None for fit in fits):
        return True
    return len({str(fit.model.target.specification.terms.get("D")) for fit in fits}) > 1


def _shared_c_hat(fits: dict[str, Results], criterion: str, c_hat: float | None) -> float:
    carried = {fit.c_hat for fit in fits.values()}
    if not criterion.startswith("q"):
        if c_hat is not None:
            raise ModelError(f"c_hat has no effect on {criterion}. Use criterion='qaic'.")
        if carried != {1.0} and _feels_c_hat(list(fits.values())):
            warn(f"{criterion} ignores the fits' c-hat. Use criterion='qaic'.", FitWarning)
        return 1.0
    if c_hat is None and len(carried) > 1:
        raise ModelError(
            "QAIC needs one c-hat for all the fits. Give c_hat=, from the most general model."
        )
    return next(iter(fits.values())).with_c_hat(carried.pop() if c_hat is None else c_hat).c_hat
