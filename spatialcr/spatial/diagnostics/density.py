"""Whether the data settle density."""

from collections.abc import Iterator

import numpy as np

from spatialcr.errors import listing
from spatialcr.inference.quantity import wald_table
from spatialcr.spatial.diagnostics.evidence import Evidence


def on_boundary(fit: Evidence) -> Iterator[str]:
    if fit.target.choices.likelihood != "binomial":
        return
    if (fit.totals.abundance().values(fit.params) < fit.compiled.cohorts.stratum_size).any():
        yield (
            "N is on its boundary: the fit puts fewer animals in the mask than were caught. Use a "
            'wider mask, or likelihood="poisson".'
        )


def unidentifiable(fit: Evidence) -> Iterator[str]:
    if unknown := fit.unknown_densities:
        yield (
            f"Density is unidentifiable in session {listing(unknown)}: quite different values fit "
            "these data equally well, as when one latent class is hardly ever caught. Do not "
            "report it; try a simpler model."
        )


def vague(fit: Evidence) -> Iterator[str]:
    """Density can be all but unknown though no coefficient is quite flat."""
    if np.abs(np.linalg.solve(fit.maximum.basis, fit.maximum.root)).max(initial=0) > 0.7:
        table = wald_table(fit.totals.density(), fit.maximum, 0.05, 1.0)
        rows = table.index[(table["upper"] > 100 * table["lower"]) & table["se"].notna()]
        if len(rows):
            yield (
                f"Density is barely identifiable in session {listing(rows)}: its limits differ "
                "more than a hundredfold. There are too few recaptures; try a simpler model."
            )
