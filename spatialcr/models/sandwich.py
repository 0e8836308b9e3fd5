"""Errors for a likelihood that takes dependent counts as independent.

The covariance of such a maximum is H^-1 J H^-1, where H is the information and J the covariance of
the score. J is measured on surveys simulated from the fit, none of which needs a refit.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from spatialcr.inference.maximum import Maximum
from spatialcr.models.base import CaptureModel
from spatialcr.models.replicates import Replicates

UNCORRECTED = (
    "The counts of unmarked animals were fitted as if independent, but they are overdispersed, "
    "since one animal is counted many times. These errors and limits are too narrow. Correct them "
    "by simulation, with fit.with_c_hat()."
)
BIASED = "The simulations show a bias in density"
_TOLERATED = 0.05


def sandwiched(
    model: CaptureModel, maximum: Maximum, plan: Replicates
) -> tuple[Maximum, float, list[str]]:
    """A corrected maximum, the c-hat that multiplies its covariance, and any warning.

    c-hat is the factor on the variance of density, so that QAIC and tests of terms have one too.
    """
    root = maximum.root
    scores = plan.scores(model, maximum.params) @ root
    # Student's allowance for measuring it on few surveys: 1% with 200, and 24% with 12.
    allowance = (special.stdtrit(len(scores), 0.975) / special.ndtri(0.975)) ** 2
    spread = allowance * scores.T @ scores / len(scores)
    if maximum.penalty:
        spread += root.T * maximum.penalty.precision @ root
    # As with any c-hat, no variance is made less than the plain one.
    values, vectors = np.linalg.eigh(spread)
    widening = vectors * np.sqrt(np.maximum(values, 1))
    density, jacobian = model.estimates.headline()[1].function(maximum.params)
    slopes = jacobian @ root / density[:, None]
    plain = np.square(slopes).sum(axis=1)
    ratios = np.square(slopes @ widening).sum(axis=1)[plain > 0] / plain[plain > 0]
    c_hat = float(ratios.mean() if len(ratios) else np.maximum(values, 1).mean())
    corrected = replace(maximum, root=root @ widening / np.sqrt(c_hat), plain_root=root)

    errors = scores @ slopes.mean(axis=0)
    is_clear = abs(errors.mean()) > max(_TOLERATED, 4 * errors.std(ddof=1) / np.sqrt(len(errors)))
    text = (
        f"{BIASED} of about {np.expm1(errors.mean()):+.0%}. Where unmarked animals are recorded "
        "on most occasions, presence alone says too little of their number. Use shorter "
        "occasions, or detector='count'."
    )
    return corrected, c_hat, [text] * bool(is_clear and len(errors) >= 20)
