"""`spatialcr closed`: the Otis family and the conventional estimators of N."""

import argparse
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from spatialcr.cli import values
from spatialcr.cli.inputs import (
    OF_HISTORIES,
    add_survey_arguments,
    histories_from,
    names_cameras,
    survey_from,
)
from spatialcr.cli.outputs import check_outputs, report
from spatialcr.errors import FitWarning
from spatialcr.io import (
    Histories,
    NoHistoriesError,
    detectors_named_in,
    read_survey,
    write_table,
)
from spatialcr.models.selection import CRITERIA
from spatialcr.nonspatial.assumptions import closure_test, time_test
from spatialcr.nonspatial.estimators.conventional import closed_estimators
from spatialcr.nonspatial.estimators.effort import catch_effort
from spatialcr.nonspatial.model import LIKELIHOODS
from spatialcr.studies.otis import otis_models, with_estimates

HELP = (
    "Estimate population size without locations, from a MARK file, a table of histories or "
    "removals, or a capture file."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_survey_arguments(parser)
    add = parser.add_argument_group("histories, models and output").add_argument
    add(
        "--groups",
        metavar="N|LABELS",
        type=values.groups,
        help="a MARK file's columns of frequencies",
    )
    add("--by", action="append", metavar="NAME", help="animal covariate with its own N a level")
    add("--likelihood", choices=LIKELIHOODS, default="full")
    add("--criterion", choices=CRITERIA[:3], default="aic")
    add("--effort", metavar="NAME", help="occasion covariate for catch-effort estimates")
    add("--table", metavar="FILE", help="write the model table as .csv or .xlsx")
    add("--estimates", metavar="FILE", help="write the other estimators as .csv or .xlsx")
    add("--report", metavar="FILE", help="write a self-contained HTML page")


def run(args: argparse.Namespace) -> int:
    check_outputs(args)
    data = _read(args)
    print(repr(data).strip("<>"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # they stand under the tables
        fits = otis_models(
            data,
            likelihood=args.likelihood,
            groups=args.by,
            criterion=args.criterion,
            keep_fits=True,
        )
        table = with_estimates(fits)
        _show(f"Models, {args.likelihood} likelihood", table.drop(columns="model"))
        if "estimate" not in table:
            _show(f"N under {table.index[0]}, with 95% limits", fits.best.abundance())
    estimators = closed_estimators(data)
    _show("Estimators of N, with 95% limits", estimators)
    effort = args.effort
    if data.is_removal and "effort" in data.sessions[0].occasion_covariates:
        effort = effort or "effort"
    if effort:
        _show("Catch-effort estimators of N, with 95% limits", catch_effort(data, effort=effort))
    if not any(session.is_removal for session in data.sessions):
        _show("Test of closure", closure_test(data), digits=4)
        _show("Tests for variation over time", time_test(data), digits=4)
    for path, content in ((args.table, table), (args.estimates, estimators)):
        if path:
            write_table(content, path)
    report(fits, Path(args.captures).name, args)
    return 0


def _read(args: argparse.Namespace) -> Histories:
    if args.traps or names_cameras(args):
        args.detector = args.detector or "count"  # it matters only where there are locations
        return Histories.from_survey(survey_from(args))
    options = {name: getattr(args, name) for name in OF_HISTORIES}
    try:
        return histories_from(args)
    except NoHistoriesError as error:
        traps = _stand_in_traps(args)
        if traps is None:
            raise error from None
    survey = read_survey(
        args.captures, traps, detector="count", animal_covariates=args.animal_covariates, **options
    )
    return Histories.from_survey(survey)


def _stand_in_traps(args: argparse.Namespace) -> pd.DataFrame | None:
    """Any layout of the detectors in a capture file, or None if the file is not one."""
    names = detectors_named_in(args.captures, args.columns, args.encoding, args.decimal)
    if not names:
        return None
    return pd.DataFrame({"trap": names, "x": 1000.0 * np.arange(1, len(names) + 1), "y": 1000.0})


def _show(title: str, table: pd.DataFrame, digits: int = 2) -> None:
    """Print a table, and each of its notes once, under the names of the rows that share it."""
    body = table.drop(columns="note", errors="ignore")
    text = body.to_string(
        float_format=lambda v: format(v, f".{digits}f" if abs(v) < 1e9 else ".2g"), na_rep="-"
    )
    print(f"\n{title}\n{text}")
    rows: dict[str, list[str]] = {}
    for name, note in table.get("note", {}).items():
        rows.setdefault(note, []).append(" ".join(name) if isinstance(name, tuple) else name)
    for note, names in rows.items():
        if note:
            print(textwrap.fill(f"* {', '.join(names)}: {note}", 100, subsequent_indent="  "))
