"""A set of fits to the same data, with those that failed."""

import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings, simplefilter

import pandas as pd

from spatialcr.data.units import USUAL
from spatialcr.entry import entries, no_attribute
from spatialcr.errors import FitWarning
from spatialcr.io import write_archive
from spatialcr.models.averaging import ModelAverage, average
from spatialcr.models.results import Results
from spatialcr.models.results.storage import record_of
from spatialcr.models.selection import CRITERION_NAMES, compare, reading_note, unlike_settings
from spatialcr.models.showing.drawing import draw
from spatialcr.models.showing.printing import noted, table_text, wrapped
from spatialcr.models.showing.wording import shared_warnings
from spatialcr.models.summary import html_list, html_table, paragraph


@entries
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
        with catch_warnings():
            simplefilter("ignore", FitWarning)  # they stand in the notes
            table = compare(self._fits, criterion=self.criterion)
        shared = unlike_settings(self)
        table["note"] = [" ".join([*self[name].warnings, *shared]) for name in table.index]
        note = reading_note(self)
        table = table.astype({"n_params": float if note else "Int64"})
        table = table.reindex([*table.index, *self.failures])
        for name, (model, reason) in self.failures.items():
            table.loc[name, ["model", "note"]] = model, f"Failed: {reason}"
        return noted(table, note)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each kind of warning or failure once, with the models that it concerns."""
        failed = {name: [f"Failed: {reason}"] for name, (_, reason) in self.failures.items()}
        own = shared_warnings({name: fit.warnings for name, fit in self.items()} | failed)
        return (*own, *unlike_settings(self))

    @property
    def best(self) -> Results:
        """The fit at the head of the table."""
        return self[self.table.index[0]]

    def average(self) -> ModelAverage:
        """Return the model average; see `average`."""
        return average(self._fits, criterion=self.criterion)

    def summary(self, *, alpha: float = 0.05, per: str = USUAL) -> Any:
        """Return the table of models, above the best one's summary, whose options these are."""
        best = self.table.index[0]
        heading = f"The best model by {CRITERION_NAMES[self.criterion]} is {best!r}."
        summary = self[best].summary(alpha=alpha, per=per)
        return summary.headed(
            f"{self!r}\n\n{wrapped(heading)}", self._repr_html_() + paragraph(heading)
        )

    def plot(self, **options: Any) -> Any:
        """Draw the support for each model with `plots.model_table`, and return the axes."""
        return draw("model_table", self, **options)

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
        table = table_text(self.table.drop(columns="note"), "{:.2f}".format)
        return "\n\n".join(
            [table, *map(wrapped, filter(None, [reading_note(self), *self.warnings]))]
        )

    def _repr_html_(self) -> str:
        table = html_table(self.table.drop(columns="note"), "{:.2f}".format, "models")
        note = reading_note(self)
        return table + (note and paragraph(note)) + html_list(self.warnings, "warnings")

    if not TYPE_CHECKING:  # or the type checker would allow any attribute

        def __getattr__(self, name):
            if not name.startswith("_") and hasattr(Results, name) and name not in dir(self):
                raise AttributeError(
                    f"A model set has no {name}. Ask one fit, as in fits.best.{name}, or ask "
                    "fits.average()."
                )
            raise no_attribute(self, name)
