"""A small study, and ways to compare what was read."""

import pandas as pd

import spatialcr as scr

CAPTURES = [
    ["session", "animal", "occasion", "trap", "sex", "weight"],
    ["2005", "0101", 1, "T1", "F", 12.5],
    ["2005", "0101", 2, "T2", "F", 12.5],
    ["2005", "1911.52070", 2, "T3", "M", 1204.25],
    ["2005", "Zoé", -3, "T4", None, 9],
    ["2006", "0101", 1, "T4", "F", 13],
    ["2006", "d4", 3, "T1", "M", None],
    ["2006", "d4", 1, "T2", "M", 11.75],
]
TRAPS = [
    ["trap", "x", "y", "usage.1", "usage.2", "usage.3", "habitat", "cover"],
    ["T1", 426679.27, 9805655.5, 1, 1, 0.5, "forêt", 0.25],
    ["T2", 426779.125, 9805655, 1, 1, 0, "open land", 0.5],
    ["T3", 426679, 9805755.75, 0, 2, 1, "forêt", None],
    ["T4", 426779.5, 9805755.25, 1, 1, 1, "open land", -0.125],
]
MASK = [
    ["x", "y", "habitat", "cover"],
    [426600.5, 9805600.5, "forêt", 0.5],
    [426650.5, 9805600.5, "open land", 1.25],
    [426600.5, 9805650.5, "forêt", None],
    [426650.5, 9805650.5, "open land", -2],
]
SESSIONS = [["session", "rain", "season"], ["2006", 33, "late winter"], ["2005", 1200.5, "été"]]
OCCASIONS = [["temp", "sky"], [10.5, "clear"], [None, "cloudy"], [-1.25, "clear"]]
GRID = "A 0 0\nB 30 0\nC 0 30\nD 30 30\n"


def frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


def study(**changes):
    """The study, with any of its tables replaced."""
    tables = {"captures": CAPTURES, "traps": TRAPS, "sessions": SESSIONS, "occasions": OCCASIONS}
    options = {name: frame(rows) for name, rows in tables.items()} | {"detector": "multi"}
    return scr.read_survey(**(options | changes))


def read_text(folder, captures, traps=GRID, detector="multi", **options):
    (folder / "capt.txt").write_text(captures, encoding="utf-8")
    (folder / "trap.txt").write_text(traps, encoding="utf-8")
    return scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector=detector, **options)


def plain(table):
    """A table's values by lower-case name, with None for missing."""
    return {
        str(name).casefold(): [None if pd.isna(value) else value for value in column]
        for name, column in table.items()
    }


def contents(survey):
    """Everything in a survey, as values that == compares."""
    sessions = [
        {
            "label": each.label,
            "effort": each.effort.tolist(),
            "traps": plain(each.traps.to_frame().filter(regex=r"^(?!usage\.)")),
            "occasions": plain(each.occasion_covariates),
        }
        for each in survey.sessions
    ]
    return [plain(survey.to_frame()), plain(survey.session_covariates), sessions]
