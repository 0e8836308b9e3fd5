"""The tables that formulas draw on, one for each level at which a predictor varies."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Ints
from spatialcr.data.chronology import Chronology
from spatialcr.errors import FormulaError, listing, suggest
from spatialcr.formula.parse import Terms
from spatialcr.spellings import for_word

SESSION = "session"
OCCASION = "occasion"
DETECTOR = "detector"
DETECTOR_OCCASION = "detector-by-occasion"
ANIMAL = "animal"
MASK = "mask"
RESPONSE = "learned response"

# Raised whenever a formula comes to mean something else; see `Choices`.
EDITION = 2

# Row r of the response table holds the bits of r, in this order.
RESPONSES = ("b", "B", "bk", "Bk")


def session_table(labels: Sequence[str], covariates: pd.DataFrame) -> pd.DataFrame:
    """A row for each session: its covariates, `session`, `Session` and perhaps `year`.

    `Session` counts as listed, until a specification calls `Predictors.put_in_order`.
    """
    built_in = {
        "session": pd.Categorical(labels, categories=labels),
        "Session": np.arange(len(labels)),
    }
    if "year" not in covariates and all(_is_year(label) for label in labels):
        built_in["year"] = np.array([int(label) for label in labels])
    return _joined(built_in, covariates, [f"session {label}" for label in labels])


def occasion_table(
    labels: Sequence[str], counts: Sequence[int], covariates: Sequence[pd.DataFrame]
) -> pd.DataFrame:
    """A row for each occasion of each session in turn: its covariates, `t` and `T`."""
    trend = np.concatenate([np.arange(count) for count in counts])
    built_in = {"t": pd.Categorical(trend + 1), "T": trend}
    names = [
        f"occasion {s + 1} of session {label}"
        for label, count in zip(labels, counts, strict=True)
        for s in range(count)
    ]
    return _joined(built_in, stacked(covariates, counts), names)


@cache
def response_table(names: tuple[str, ...] = RESPONSES) -> pd.DataFrame:
    """Every state of the learned responses, as 0 and 1."""
    states = np.arange(2 ** len(names))
    return pd.DataFrame({name: (states >> bit) & 1 for bit, name in enumerate(names)})


def stacked(frames: Sequence[pd.DataFrame], counts: Sequence[int]) -> pd.DataFrame:
    """Stack the sessions' tables; a column that a session lacks is missing there."""
    rows = pd.RangeIndex(sum(counts))
    starts = np.cumsum([0, *counts])
    filled = [
        frame.set_axis(rows[start : start + len(frame)])
        for frame, start in zip(frames, starts, strict=False)
        if not frame.empty
    ]
    return pd.concat(filled).reindex(rows) if filled else pd.DataFrame(index=rows)


def _is_year(label: str) -> bool:
    return label.isascii() and label.isdigit() and 1800 <= int(label) <= 2200


def _joined(built_in: dict, covariates: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    # A covariate named like a built-in stays as a second column, so that using it is refused.
    table = pd.DataFrame(built_in)
    if len(covariates.columns):
        table = pd.concat([table, covariates.reset_index(drop=True)], axis=1)
    return table.set_axis(names)


def distinct(*codes: Ints) -> tuple[Ints, Ints]:
    """For parallel arrays of codes: the first position of each combination, and each one's rank."""
    key = codes[0].astype(np.int64)
    for code in codes[1:]:
        width = int(code.max(initial=0)) + 1
        if int(key.max(initial=0)) * width > 2**62:
            key = np.unique(key, return_inverse=True)[1]
        key = key * width + code
    _, first, rank = np.unique(key, return_index=True, return_inverse=True)
    return first, rank


class Predictors:
    """Tables of predictors by level. A table's index names its rows in messages.

    `frequencies` gives, for a level that needs it, how many each row stands for. `edition` is that
    of `Choices`.
    """

    def __init__(
        self, tables: Mapping[str, pd.DataFrame], frequencies: Mapping[str, Ints] | None = None
    ) -> None:
        self.tables, self.frequencies, self.edition = dict(tables), frequencies or {}, EDITION

    @property
    def chronology(self) -> Chronology:
        """What the tables say of when each session was. A first occasion's `date` counts."""
        sessions, occasions = self.tables[SESSION], self.tables[OCCASION]
        firsts = occasions[occasions.iloc[:, 1].to_numpy() == 0]
        starts = list(firsts.get("date", [None]))
        return Chronology.of(sessions.iloc[:, 0].tolist(), sessions.iloc[:, 2:], starts)

    def put_in_order(self, labels: Sequence[str]) -> None:
        """Make `Session` count the sessions in this order."""
        table = self.tables[SESSION] = self.tables[SESSION].copy()
        table.iloc[:, 1] = pd.Index(labels).get_indexer(table.iloc[:, 0].tolist())

    def observed(self, level: str, names: Sequence[str]) -> pd.DataFrame:
        """Some columns of a table where none is missing, each row as often as it occurred."""
        table = self.tables[level][list(names)].reset_index(drop=True)
        if level in self.frequencies and self.edition > 1:
            counts = self.frequencies[level]
            table = table.take(np.repeat(np.arange(len(counts)), counts))
        return table.dropna().reset_index(drop=True)

    @property
    def names(self) -> list[str]:
        return [str(name) for table in self.tables.values() for name in table.columns]

    def locate(
        self, terms: Terms, allowed: Sequence[str], last: Sequence[str] = ()
    ) -> dict[str, str]:
        """Return the level of each variable of a formula: an `allowed` one, or else a `last`."""
        return {name: self._level(name, terms, allowed, last) for name in terms.variables}

    def _level(self, name: str, terms: Terms, allowed: Sequence[str], last: Sequence[str]) -> str:
        holders = [lv for lv, table in self.tables.items() for c in table.columns if c == name]
        usable = [lv for lv in holders if lv in allowed] or [lv for lv in holders if lv in last]
        if len(usable) == 1:
            return usable[0]
        if usable:
            raise FormulaError(
                f"In '{terms}', {name!r} is ambiguous: it names more than one predictor "
                f"({listing(usable)}), built in or yours. Rename your column."
            )
        offered = [c for lv in (*allowed, *last) if lv in self.tables for c in self.tables[lv]]
        if holders:
            raise FormulaError(
                f"In '{terms}', {name!r} is in the wrong formula: it is a predictor of the kind "
                f"'{holders[0]}', and {terms.parameter} cannot vary by that. "
                f"{terms.parameter} can use {listing(offered, 20)}."
            )
        hint = _HINTS.get(name) or for_word(name) or suggest(name, self.names)
        raise FormulaError(
            f"In '{terms}', there is no variable {name!r}.{hint} "
            f"{terms.parameter} can use {listing(offered, 20)}."
        )

    def codes(self, level: str, names: Iterable[str]) -> Ints:
        """Number the rows of a table so that rows alike in `names` share a number."""
        table = self.tables[level]
        columns = [pd.factorize(table[name], sort=False)[0] + 1 for name in names]
        return distinct(*columns)[1] if columns else np.zeros(len(table), dtype=np.int64)


_HINTS = {
    "year": " Give a session covariate of that name, or label every session with its year.",
    "sighting": " It needs a survey with sightings, from add_sightings().",
    "mixture": " Write mixture(2) for two latent classes.",
    "random": " Write random(), with its brackets.",
}
