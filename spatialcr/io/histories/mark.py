"""The .inp files of program MARK."""

import json
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Survey
from spatialcr.errors import DataError, ModelError, listing, suggest
from spatialcr.io.histories.container import Histories
from spatialcr.io.tables.files import File, PathLike, decode, write_text
from spatialcr.io.tables.formats import workbook
from spatialcr.io.tables.formats.splitting import usual_width
from spatialcr.io.tables.report import Place, Problems, note
from spatialcr.io.tables.table import Column, Table

_KEY = "spatialcr columns:"
_RECORD = re.compile(r"\s*(/\*|[01]{2,}(\s+-?\d[-+.,\deE]*)+\s*;)")

Record = tuple[int, list[str]]


def is_mark(file: File) -> bool:
    """Whether a file is in MARK's format, by its name or else by its first lines."""
    if workbook.recognises(file):
        return False
    start = file.content[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    return file.name.casefold().endswith(".inp") or bool(_RECORD.match(start.decode("latin-1")))


def mark_table(file: File, decimal: str | None) -> tuple[Table, dict[str, Any]]:
    """The records as a table with no header, and any options that `write_mark` left in the file."""
    name, (text, form) = file.name, decode(file)
    text, comments = _without_comments(text, name)
    records = _records(text, name)
    cells = zip(*(fields for _, fields in records), strict=True)
    columns = [Column("", np.array(column, dtype=object)) for column in cells]
    note(f"{name}: MARK input; {form} text; {len(records)} records.")
    lines = np.array([line for line, _ in records])
    table = Table(Place(name), columns, lines, separator=" ", decimal=decimal)
    for column in columns[1:]:
        table.numbers(column, "the value")
    return table, _declared(comments, name)


def _without_comments(text: str, name: str) -> tuple[str, list[str]]:
    """Blank out the comments, keeping the numbers of the lines."""
    comments = []

    def blanked(match: re.Match[str]) -> str:
        # A comment left open would swallow records up to the end of the next one.
        if not match[2] or re.search(r";\s*/\*", match[1]):
            line = text.count("\n", 0, match.start()) + 1
            raise DataError(f"{name}, line {line}: this comment is never closed. End it with */.")
        comments.append(match[1].strip())
        return " " + "\n" * match[1].count("\n")

    return re.sub(r"/\*(.*?)(\*/|\Z)", blanked, text, flags=re.DOTALL), comments


def _records(text: str, name: str) -> list[Record]:
    problems, records = Problems(), list[Record]()
    fields: list[str] = []
    first = latest = 0

    def unfinished() -> str:
        return f"{name}, line {latest}: the record does not end with a semicolon. Add one."

    for number, line in enumerate(text.split("\n"), 1):
        for position, part in enumerate(line.split(";")):
            if position and fields:
                records.append((first, fields))
                fields = []
            words = part.split()
            if fields and _starts_record(words, fields):
                problems.add(unfinished())
                fields = []
            if words:
                first, latest = first if fields else number, number
                fields += words
    if fields:
        problems.add(unfinished())
    problems.extend(_uneven(records, name))
    problems.raise_any()
    if not records:
        raise DataError(f"{name} has no records. Each is a history, a frequency and a semicolon.")
    return records


def _starts_record(words: list[str], fields: list[str]) -> bool:
    """Whether a line opens a record of its own, and does not carry on the one before."""
    if len(words) < 2 or words[0].strip("01"):
        return False
    if fields[0].strip("01"):  # what came before was no record at all, such as a title
        return len(words[0]) > 1
    return len(fields) > 1 and len(words[0]) == len(fields[0]) > 1


def _uneven(records: list[Record], name: str) -> list[str]:
    usual = usual_width(fields for _, fields in records) if records else 0
    if usual == 1:
        return [f"{name}, line {records[0][0]}: a history must be followed by its frequency."]
    return [
        f"{name}, line {line}: the record has {len(fields)} field(s) where most have {usual}. A "
        "semicolon or a number is missing, or the history has a space in it."
        for line, fields in records
        if len(fields) != usual
    ]


def _declared(comments: list[str], name: str) -> dict[str, Any]:
    for comment in comments:
        if comment.startswith(_KEY):
            try:
                options = json.loads(comment.removeprefix(_KEY))
                return {key: options[key] for key in ("groups", "covariates")}
            except (ValueError, LookupError, TypeError, RecursionError):
                raise DataError(
                    f"{name}: the comment {_KEY!r} is damaged. Delete it, and name the columns "
                    "with groups= and covariates=."
                ) from None
    return {}


def write_mark(
    data: Histories | Survey,
    path: PathLike,
    *,
    groups: str | Sequence[str] = (),
    covariates: str | Sequence[str] = (),
) -> None:
    """Write capture histories as an input file for program MARK.

    A comment at the top names the columns, for you to enter in MARK and for `read_histories`.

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
    columns = json.dumps({"groups": labels, "covariates": list(numbers.columns)}, default=str)
    strings = [string for session in sessions for string in session.strings]
    lines = [f"/* {_KEY} " + columns.replace("/", "\\u002f").replace(";", "\\u003b") + " */"]
    lines += [
        " ".join(
            [string, *map(str, row), *(np.format_float_positional(v, trim="-") for v in values)]
        )
        + ";"
        for string, row, values in zip(strings, frequencies, numbers.to_numpy(), strict=True)
    ]
    write_text(path, "\n".join(lines) + "\n")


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
