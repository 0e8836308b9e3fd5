"""Surveys and traps as DENSITY/secr text files."""

import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from spatialcr.data import Survey, Traps
from spatialcr.data.added.base import added_to
from spatialcr.data.occasions.detectors import SEARCHES
from spatialcr.data.session import Session
from spatialcr.errors import DataError, DataWarning, FileError, listing, warn
from spatialcr.io.tables.export import (
    require_type,
    separator_for,
    table_text,
    text_cells,
    text_lines,
)
from spatialcr.io.tables.files import PathLike, replacing

# secr splits a detector's covariates a second time, when their quotes are gone. These characters
# look the same and mean nothing to it, and our readers turn them back.
_STAND_INS = str.maketrans(
    {
        " ": "\N{NO-BREAK SPACE}",
        "#": "\N{FULLWIDTH NUMBER SIGN}",
        "/": "\N{FULLWIDTH SOLIDUS}",
        "'": "\N{FULLWIDTH APOSTROPHE}",
    }
)


def write_survey(
    survey: Survey,
    captures: PathLike,
    traps: PathLike,
    *,
    sessions: PathLike | None = None,
    occasions: PathLike | None = None,
) -> Path | dict[str, Path]:
    """Write a survey as the text files that DENSITY, secr and `read_survey` read.

    In secr, give ``binary.usage = FALSE`` if there is effort other than 0 and 1. Added data go
    beside the captures, in files such as capt_concurrent_fixes.txt, whose first line says how to
    add them again.

    Parameters
    ----------
    survey : Survey
    captures, traps : path
        A name that ends in .csv gives commas between fields, and any other spaces. If the
        sessions differ in their detectors or usage, each has its own trap file: trap.txt
        becomes trap_2005.txt, trap_2006.txt, ...
    sessions, occasions : path, optional
        Files for those covariates, which the other two have no place for.

    Returns
    -------
    Path, or dict of Path by session
        The trap files, as `read_survey` takes them.
    """
    require_type(survey, Survey)
    layouts = {
        each.label: _trap_text(_with_length(each), separator_for(traps)) for each in survey.sessions
    }
    written: Path | dict[str, Path] = Path(traps)
    if len(set(layouts.values())) == 1:
        files = [(Path(traps), layouts[survey.sessions[0].label])]
    else:
        written = _session_paths(Path(traps), list(layouts))
        files = [(written[label], text) for label, text in layouts.items()]
    files.append((Path(captures), _capture_text(survey, separator_for(captures))))
    files += _added_files(survey, Path(captures))
    by_session = survey.session_covariates.set_axis(pd.Index(layouts, name="session"))
    by_occasion = _occasion_table(survey)
    for kind, path, table in (
        ("session", sessions, by_session),
        ("occasion", occasions, by_occasion),
    ):
        if path is not None:
            files.append((Path(path), table_text(table.reset_index(), separator_for(path))))
        elif table.shape[1]:
            warn(
                f"The {kind} covariates ({listing(table)}) were not written. Name a file for them "
                f"with {kind}s=.",
                DataWarning,
            )
    if "," in map(separator_for, (captures, traps)):
        files = _without_apostrophes(files)
    _write_together(files)
    return written


def write_traps(traps: Traps, path: PathLike) -> None:
    """Write a layout as a DENSITY/secr trap file, with its usage and covariates."""
    require_type(traps, Traps)
    files = [(Path(path), _trap_text(traps, separator_for(path)))]
    _write_together(_without_apostrophes(files) if separator_for(path) == "," else files)


def _without_apostrophes(files: list[tuple[Path, str]]) -> list[tuple[Path, str]]:
    """Between commas, R takes an apostrophe for a quotation mark even inside double quotes."""
    labels: set[str] = set()

    def replaced(match: re.Match[str]) -> str:
        if "'" in match[0]:
            labels.add(match[0])
        return match[0].replace("'", _STAND_INS[ord("'")])

    files = [(path, re.sub(r'"[^"\n]*"', replaced, text)) for path, text in files]
    if labels:
        _report_stand_ins("an apostrophe in a .csv file", labels)
    return files


def _report_stand_ins(what: str, labels: Iterable[str]) -> None:
    warn(
        f"secr cannot read {what}, so {listing(sorted(labels), 3)} were written with characters "
        "that look alike. read_survey turns them back; in R, copy these labels rather than type "
        "them.",
        DataWarning,
    )


def _write_together(files: Sequence[tuple[Path, str]]) -> None:
    if len({path.expanduser().resolve() for path, _ in files}) < len(files):
        raise FileError("Each of the files needs a name of its own.")
    with ExitStack() as stack:
        for path, text in files:
            stack.enter_context(replacing(path)).write_bytes(text.encode())


def _added_files(survey: Survey, captures: Path) -> list[tuple[Path, str]]:
    comments: dict[str, dict[str, None]] = {}
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    for session in survey.sessions:
        for data in added_to(session):
            for ending, (comment, rows) in data.tables(session).items():
                comments.setdefault(ending, {})[f"# {comment}\n"] = None
                parts.setdefault(ending, {})[session.label] = rows
    files = []
    for ending, by_session in parts.items():
        table = pd.concat(by_session, names=["session"]).reset_index(level=0)
        text = "".join(comments[ending]) + "# " + table_text(table, separator_for(captures))
        files.append((captures.with_name(f"{captures.stem}_{ending}{captures.suffix}"), text))
    return files


def _session_paths(path: Path, labels: Sequence[str]) -> dict[str, Path]:
    tags = [re.sub(r"[^\w.-]", "_", label) for label in labels]
    if len({tag.casefold() for tag in tags}) < len(tags):
        tags = [str(number + 1) for number in range(len(tags))]
    names = (f"{path.stem}_{tag}{path.suffix}" for tag in tags)
    return dict(zip(labels, map(path.with_name, names), strict=True))


def _with_length(session: Session) -> Traps:
    """The traps, with usage if nothing else would show the number of occasions."""
    evident = not session.n_animals or session.occasion.max() + 1 == session.n_occasions
    if evident and not session.traps.occasion_covariates:
        return session.traps
    return session.traps.replace(usage=session.effort)


def _trap_text(traps: Traps, separator: str) -> str:
    table = traps.to_frame()
    n_usage = 0 if traps.usage is None else traps.usage.shape[1]
    names = ["Detector", *table.columns[1:]]
    columns = [text_cells(column, separator) for _, column in table.items()]
    if n_usage == 1:  # 11.0 cannot be taken for two occasions
        columns[3] = [
            f"{cell}.0" if len(cell) > 1 and cell.isdigit() else cell for cell in columns[3]
        ]
    if len(columns) > 3 + n_usage:
        columns[3 + n_usage :] = _for_secr(columns[3 + n_usage :])
        names.insert(3 + n_usage, "/")
        columns.insert(3 + n_usage, ["/"] * len(table))
    return "# " + text_lines(names, columns, separator)


def _for_secr(covariates: list[list[str]]) -> list[list[str]]:
    labels = {
        cell: cell[1:-1] if cell[0] in "\"'" else cell for each in covariates for cell in each
    }
    changed = {
        cell: f'"{label.translate(_STAND_INS)}"'
        for cell, label in labels.items()
        if label.translate(_STAND_INS) != label
    }
    if changed:
        _report_stand_ins("a space, #, / or apostrophe in a detector's covariate", changed)
    if quoted := sorted(cell for cell, label in labels.items() if '"' in label):
        warn(f"secr cannot read the quotation marks in {listing(quoted, 3)}.", DataWarning)
    return [[changed.get(cell, cell) for cell in column] for column in covariates]


def _capture_text(survey: Survey, separator: str) -> str:
    table = survey.to_frame()
    if (table["animal"] == "NONE").any():
        raise DataError("The format keeps the name NONE for empty sessions. Rename that animal.")
    table["occasion"] = np.where(table["died"], -table["occasion"], table["occasion"])
    empty = [
        [each.label, "NONE", each.n_occasions, each.traps.ids[0], *each.traps.vertices[0]]
        + [None] * (table.shape[1] - 6)
        for each in survey.sessions
        if not each.n_animals
    ]
    table = pd.concat([table.astype(object), pd.DataFrame(empty, None, table.columns, object)])
    places = _places(survey)
    headings = {"session": "Session", "animal": "ID", "occasion": "Occasion"} | places
    table = table[[*headings, *table.columns[7:]]]
    names = [*headings.values(), *table.columns[len(headings) :]]
    return "# " + table_text(table.set_axis(names, axis=1), separator)


def _places(survey: Survey) -> dict[str, str]:
    """The columns that say where. A find needs its detector only where two could claim it."""
    if survey.detector not in SEARCHES:
        return {"trap": "Detector"}
    shared = any(
        len(each.traps.shapes.near(each.located.xy, 1e-3)[0]) > each.n_detections
        for each in survey.sessions
        if each.traps.shapes and each.n_animals
    )
    return {"x": "X", "y": "Y"} | ({"trap": "Detector"} if shared else {})


def _occasion_table(survey: Survey) -> pd.DataFrame:
    tables = {s.label: s.occasion_covariates.reindex(range(s.n_occasions)) for s in survey.sessions}
    return pd.concat(tables, names=["session", "occasion"]).rename(lambda i: i + 1, level=1)
