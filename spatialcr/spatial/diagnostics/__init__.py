"""Every reason to doubt a spatial fit. A new check is a function of `Evidence`, and a row below."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from spatialcr.errors import FitWarning, MaskWarning
from spatialcr.inference.maximum import Maximum
from spatialcr.models.results import Problem
from spatialcr.models.target import too_few_nodes
from spatialcr.spatial.diagnostics import density, integration, mask_bias, movement
from spatialcr.spatial.diagnostics.evidence import Evidence
from spatialcr.spatial.estimates.totals import Totals


class Check(NamedTuple):
    """`find` gives a message for each fault. ``fit(check_mask=False)`` skips the `optional`."""

    find: Callable[[Evidence], Iterable[str]]
    category: type[FitWarning] = FitWarning
    optional: bool = False


# In the order of their warnings.
CHECKS = (
    Check(lambda fit: fit.target.coverage, MaskWarning),
    Check(lambda fit: filter(None, [fit.compiled.detector.caveat])),
    Check(movement.unseen_movement),
    Check(density.on_boundary),
    Check(density.unidentifiable),
    Check(density.vague),
    Check(integration.too_steep),
    Check(lambda fit: too_few_nodes(fit.target, fit.maximum)),
    Check(mask_bias.mask_bias, MaskWarning, optional=True),
)


def problems(totals: Totals, check_mask: bool, maximum: Maximum) -> Iterator[Problem]:
    """Run the checks."""
    evidence = Evidence(totals, maximum)
    for check in CHECKS:
        if check_mask or not check.optional:
            yield from ((check.category, text) for text in check.find(evidence))
