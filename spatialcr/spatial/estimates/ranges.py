"""What crossing each cell costs, and how an animal therefore uses the ground round its centre."""

from functools import partial
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError
from spatialcr.formula.design import crossed
from spatialcr.formula.prediction import predicted, prediction_rows, row_labels
from spatialcr.formula.predictors import MASK
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import Quantity, wald_table
from spatialcr.spatial.compile.landscape import RESISTANCE
from spatialcr.spatial.compile.predictors import mask_table
from spatialcr.spatial.estimates.totals import Totals


def resistance_surface(
    totals: Totals, maximum: Maximum, c_hat: float, session: Any, alpha: float
) -> pd.DataFrame:
    target, landscape = totals.target, totals.compiled.landscape
    if not landscape.has_resistance:
        raise ModelError("This model has no resistance. Fit one such as 'resistance ~ slope'.")
    parameter = target.specification.parameters[RESISTANCE]
    matrix, offset = parameter.design.matrix, parameter.design.offset
    costs = Quantity(pd.RangeIndex(len(matrix)), partial(parameter.on_rows, matrix, offset))
    table, pieces = wald_table(costs, maximum, alpha, c_hat), []
    for number in totals.sessions(session):
        x, y = target.masks[number].xy.T
        cells = pd.DataFrame({"session": totals.labels[number], "x": x, "y": y})
        pieces.append(cells.join(table.iloc[landscape.cost_rows(number)].reset_index(drop=True)))
    return _placed(totals, pd.concat(pieces, ignore_index=True))


def home_range(
    totals: Totals, params: Floats, x: Any, y: Any, session: Any, newdata: pd.DataFrame | None
) -> pd.DataFrame:
    if not (isinstance(x, Real) and isinstance(y, Real) and isfinite(x) and isfinite(y)):
        raise ModelError("Give the centre as two numbers in metres: home_range(x, y).")
    number, centre = _session_at(totals, totals.sessions(session), np.array([x, y], dtype=float))
    mask, function = totals.target.masks[number], totals.compiled.function
    specification, names = totals.target.specification, function.parameters[1:]
    here = mask_table(mask).iloc[[centre]][specification.used(MASK, names)]
    known = here.reset_index(drop=True).assign(session=totals.labels[number])
    if newdata is not None:
        known = crossed(newdata, known[known.columns.difference(newdata.columns)])
    rows = prediction_rows(specification, names, known)
    shape = [predicted(specification, name, rows).values(params)[:, None] for name in names]
    metres = totals.compiled.landscape.from_cell(number, centre, params)
    reached, use = np.isfinite(metres), np.zeros((len(rows), len(mask)))
    with np.errstate(divide="ignore"):
        log_use = np.log(function.curve(metres[reached], 1.0, *shape))
    use[:, reached] = special.softmax(log_use, axis=1)
    cells = pd.DataFrame(mask.xy, columns=["x", "y"]).assign(distance=metres)
    kinds = pd.DataFrame({"session": [totals.labels[number]] * len(rows)})
    if len(rows) > 1:
        kinds["at"] = row_labels(rows.loc[:, rows.nunique() > 1])
    return _placed(totals, crossed(kinds, cells).assign(estimate=use.ravel()))


def _session_at(totals: Totals, sessions: list[int], point: Floats) -> tuple[int, int]:
    """The first of some sessions whose mask holds a point, and the point's cell."""
    least = np.inf
    for number in sessions:
        mask = totals.target.masks[number]
        gap = np.hypot(*(mask.xy - point).T)
        if (least := min(least, gap.min())) <= max(mask.spacing, totals.target.rough_sigma / 2):
            return number, int(gap.argmin())
    raise ModelError(
        f"The point x {point[0]:,.0f}, y {point[1]:,.0f} is {least:,.0f} m outside the mask. Give "
        "a centre in metres, as from fit.centres()."
    )


def _placed(totals: Totals, table: pd.DataFrame) -> pd.DataFrame:
    table.attrs["crs"] = totals.target.masks[0].crs  # for write_geotiff
    return table
