"""The eight models of Otis et al. (1978), in one call."""

from typing import Any, Literal, overload

import pandas as pd

from spatialcr.data.survey import Survey
from spatialcr.errors import ModelError
from spatialcr.io import Histories
from spatialcr.models.model_set import ModelSet
from spatialcr.nonspatial.inputs import histories_from
from spatialcr.studies.model_sets import fit_models

_FAMILY = ("0", "t", "b", "h", "tb", "th", "bh", "tbh")


@overload
def otis_models(
    data: Histories | Survey, *, keep_fits: Literal[False] = False, **options: Any
) -> pd.DataFrame: ...
@overload
def otis_models(
    data: Histories | Survey, *, keep_fits: Literal[True], **options: Any
) -> ModelSet: ...
def otis_models(
    data: Histories | Survey,
    *,
    spatial: bool = False,
    heterogeneity: str = "mixture(2)",
    keep_fits: bool = False,
    **options: Any,
) -> pd.DataFrame | ModelSet:
    """Fit M0, Mt, Mb, Mh, Mtb, Mth, Mbh and Mtbh, and return the selection table.

    The effects of time, behaviour and heterogeneity add on the link scale. Removal data have no
    recaptures, and get only Mb and Mbh.

    Parameters
    ----------
    data : Histories or Survey
    spatial : bool
        Put the effects on `h0` of a spatial model, and not on `p` of a non-spatial one.
    heterogeneity : str
        The term for differences among animals, such as "mixture(3)" or "random()".
    keep_fits : bool
        Return the `ModelSet`, which holds every fit, in place of the table.
    **options
        For `fit_models` (`criterion`, `n_jobs`, `progress`), and for `closed` (such as
        `likelihood` and `groups`) or `secr` (such as `buffer` and `detectfn`).

    Returns
    -------
    DataFrame
        The columns of `compare`, best first, and `note`, with any warnings. With one session and
        no groups, `estimate`, `se`, `lower` and `upper` give each model's N, or for spatial
        models its density in animals per hectare.
    """
    if spatial and not isinstance(data, Survey):
        raise ModelError("spatial=True needs a Survey, with the locations of the captures.")
    if not spatial and (misplaced := {"buffer", "mask", "detectfn", "classes"} & set(options)):
        raise ModelError(f"{min(misplaced)}= is for spatial models. Add spatial=True, or drop it.")
    terms = {"0": "1", "t": "t", "b": "b", "h": heterogeneity}
    sides = {f"M{name}": " + ".join(terms[effect] for effect in name) for name in _FAMILY}
    if not spatial:
        data = histories_from(data)
        if data.is_removal:
            sides = {"Mb": "1", "Mbh": heterogeneity}
    formulas = {name: f"{'h0' if spatial else 'p'} ~ {side}" for name, side in sides.items()}
    fits = fit_models(formulas, data, spatial=spatial, **options)
    return fits if keep_fits else with_estimates(fits)


def with_estimates(fits: ModelSet) -> pd.DataFrame:
    """The selection table, and each model's N or density if it has just one."""
    table, spatial = fits.table, fits.best.model.description.kind == "spatial"
    if len(fits.best.model.estimates.abundance().index) > 1:
        return table
    rows = {name: (f.density() if spatial else f.abundance()).iloc[0] for name, f in fits.items()}
    return table.drop(columns="note").join(pd.DataFrame(rows).T).join(table["note"])
