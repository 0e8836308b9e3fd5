"""Writing the .inp files of program MARK."""

import json
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Survey
from spatialcr.errors import DataError, DataWarning, ModelError, listing, suggest, warn
from spatialcr.io.histories.container import Histories
from spatialcr.io.histories.mark import COLUMNS_KEY
from spatialcr.io.tables.files import PathLike, write_text

_LONGEST_LINE = 240  # MARK reads no further
_LONGEST_LABEL = 100


def write_mark(
    data: Histories | Survey,
    path: PathLike,
    *,
    groups: str | Sequence[str] = (),
    covariates: str | Sequence[str] = (),
) -> None:
    """Write capture histories as an input file for program MARK.

    A comment at the top names the columns, for you to enter in MARK and for `read_histories`,
    and a `glabel` statement names each of several groups. A long record runs on over several
    lines, since MARK reads only 240 characters of each.

    Parameters
    ----------
    data : Histories or Survey
        Sessions become groups, so they must have the same number of occasions.
    path : str or path
    groups : str or list of str, optional
        Animal covariates whose every combination of values has a column of frequencies.
    covariates : str or list of str, optional
        Numeric animal covariates to write after the frequencies. Others are not written.
    """
    if not isinstance(data, Histories | Survey) or not isinstance(path, str | os.PathLike):
        raise ModelError("write_mark() takes Histories or a Survey, and then the path to write.")
    histories = Histories.from_survey(data) if isinstance(data, Survey) else data
    sessions = histories.sessions
    if not histories.n_animals:
        raise DataError("No animals were caught, so there is nothing to write.")
    if len({session.n_occasions for session in sessions}) > 1:
        raise DataError(
            "A MARK file has one number of occasions, and these sessions differ. Write each on "
            "its own, with subset(sessions=...)."
        )
    filled = [session for session in sessions if session.n_animals]
    animals = pd.concat([session.animal_covariates for session in filled], ignore_index=True)
    grouping = _chosen(animals, groups, "groups")
    measures = _chosen(animals, covariates, "covariates")
    numbers = _numbers(measures.drop(columns=grouping.columns, errors="ignore"))
    group, levels = _group_columns(grouping)
    counts = np.concatenate([s.signed_count for s in sessions])
    session_of = np.repeat(np.arange(len(sessions)), [len(s.count) for s in sessions])
    frequencies = np.zeros((len(counts), len(sessions) * len(levels)), dtype=np.int64)
    frequencies[np.arange(len(counts)), session_of * len(levels) + group] = counts
    labels = {"session": [session.label for session in sessions for _ in range(len(levels))]}
    labels |= {name: column.tolist() * len(sessions) for name, column in levels.items()}
    strings = [string for session in sessions for string in session.strings]
    lines = _column_comment({"groups": labels, "covariates": list(numbers.columns)})
    lines += _group_statements(labels)
    for string, row, values in zip(strings, frequencies, numbers.to_numpy(), strict=True):
        fields = [string, *map(str, row)]
        fields += [np.format_float_positional(value, trim="-") for value in values]
        lines += _wrapped([*fields[:-1], f"{fields[-1]};"])
    if (longest := max(map(_width, lines))) > _LONGEST_LINE:
        warn(
            f"MARK reads lines of up to {_LONGEST_LINE} characters, but a history or label needs "
            f"{longest}. Pool some occasions, or shorten the label.",
            DataWarning,
        )
    write_text(path, "\n".join(lines) + "\n")


def _column_comment(columns: dict[str, Any]) -> list[str]:
    text = json.dumps(columns, default=str, separators=(",\n", ": "))
    text = text.replace("/", "\\u002f").replace(";", "\\u003b")
    return _wrapped([f"/* {COLUMNS_KEY}", *text.split("\n"), "*/"])


def _group_statements(labels: dict[str, list[Any]]) -> list[str]:
    telling = {name: values for name, values in labels.items() if len(set(values)) > 1}
    lines = []
    for number, values in enumerate(zip(*telling.values(), strict=True), 1):
        label = " ".join(map("{} {}".format, telling, values))
        label = re.sub(r"(?:[\s;]|/\*|\*/)+", " ", label)[:_LONGEST_LABEL].strip()
        # RMark knows no glabel, but skips every line that a comment of several lines touches.
        lines += [f"glabel({number})={label}; /* frequency", f"column {number} */"]
    return lines


def _wrapped(words: list[str]) -> list[str]:
    if _width(line := " ".join(words)) <= _LONGEST_LINE:
        return [line]
    lines = words[:1]
    for word in words[1:]:
        if _width(f"{lines[-1]} {word}") > _LONGEST_LINE:
            lines.append(" ")
        lines[-1] += f" {word}"
    return lines


def _width(line: str) -> int:
    return len(line.encode())


def _chosen(animals: pd.DataFrame, names: str | Sequence[str] | None, option: str) -> pd.DataFrame:
    names = list(dict.fromkeys([names] if isinstance(names, str) else names or ()))
    for name in names:
        if name not in animals:
            raise ModelError(
                f"{option}= names {name!r}, which is not an animal covariate."
                f"{suggest(name, animals.columns)} These data have: "
                f"{listing(animals.columns) or 'none'}."
            )
        if animals[name].isna().any():
            raise DataError(
                f"{name!r} has missing values, which a MARK file cannot hold. Fill them in, or "
                "leave those animals out with subset()."
            )
    return animals[names]


def _numbers(measures: pd.DataFrame) -> pd.DataFrame:
    for name, column in measures.items():
        if not pd.api.types.is_numeric_dtype(column):
            raise DataError(
                f"MARK's covariates are numbers, and {name!r} is not. Put it in groups=."
            )
    return measures.astype(float)


def _group_columns(grouping: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """The group of each row, and the values that define each group."""
    if grouping.columns.empty:
        return np.zeros(len(grouping), dtype=np.int64), pd.DataFrame(index=range(1))
    group = grouping.groupby(list(grouping.columns), observed=True).ngroup().to_numpy()
    return group, grouping.iloc[np.unique(group, return_index=True)[1]]
