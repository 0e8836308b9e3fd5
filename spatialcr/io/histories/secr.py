"""secr's capthist as a table of histories, whether or not it has traps."""

import numpy as np
import pandas as pd

from spatialcr.io.secr_objects import covariates_of, session_names, sessions_of
from spatialcr.io.tables.formats.r import table_of
from spatialcr.io.tables.formats.r.objects import RValue
from spatialcr.io.tables.table import Table


def capthist_table(capthist: RValue) -> Table:
    parts = zip(session_names(capthist) or [], sessions_of(capthist), strict=True)
    tables = [_histories(part).assign(session=label) for label, part in parts]
    return table_of(pd.concat(tables, ignore_index=True), capthist.source)


def _histories(part: RValue) -> pd.DataFrame:
    traps = part.attributes.get("traps")
    if traps and ("telemetry" in traps.texts("detector") or set(traps.texts("markocc")) - {"1"}):
        raise part.source.error("it has occasions of telemetry or sighting. Use read_survey().")
    cells = np.atleast_3d(part.array())
    if not len(cells) or np.isnan(cells).any():
        raise part.source.error(
            "it has no animals, or holds NA. Use read_survey(), or mend it in R."
        )
    table = covariates_of(part, len(cells))
    # openCR keeps the number of animals that share a history in the covariate freq.
    freq = table.get("freq", 1) * np.where((cells < 0).any(axis=(1, 2)), -1, 1)
    strings = ["".join(row) for row in np.where(cells.any(axis=2), "1", "0")]
    names = part.dimension_names(0) or range(1, len(cells) + 1)
    return table.assign(ch=strings, freq=freq, animal=names)
