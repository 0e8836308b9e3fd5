"""A set of fits to the same data, with those that failed."""

import os
import warnings
from collections.abc import Iterator, Mapping

import pandas as pd

from spatialcr.errors import FitWarning
from spatialcr.io import write_archive
from spatialcr.models.averaging import ModelAverage, average
from spatialcr.models.results import Results
from spatialcr.models.results.storage import record_of
from spatialcr.models.selection import compare


class ModelSet(Mapping[str, Results]):
    """Fits by name, as `fit_models` returns them. `compare` and `average` accept one.

    Attributes
    ----------
    failures : dict
        For each model that could not be fitted, its formula and the reason.
    criterion : str
        What ranks the models.
    """

    def __init__(
        self,
        fits: Mapping[str, Results],
        failures: Mapping[str, tuple[str, str]] | None = None,
        criterion: str = "aic",
    ) -> None:
        self._fits = dict(fits)
        self.failures = dict(failures or {})
        self.criterion = criterion

    def __getitem__(self, name: str) -> Results:
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def table(self) -> pd.DataFrame:
        """The table of `compare`, then the failed models. `note` holds warnings and reasons."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # they stand in the notes
            table = compare(self._fits, criterion=self.criterion)
        table["note"] = [" ".join(self[name].warnings) for name in table.index]
        table = table.astype({"n_params": "Int64"}).reindex([*table.index, *self.failures])
        for name, (model, reason) in self.failures.items():
            table.loc[name, ["model", "note"]] = model, f"Failed: {reason}"
        return table

    @property
    def best(self) -> Results:
        """The fit at the head of the table."""
        return self[self.table.index[0]]

    def average(self) -> ModelAverage:
        """Return the model average; see `average`."""
        return average(self._fits, criterion=self.criterion)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every fit, with the data, to a file that `load` reads."""
        content = {
            "content": "model set",
            "fits": [{"name": name, **record_of(fit)} for name, fit in self.items()],
            "failures": [[name, *failure] for name, failure in self.failures.items()],
            "criterion": self.criterion,
        }
        write_archive(content, path)

    def __repr__(self) -> str:
        table = self.table
        shown = table.drop(columns="note").to_string(float_format="{:.2f}".format, na_rep="")
        notes = [f"{name}: {note}" for name, note in table["note"].items() if note]
        return "\n".join([shown, *notes])

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:.2f}".format, na_rep="")
