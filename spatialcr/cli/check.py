"""`spatialcr check`: how the files were understood, and everything that is wrong with them."""

import argparse
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from spatialcr.cli import values
from spatialcr.cli.inputs import (
    add_survey_arguments,
    histories_from,
    mask_from,
    names_r_file,
    survey_from,
)
from spatialcr.data.common import counted
from spatialcr.data.mask import Mask
from spatialcr.data.survey import Survey
from spatialcr.detection.strays import Moves
from spatialcr.errors import DataError, DataWarning, SpatialCRError, listing, warn
from spatialcr.io import DataProblems, Histories, NoHistoriesError, logger

HELP = "Say how the data files are understood, and list every problem in them."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_survey_arguments(parser)
    parser.add_argument("--mask", metavar="FILE", help="also check this mask")
    parser.add_argument("--groups", metavar="N|LABELS", type=values.groups, help="of a MARK file")
    parser.add_argument("--summary", action="store_true", help="print the counts by occasion")


def run(args: argparse.Namespace) -> int:
    survey, mask = None, None
    errors: list[str] = []
    with warnings.catch_warnings(record=True) as caught, _printing_notes():
        warnings.simplefilter("always")
        with _listing(errors):
            survey = _histories(args) or _survey(args)
            if isinstance(survey, Survey):
                _check_recaptures(survey)
                _check_moves(survey)
        with _listing(errors):
            mask = mask_from(args)
            if isinstance(survey, Survey) and isinstance(mask, Mask):
                _check_cover(survey, mask)
    for result in filter(None, (survey, mask)):
        print(f"\n{result}")
    if survey and args.summary:
        print(f"\n{survey.summary().to_string()}")
    cautions = list(dict.fromkeys(str(each.message) for each in caught))
    print(flush=True)
    for kind, messages in ("warning", cautions), ("error", errors):
        for message in messages:
            print(f"{kind}: {args.wording(message)}", file=sys.stderr)
    print(f"{counted(len(errors), 'error')}, {counted(len(cautions), 'warning')}.")
    return 1 if errors else 0


def _histories(args: argparse.Namespace) -> Histories | None:
    """A lone text file may hold histories with no locations, as a MARK file does."""
    is_text = Path(args.captures).suffix.lower() in (".inp", ".txt", ".csv", ".tsv")
    if args.traps or args.detector or not (is_text or args.groups):
        return None
    with suppress(NoHistoriesError):
        return histories_from(args)
    return None


def _survey(args: argparse.Namespace) -> Survey:
    if args.detector is None and not names_r_file(args):
        print("No --detector was given, so the rows are checked as for count detectors, which")
        print("allow any number of detections on an occasion.")
        args.detector = "count"
    return survey_from(args)


@contextmanager
def _printing_notes() -> Iterator[None]:
    handler, level = logging.StreamHandler(sys.stdout), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _listing(errors: list[str]) -> Iterator[None]:
    try:
        yield
    except DataProblems as error:
        errors += error.problems
    except SpatialCRError as error:
        errors.append(str(error))


def _check_recaptures(survey: Survey) -> None:
    if not survey.movement(pooled=True)["rpsv"].iloc[0] > 0:
        warn(
            "No animal was recaptured at a second place, so density cannot be estimated.",
            DataWarning,
        )


def _check_moves(survey: Survey) -> None:
    moves = Moves(survey.sessions)
    if strays := moves.strays():
        warn(moves.report(strays), DataWarning)


def _check_cover(survey: Survey, mask: Mask) -> None:
    from scipy.spatial import KDTree

    cells = KDTree(mask.xy)
    missed = [
        repr(session.label)
        for session in survey.sessions
        if np.all(cells.query(session.traps.covering(2 * mask.spacing)[0])[0] > 2 * mask.spacing)
    ]
    if missed:
        raise DataError(
            f"The mask covers none of the traps of session {listing(missed)}. Are both in the "
            "same coordinates and units?"
        )
