"""Reading the .inp files of program MARK."""

import json
import re
from typing import Any

import numpy as np

from spatialcr.errors import DataError
from spatialcr.io.tables.files import File, decode
from spatialcr.io.tables.formats import workbook
from spatialcr.io.tables.formats.splitting import usual_width
from spatialcr.io.tables.report import Place, Problems, note
from spatialcr.io.tables.table import Column, Table

COLUMNS_KEY = "spatialcr columns:"
_LABEL = re.compile(r"(?<![^\s;])glabel\s*\(\s*(\d+)\s*\)\s*=([^;\n]*);", re.IGNORECASE)
_RECORD = re.compile(r"\s*(/\*|(?i:glabel)\s*\(|[01]{2,}(\s+-?\d[-+.,\deE]*)+\s*;)")

Record = tuple[int, list[str]]


def is_mark(file: File) -> bool:
    """Whether a file is in MARK's format, by its name or else by its first lines."""
    if workbook.recognises(file):
        return False
    start = file.content[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    return file.name.casefold().endswith(".inp") or bool(_RECORD.match(start.decode("latin-1")))


def mark_table(file: File, decimal: str | None) -> tuple[Table, dict[str, Any]]:
    """The records as a table with no header, and any options that the file itself gives."""
    name, (text, form) = file.name, decode(file)
    text, comments = _without_comments(text, name)
    labels = {int(number): label.strip() for number, label in _LABEL.findall(text)}
    records = _records(_LABEL.sub(lambda match: "\n" * match[0].count("\n"), text), name)
    cells = zip(*(fields for _, fields in records), strict=True)
    columns = [Column("", np.array(column, dtype=object)) for column in cells]
    note(f"{name}: MARK input; {form} text; {len(records)} records.")
    lines = np.array([line for line, _ in records])
    table = Table(Place(name), columns, lines, separator=" ", decimal=decimal)
    for column in columns[1:]:
        table.numbers(column, "the value")
    return table, _declared(comments, name) or _labelled(labels)


def _labelled(labels: dict[int, str]) -> dict[str, Any]:
    """The groups that glabel statements name, if there are several and none is left out."""
    names = [labels.get(number + 1) for number in range(len(labels))]
    complete = all(names) and len(set(names)) == len(names) > 1
    return {"groups": names, "covariates": None} if complete else {}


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
        if comment.startswith(COLUMNS_KEY):
            try:
                options = json.loads(comment.removeprefix(COLUMNS_KEY))
                return {key: options[key] for key in ("groups", "covariates")}
            except (ValueError, LookupError, TypeError, RecursionError):
                raise DataError(
                    f"{name}: the comment {COLUMNS_KEY!r} is damaged. Delete it, and name the "
                    "columns with groups= and covariates=."
                ) from None
    return {}
