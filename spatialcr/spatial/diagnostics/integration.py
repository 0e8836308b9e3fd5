"""Whether the likelihood was computed accurately enough."""

from collections.abc import Iterator

from spatialcr.spatial.diagnostics.evidence import Evidence
from spatialcr.spatial.engine.accuracy import FINEST_STEP

_MOST_ROUGHNESS = 0.01


def too_steep(fit: Evidence) -> Iterator[str]:
    likelihood = fit.target.counting(fit.params)
    roughness = likelihood.evaluate(fit.params).roughness if likelihood.step <= FINEST_STEP else 0
    if roughness > max(_MOST_ROUGHNESS, 1e-7 * abs(fit.maximum.llf)):
        yield (
            "The detection function is too steep to be integrated accurately: llf may be out by "
            f"{roughness:.2g}. Hold z at a moderate value with fixed=, or use another detectfn."
        )
