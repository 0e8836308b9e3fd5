"""The arguments with which every command reads a survey."""

import argparse
import os
import re
from collections.abc import Sequence
from typing import Any

from spatialcr.cli import values
from spatialcr.data.added.fixes import KINDS
from spatialcr.data.mask import Mask
from spatialcr.data.occasions.detectors import DETECTORS
from spatialcr.data.survey import Survey
from spatialcr.errors import DataError, listing
from spatialcr.io import (
    Histories,
    add_sightings,
    add_telemetry,
    is_camera_study,
    read_camera_survey,
    read_histories,
    read_mask,
    read_survey,
)

_TEXT = ("units", "crs", "encoding", "decimal")
_COMMON = (
    *("detector", "animal_covariates", "trap_covariates", "sessions", "session_order"),
    *("no_animal", "columns", *_TEXT),
)
_OF_TRAPS = ("n_occasions", "occasions", "usage", "idle", "snap")
_OF_CAMERAS = (
    *("occasion_days", "day_starts", "dayfirst", "date_only", "timezone", "species"),
    *("min_minutes", "stations"),
)
OF_HISTORIES = (
    *("n_occasions", "sessions", "session_order", "occasions", "no_animal"),
    *("columns", "encoding", "decimal"),
)
_OF_SIGHTINGS = ("unmarked", "unidentified", "marking", "n_marked")


def add_survey_arguments(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add CAPTURES, TRAPS and the options of `read_survey`.

    With `required=False` the command may be run without them; `survey_from` then checks.
    """
    parser.add_argument(
        "captures",
        metavar="CAPTURES",
        nargs=None if required else "?",
        help="capture file, camera records, Camtrap DP, or FILE.RData#capthist",
    )
    parser.add_argument(
        "traps",
        metavar="TRAPS",
        nargs="*",
        help="trap file for all sessions; or one for each session, in order or as SESSION=FILE; "
        "or the cameras' deployments",
    )
    add = parser.add_argument_group("reading the data").add_argument
    add(
        "--detector",
        metavar="TYPE[,TYPE...]",
        type=values.detectors,
        help=f"for all occasions, or for each: {', '.join(DETECTORS)}",
    )
    add(
        "--n-occasions",
        metavar="N[,N...]",
        type=values.numbers,
        help="for all sessions, or for each",
    )
    add(
        "--animal-covariates",
        metavar="NAMES",
        type=values.names,
        help="columns (sex,age), or a file",
    )
    add(
        "--trap-covariates",
        metavar="NAMES",
        type=values.names,
        help="extra trap columns, or a file",
    )
    add("--sessions", metavar="FILE", help="table of session covariates")
    add(
        "--session-order",
        metavar="LABELS",
        type=values.names,
        help="first to last: pre,during,after",
    )
    add("--occasions", metavar="FILE", help="table of occasion covariates")
    add("--usage", metavar="FILE", help="table of usage or effort")
    add(
        "--no-animal",
        metavar="LABELS",
        type=values.names,
        help="labels that name no animal: 9999,X",
    )
    add("--idle", choices=("error", "use", "drop"), help="captures at idle traps")
    add("--snap", type=float, metavar="METRES", help="move finds this far onto their transects")
    add(
        "--columns", metavar="ROLE=NAME,...", type=values.roles, help="such as animal=Ring,trap=Stn"
    )
    add("--units", help="of x and y: m (the default), km, ft, us-ft or degrees")
    add("--crs", help="coordinate system, such as EPSG:32756; degrees are projected to it")
    add("--encoding", help="code page of files that are not Unicode, such as cp1250")
    add("--decimal", choices=(".", ","), metavar="MARK", help="decimal mark, where it is unclear")
    add("--collapse", nargs="?", const=0, type=int, metavar="N", help="merge all occasions, or N")
    add("--discretize", type=float, metavar="METRES", help="turn a search into cells this wide")
    add = parser.add_argument_group("camera records").add_argument
    add("--cameras", action="store_true", help="read them as such, where the files do not show it")
    add("--occasion-days", type=float, metavar="DAYS", help="length of an occasion (default 1)")
    add("--day-starts", type=float, metavar="HOUR", help="12 keeps each night in one occasion")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02 is in February")
    add("--date-only", choices=("whole", "noon"), help="what a setup with no time means")
    add("--timezone", help="the clock by which days start, such as Africa/Nairobi")
    add("--species", help="the species to keep")
    add("--min-minutes", type=float, metavar="N", help="leave out repeat records that come sooner")
    add("--stations", metavar="FILE", help="positions and covariates, in place of the deployments'")
    add = parser.add_argument_group("partly marked animals").add_argument
    add("--unmarked", metavar="FILE|LABEL", help="their counts, or their label in camera records")
    add("--unidentified", metavar="FILE|LABEL", help="the same, of marks that were not read")
    add("--marking", metavar="N[,N...]", type=values.numbers, help="the occasions of marking")
    add("--n-marked", metavar="N[,N...]", type=values.one_or_more_numbers, help="marked beforehand")
    add = parser.add_argument_group("collared animals").add_argument
    add("--telemetry", metavar="FILE", help="table of fixes, or a Movebank export")
    add("--telemetry-kind", type=str.lower, choices=KINDS, help="how they relate to the captures")
    add("--telemetry-every", metavar="TIME", help="thin the fixes: 24h, 3d, or a number of fixes")
    add("--telemetry-session", metavar="LABEL", help="the session of fixes that do not name one")


def survey_from(args: argparse.Namespace) -> Survey:
    """Read the survey that the arguments describe."""
    if args.captures is None:
        raise DataError("Give the capture file and the trap file.")
    chosen, sightings = given(args, _COMMON), given(args, _OF_SIGHTINGS)
    if args.no_animal == []:
        chosen["no_animal"] = False
    if names_cameras(args):
        survey = _camera_survey(args, chosen | sightings)
    elif args.detector is None and not names_r_file(args):
        raise DataError(f"Give the type of detector: --detector {'|'.join(DETECTORS)}.")
    else:
        survey = read_survey(args.captures, _traps(args.traps), **chosen, **given(args, _OF_TRAPS))
        if sightings and args.unmarked is None:
            raise DataError("Mark-resight needs --unmarked FILE: the counts of unmarked animals.")
        if sightings:
            survey = add_sightings(survey, **sightings, encoding=args.encoding)
    survey = _with_telemetry(survey, args)
    if args.discretize is not None:
        survey = survey.discretize(spacing=args.discretize)
    return survey if args.collapse is None else survey.collapse(args.collapse or None)


def histories_from(args: argparse.Namespace) -> Histories:
    """Read a MARK file, or a table of histories or removals."""
    options = given(args, OF_HISTORIES) | {"covariates": args.animal_covariates}
    return read_histories(args.captures, groups=args.groups, **options)


def given(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Those of some options that the user gave, so that the rest keep the library's defaults."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def names_cameras(args: argparse.Namespace) -> bool:
    """Whether the flags or the files are those of a camera study."""
    flagged = args.cameras or given(args, _OF_CAMERAS)
    return bool(flagged) or is_camera_study(args.captures, args.traps, args.encoding)


def _camera_survey(args: argparse.Namespace, chosen: dict[str, Any]) -> Survey:
    if misplaced := given(args, _OF_TRAPS):
        raise DataError(
            f"Camera records take no {listing(f'{name}=' for name in misplaced)}: their occasions "
            "and effort come from the dates. See --occasion-days."
        )
    if len(args.traps) > 1:
        raise DataError(
            "Give the camera records and one file of deployments. A file of the stations' "
            "positions goes after --stations."
        )
    if args.detector is None:
        raise DataError(
            "Give --detector count to use every record, or --detector proximity to use at most "
            "one of an animal at a station in an occasion."
        )
    options = given(args, _OF_CAMERAS)
    options["traps"] = options.pop("stations", None)
    return read_camera_survey(args.captures, next(iter(args.traps), None), **chosen, **options)


def _with_telemetry(survey: Survey, args: argparse.Namespace) -> Survey:
    kind, every, session = args.telemetry_kind, args.telemetry_every, args.telemetry_session
    if not any((args.telemetry, kind, every, session)):
        return survey
    if args.telemetry is None or kind is None:
        raise DataError(f"Give both --telemetry FILE and --telemetry-kind {'|'.join(KINDS)}.")
    options = given(args, _TEXT)
    every = int(every) if every and every.isdecimal() else every
    return add_telemetry(survey, args.telemetry, kind=kind, every=every, session=session, **options)


def names_r_file(args: argparse.Namespace) -> bool:
    """Whether the survey is in an R file, which may state its own type of detector."""
    return any(re.search(r"(?i)\.(rds|rda|rdata)(#|$)", f) for f in [args.captures, *args.traps])


def mask_from(args: argparse.Namespace, spacing: float | None = None) -> Mask | None:
    """Read `--mask`, if it was given, in the units and encoding of the survey."""
    options = given(args, _TEXT)
    return read_mask(args.mask, spacing=spacing, **options) if args.mask else None


def _traps(files: list[str]) -> Any:
    if files and all(
        "=" in file and not os.path.exists(os.path.expanduser(file)) for file in files
    ):
        return dict(file.split("=", 1) for file in files)
    return files or None
