"""What a design is expected to catch, and roughly how precise its estimate will be."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialcr.data.mask import Mask
from spatialcr.detection.functions import USUAL_FUNCTION
from spatialcr.errors import FitWarning, listing, warn
from spatialcr.studies.design.scenarios import Candidates, Layouts, scenarios
from spatialcr.studies.expectation import expected_counts

_FEW_MOVEMENTS = 5


def evaluate_design(
    layouts: Layouts,
    *,
    detector: str,
    D: Candidates | str,
    h0: Candidates,
    sigma: Candidates,
    n_occasions: int | Sequence[int] | None = None,
    detectfn: str = USUAL_FUNCTION,
    z: Candidates | None = None,
    buffer: float | None = None,
    mask: Mask | None = None,
) -> pd.DataFrame:
    """Compare designs by their expected counts, without simulation.

    `D`, `h0`, `sigma`, `n_occasions` and `z` may each be a list of candidates, and every
    combination with every layout is evaluated.

    Parameters
    ----------
    layouts : Traps, or a list or dict of them
    detector : str
        Any type that `read_survey` takes.
    D : float or str
        Animals per hectare, or the covariate of `mask` that holds them.
    h0, sigma, z : float
        The detection function's intercept, scale in metres, and shape if it has one.
    n_occasions : int, optional
        Needed unless the layouts have usage.
    detectfn : str
        The detection function, as in `secr`.
    buffer : float, optional
        Animals live within this many metres of a detector; by default, as far as matters.
    mask : Mask, optional
        They live in these cells instead.

    Returns
    -------
    DataFrame
        Indexed by layout and by whatever was a list, with `n_traps`, the total `effort`, the
        expected `animals`, `recaptures` and `movements` (recaptures at another place), and
        `cv`, the approximate coefficient of variation of density:
        1 / sqrt(min(animals, recaptures)). It is too hopeful if there are few movements, and
        under 5 bring a warning.
    """
    candidates = {"n_occasions": n_occasions, "D": D, "h0": h0, "sigma": sigma, "z": z}
    names, cases = scenarios(
        layouts, candidates, detector=detector, detectfn=detectfn, buffer=buffer, mask=mask
    )
    table = pd.DataFrame(
        expected_counts(
            c.traps.xy, c.effort, c.detector, c.mask, c.density, c.curve, c.traps.shapes
        )
        for c in cases
    )
    table.insert(0, "n_traps", [len(case.traps) for case in cases])
    table.insert(1, "effort", [case.effort.sum() for case in cases])
    table["cv"] = np.minimum(table["animals"], table["recaptures"]) ** -0.5
    blind = names[table["movements"] < _FEW_MOVEMENTS].astype(str)
    if len(blind):
        warn(
            f"Fewer than {_FEW_MOVEMENTS} movements between detectors are expected with "
            f"{listing(map(' / '.join, blind.to_numpy()), 4)} ({' / '.join(names)}). That is too "
            "few to measure sigma, so the cv is much too hopeful. Set the detectors closer "
            "together, or trap for longer.",
            FitWarning,
        )
    return names.join(table).set_index(list(names))
