"""Animals that added data know of, such as collared ones, though no detector recorded them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialcr.data.added.base import added_to
from spatialcr.data.arrays import Bools, Ints
from spatialcr.data.survey import Survey


class Undetected(NamedTuple):
    """Each one's session and name, whether it could have been detected, and its covariates."""

    session: Ints
    names: list[str]
    exposed: Bools
    covariates: list[pd.DataFrame]

    @classmethod
    def of(cls, survey: Survey) -> "Undetected":
        sessions: list[int] = []
        names, exposed, tables = [], [], []
        for number, session in enumerate(survey.sessions):
            for table, could_be in (data.undetected(session) for data in added_to(session)):
                sessions += [number] * len(table)
                names += list(table.index)
                exposed += list(could_be)
                labels = [f"animal {name} of session {session.label}" for name in table.index]
                tables += [table.set_axis(labels)] if len(table) else []
        return cls(np.array(sessions, dtype=np.int64), names, np.array(exposed, dtype=bool), tables)

    def below(self, animals: pd.DataFrame) -> pd.DataFrame:
        """A table of animals, and after them these, with the same columns."""
        if not self.names:
            return animals
        index = [*animals.index, *(label for table in self.covariates for label in table.index)]
        columns = {}
        for name, column in animals.items():
            own = [v for table in self.covariates for v in table.get(name, [np.nan] * len(table))]
            values = pd.Series([*column, *own], dtype=object).infer_objects()
            if isinstance(column.dtype, pd.CategoricalDtype):
                levels = dict.fromkeys([*column.cat.categories, *values.dropna()])
                values = values.astype(pd.CategoricalDtype(list(levels)))
            columns[name] = values.astype(object) if column.dtype == object else values
        return pd.DataFrame(columns, index=pd.RangeIndex(len(index))).set_axis(index)
