"""Whether single-catch traps filled so often that they lowered the estimate of h0."""

from collections.abc import Iterator

from spatialcr.data.occasions.detectors import among
from spatialcr.data.survey import Survey
from spatialcr.spatial.compile.filling import catches
from spatialcr.spatial.diagnostics.evidence import Evidence

# In simulations, h0 was a tenth too low or worse where the variance of density was widened so much.
_CROWDED = 1.5


def share_filled(survey: Survey) -> float | None:
    """Of the single-catch traps set, over all occasions, the share found full; None if none."""
    n_full = n_set = 0
    for session, types in zip(survey.sessions, survey.detectors, strict=True):
        n_full += int((catches(session, types) > 0).sum())
        n_set += int((session.effort[:, among(types, ["single"])] > 0).sum())
    return n_full / n_set if n_set else None


def unheeded(fit: Evidence) -> Iterator[str]:
    share = None if fit.target.choices.saturation else share_filled(fit.target.data)
    if share is not None:
        yield (
            "Single-catch traps are fitted by the multi-catch likelihood, which ignores that a "
            f"full trap catches nothing more, and {share:.0%} of these were filled on an average "
            "occasion. Overall density is usually little affected, but as traps fill h0 is "
            "underestimated and differences in density are flattened. Give saturation=True to "
            "secr() to allow for it."
        )


def overwhelmed(fit: Evidence) -> Iterator[str]:
    """The more that the open times bear on density, the more their approximation matters."""
    if not (fit.target.choices.saturation and fit.maximum.converged):
        return
    widening = fit.maximum.widening(fit.totals.density().function(fit.params)[1])
    if widening.max() > _CROWDED:
        yield (
            f"These single-catch traps filled too soon for saturation=True to allow for it fully "
            f"({share_filled(fit.target.data):.0%} were full on an average occasion). Density is "
            "little affected, but h0 is probably a tenth too low or more. If you need h0, check it "
            "with inverse_prediction(); next time, set two traps at each point."
        )
