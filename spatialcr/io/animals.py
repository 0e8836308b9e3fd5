"""Labels that stand where an animal's name should, and name no animal."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools
from spatialcr.errors import DataError, listing, suggest
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import as_text, is_missing

NoAnimal = str | float | Iterable[str | float] | None

_UNKNOWN = (
    r"unkn?|un?kn?own|unkwn|un ?id(ed|ent|entified|entifiable)?|un(marked|tagged|banded|ringed)"
    r"|un(determined|certain|sure|clear|readable|assigned)|indet(erminate)?|no (id|tag|mark)|noid"
    r"|not (id|identified|identifiable|known|marked)|no identificado|desconocido|inconnu|unbekannt"
)
_UNIDENTIFIED = re.compile(rf"\b({_UNKNOWN})\b")
_NOTHING = re.compile(r"no ?(capture|catch|animal|detection)s?|empty|nothing|blank|dummy|escaped?|")
_SERIAL = re.compile(r"\d|\b[^\W\dmfu]\b")  # tells one animal from another, as a sex does not
_CODE = re.compile(r"-?9{3,}|-99")


def rows_of_no_animal(table: Table, no_animal: NoAnimal, *, blanks: bool = False) -> Bools:
    """The rows whose animal is none: NONE, those that the user lists, and those that say so.

    Rows that are found by their look alone draw a warning, and `no_animal=False` stops the
    search. With `blanks`, a missing name counts as unidentified.
    """
    animal = table.roles["animal"]
    stated = animal.among({"none"}) | _listed(table, animal, no_animal)
    labels = [cell for cell in pd.unique(animal.cells[~stated]) if not is_missing(cell)]
    found = ~stated & animal.missing & blanks
    if no_animal is not False:
        nameless, doubtful = _by_wording(labels)
        for code in _codes(labels):
            (nameless if _stands_alone(table, animal.cells == code) else doubtful).append(code)
        found |= animal.passes(set(nameless).__contains__)
        if doubtful:
            table.where(animal.passes(set(doubtful).__contains__)).warn(
                f"{listing(map(repr, doubtful))} may not name an animal, but was read as one. If "
                f"it does not, give no_animal={doubtful[:8]!r}; if it does, no_animal=False."
            )
    if found.any():
        table.where(found).warn(
            f"{found.sum()} of the records name no individual, and were left out: "
            f"{listing(map(repr, pd.unique(animal.cells[found])))}. List such labels in "
            "no_animal= to confirm it, or give no_animal=False if they are names of animals."
            + " To use them in mark-resight, give their label as unmarked=."
            * blanks
        )
    return stated | found


def _listed(table: Table, animal: Column, no_animal: Any) -> Bools:
    if no_animal is True or isinstance(no_animal, dict | pd.DataFrame):
        raise DataError("no_animal= takes the labels that name no animal, such as ['9999', 'X'].")
    if no_animal is None or no_animal is False:
        no_animal = []
    listed = no_animal if pd.api.types.is_list_like(no_animal) else [no_animal]
    labels = {as_text(label).casefold(): as_text(label) for label in listed}
    present = {cell.casefold() for cell in animal.distinct[1]}
    for label in (label for key, label in labels.items() if key not in present):
        table.source.warn(
            f"no_animal= has {label!r}, which no row has.{suggest(label, animal.distinct[1])}"
        )
    if (rows := animal.among(labels)).any():
        table.where(rows).note(f"{rows.sum()} rows name no animal, as no_animal= says.")
    return rows


def _by_wording(labels: list[str]) -> tuple[list[str], list[str]]:
    """Labels such as "Unknown male", and those such as "unknown 2", which may be one animal."""
    nameless, doubtful = [], []
    for label in labels:
        words = " ".join(re.findall(r"[^\W\d_]+|\d+", label.casefold()))
        if _SERIAL.search(words):
            if _UNIDENTIFIED.match(words):
                doubtful.append(label)
        elif _UNIDENTIFIED.search(words) or (_NOTHING.fullmatch(words) and (words or "?" in label)):
            nameless.append(label)
    return nameless, doubtful


def _codes(labels: list[str]) -> list[str]:
    """Labels such as 9999, unless the other animals are numbered nearly that high."""
    codes = list(filter(_CODE.fullmatch, labels))
    if not codes:
        return []
    others = [float(label) for label in set(labels) - set(codes) if label.isdecimal()]
    return [code for code in codes if code[0] == "-" or max(others, default=0) < float(code) / 2]


def _stands_alone(table: Table, rows: Bools) -> bool:
    """Whether each of the rows is the only one of its session, as the mark of an empty one is."""
    if "session" not in table.roles or rows.all():
        return False
    session = table.roles["session"].distinct[0]
    return bool((np.bincount(session)[session[rows]] == 1).all())
