"""Every reason to doubt a spatial fit. A new check is a function of `Evidence`, and a row below."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from spatialcr.errors import FitWarning, MaskWarning
from spatialcr.inference.maximum import Maximum
from spatialcr.models.results import Finding
from spatialcr.models.target import too_few_nodes
from spatialcr.spatial.diagnostics import (
    clustering,
    covariates,
    density,
    integration,
    mask_bias,
    movement,
    paths,
    range_sizes,
    recaptures,
    saturation,
    sightings,
    telemetry,
)
from spatialcr.spatial.diagnostics.evidence import Evidence
from spatialcr.spatial.estimates.totals import Totals
from spatialcr.spatial.telemetry import fix_problems


class Check(NamedTuple):
    """`find` gives a message for each fault. ``fit(check_mask=False)`` skips the `optional`.

    If it finds none, and the check `applies`, the fit and its report say `passed`.
    """

    find: Callable[[Evidence], Iterable[str]]
    category: type[FitWarning] = FitWarning
    optional: bool = False
    passed: str = ""
    applies: Callable[[Evidence], bool] = lambda fit: True


# In the order of their warnings.
CHECKS = (
    Check(
        lambda fit: fit.target.coverage,
        MaskWarning,
        passed="The mask lies where the detectors are.",
    ),
    Check(saturation.unheeded),
    Check(saturation.overwhelmed),
    Check(
        movement.unseen_movement,
        passed="Animals were seen to move, and the array is large beside a home range.",
        applies=lambda fit: fit.sigma_is_from_moves,
    ),
    Check(
        movement.implausible_moves,
        passed="No animal made an implausibly long move.",
        applies=lambda fit: len(fit.moves.metres) > 0,
    ),
    Check(
        recaptures.too_few,
        passed="There are enough recaptures to estimate density.",
        applies=lambda fit: fit.maximum.converged and not fit.unknown_densities,
    ),
    Check(
        lambda fit: fix_problems(fit.target),
        MaskWarning,
        passed="The mask holds the collared animals, and is fine enough for their fixes.",
        applies=telemetry.has_fixes,
    ),
    Check(
        telemetry.autocorrelated,
        passed="The telemetry fixes show no serial correlation.",
        applies=telemetry.has_fixes,
    ),
    Check(range_sizes.unequal),
    Check(telemetry.detected_elsewhere),
    Check(telemetry.at_odds_with_captures),
    Check(telemetry.missed_collars),
    Check(sightings.uncorrected),
    Check(sightings.even_marks, MaskWarning),
    Check(sightings.marks_at_odds),
    Check(sightings.dead_marks),
    Check(density.on_boundary),
    Check(density.unidentifiable),
    Check(density.vague),
    Check(
        clustering.clustered,
        passed="Home ranges show no clear sign of being clustered.",
        applies=clustering.can_be_seen,
    ),
    Check(
        covariates.collinear,
        passed="The covariates of density are not nearly collinear.",
        applies=covariates.has_covariates,
    ),
    Check(
        lambda fit: covariates.beyond_sampled(fit) or covariates.unseen_cells(fit),
        passed="No covariate of density ranges far beyond what the detectors sampled, and the mean "
        "does not rest on cells that they cannot see.",
        applies=lambda fit: fit.compiled.varies_in_space,
    ),
    Check(integration.too_steep, passed="The detection function was integrated accurately."),
    Check(
        lambda fit: too_few_nodes(fit.target, fit.maximum),
        passed="More quadrature nodes for the random effect would not change the likelihood.",
        applies=lambda fit: fit.target.specification.latent.n_nodes > 1,
    ),
    Check(
        mask_bias.mask_bias,
        MaskWarning,
        optional=True,
        passed="Neither a wider buffer nor finer cells would change density by more than about 1%.",
        applies=lambda fit: (
            fit.maximum.converged and not (fit.unknown_densities or paths.applies(fit))
        ),
    ),
    Check(
        lambda fit: [*paths.coarse_cells(fit), *paths.narrow_buffer(fit)],
        MaskWarning,
        optional=True,
        passed="Cells are small beside a home range, and few animals come from beyond the mask.",
        applies=lambda fit: (
            fit.maximum.converged and paths.applies(fit) and not fit.unknown_densities
        ),
    ),
)


def problems(totals: Totals, check_mask: bool, maximum: Maximum) -> Iterator[Finding]:
    """Run the checks."""
    evidence = Evidence(totals, maximum)
    for check in CHECKS:
        if check_mask or not check.optional:
            faults = list(check.find(evidence))
            yield from ((check.category, text) for text in faults)
            if check.passed and not faults and check.applies(evidence):
                yield None, check.passed
