"""What a saved file holds of a fit. docs/saved-format.md describes the format."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from spatialcr.errors import FitWarning, choose, warn
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.penalty import Penalty
from spatialcr.models.base import CaptureModel
from spatialcr.models.results.coefficients import Coefficients


def record_of(fit: Coefficients) -> dict[str, Any]:
    state = fit.model.description.state()
    _choices_in(state)["session_order"] = fit.model.target.specification.session_order
    return {
        "kind": fit.model.description.kind,
        "model": state,
        "names": fit.model.exog_names,
        "maximum": asdict(fit._maximum),  # noqa: SLF001
        "warnings": fit.warnings,
        "c_hat": fit.c_hat,
        "c_hat_only": fit.c_hat_only,
        "checks_passed": fit.checks_passed,
        "per": fit.model.per,
    }


def _penalty(stored: dict[str, Any]) -> Penalty:
    numbers = (np.asarray(stored[name], dtype=float) for name in ("variance", "edf", "rank"))
    return Penalty(np.asarray(stored["block"], dtype=int), *numbers)


def _choices_in(state: dict[str, Any]) -> dict[str, Any]:
    return state["choices" if "choices" in state else "options"]


def restored(
    record: dict[str, Any], kinds: Mapping[str, Callable[[dict[str, Any]], CaptureModel]]
) -> tuple[CaptureModel, Maximum, tuple[str, ...], float, tuple[str, ...], str | None]:
    """Rebuild the fields of a fit, and check that its model still means what it did."""
    _choices_in(record["model"]).setdefault("edition", 1)
    model = kinds[record["kind"]](record["model"])
    model.per = record.get("per", "ha")
    stored, size = record["maximum"], len(record["names"])
    matrices = {
        name: np.asarray(stored[name], dtype=float).reshape(size, -1 if size else 0)
        for name in ("basis", "root", "flat", "plain_root")
        if name != "plain_root" or stored.get(name) is not None
    }
    maximum = Maximum(
        params=model.target.vector(stored["params"]),
        llf=float(stored["llf"]),
        converged=bool(stored["converged"]),
        problems=tuple(map(str, stored["problems"])),
        penalty=_penalty(stored["penalty"]) if "penalty" in stored else Penalty(),
        **matrices,
    )
    texts = tuple(map(str, record["warnings"]))
    llf = model.loglike(maximum.params)
    if not abs(llf - maximum.llf) < 0.01:
        texts += (
            f"The saved coefficients now give a log-likelihood of {llf:.3f}, not the saved "
            f"{maximum.llf:.3f}. The file was edited, or the model is now computed differently. "
            "Refit with fit.model.fit().",
        )
        warn(texts[-1], FitWarning)
    passed = tuple(map(str, record.get("checks_passed", ())))
    only = record.get("c_hat_only") and choose("c_hat_only", record["c_hat_only"], ["D"])
    return model, maximum, texts, float(record["c_hat"]), passed, only
