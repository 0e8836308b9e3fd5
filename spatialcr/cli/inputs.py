"""The arguments with which every command reads a survey."""

import argparse
import os
import re
from typing import Any

from spatialcr.data.added.fixes import KINDS
from spatialcr.data.mask import Mask
from spatialcr.data.occasions.detectors import DETECTORS
from spatialcr.data.survey import Survey
from spatialcr.errors import DataError
from spatialcr.io import add_telemetry, read_mask, read_survey


def add_survey_arguments(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add CAPTURES, TRAPS and the options of `read_survey`.

    With `required=False` the command may be run without them; `survey_from` then checks.
    """
    parser.add_argument(
        "captures", metavar="CAPTURES", nargs=None if required else "?", help="capture file"
    )
    parser.add_argument(
        "traps",
        metavar="TRAPS",
        nargs="*",
        help="trap file for all sessions; or one for each session, in order or as SESSION=FILE",
    )
    add = parser.add_argument_group("reading the data").add_argument
    add(
        "--detector",
        metavar="TYPE[,TYPE...]",
        type=_detectors,
        help=f"for all occasions, or for each: {', '.join(DETECTORS)}",
    )
    add("--n-occasions", metavar="N[,N...]", type=_numbers, help="for all sessions, or for each")
    add("--animal-covariates", metavar="NAMES", type=_names, help="columns (sex,age), or a file")
    add("--trap-covariates", metavar="NAMES", type=_names, help="extra trap columns, or a file")
    add("--sessions", metavar="FILE", help="table of session covariates")
    add("--session-order", metavar="LABELS", type=_names, help="first to last: pre,during,after")
    add("--occasions", metavar="FILE", help="table of occasion covariates")
    add("--usage", metavar="FILE", help="table of usage or effort")
    add("--no-animal", metavar="LABELS", type=_names, help="labels that name no animal: 9999,X")
    add("--idle", choices=("error", "use", "drop"), default="error", help="captures at idle traps")
    add("--snap", type=float, metavar="METRES", help="move finds this far onto their transects")
    add("--columns", metavar="ROLE=NAME,...", type=_roles, help="such as animal=Ring,trap=Stn")
    add("--units", help="of x and y: m (the default), km, ft, us-ft or degrees")
    add("--crs", help="coordinate system, such as EPSG:32756; degrees are projected to it")
    add("--encoding", help="code page of files that are not Unicode, such as cp1250")
    add("--decimal", choices=(".", ","), metavar="MARK", help="decimal mark, where it is unclear")
    add = parser.add_argument_group("collared animals").add_argument
    add("--telemetry", metavar="FILE", help="table of fixes, or a Movebank export")
    add("--telemetry-kind", type=str.lower, choices=KINDS, help="how they relate to the captures")
    add("--telemetry-every", metavar="TIME", help="thin the fixes: 24h, 3d, or a number of fixes")
    add("--telemetry-session", metavar="LABEL", help="the session of fixes that do not name one")


def survey_from(args: argparse.Namespace) -> Survey:
    """Read the survey that the arguments describe."""
    if args.captures is None:
        raise DataError("Give the capture file and the trap file.")
    if args.detector is None and not names_r_file(args):
        raise DataError(f"Give the type of detector: --detector {'|'.join(DETECTORS)}.")
    options = (
        *("detector", "n_occasions", "animal_covariates", "trap_covariates", "sessions"),
        *("occasions", "usage", "columns", "units", "crs", "encoding", "decimal"),
        *("session_order", "no_animal", "idle", "snap"),
    )
    chosen = {name: getattr(args, name) for name in options}
    if args.no_animal == []:
        chosen["no_animal"] = False
    return _with_telemetry(read_survey(args.captures, _traps(args.traps), **chosen), args)


def _with_telemetry(survey: Survey, args: argparse.Namespace) -> Survey:
    kind, every, session = args.telemetry_kind, args.telemetry_every, args.telemetry_session
    if not any((args.telemetry, kind, every, session)):
        return survey
    if args.telemetry is None or kind is None:
        raise DataError(f"Give both --telemetry FILE and --telemetry-kind {'|'.join(KINDS)}.")
    options = {name: getattr(args, name) for name in ("units", "crs", "encoding", "decimal")}
    every = int(every) if every and every.isdecimal() else every
    return add_telemetry(survey, args.telemetry, kind=kind, every=every, session=session, **options)


def detector_name(text: str) -> str:
    """The type of detector as it is spelt, whatever the letter case."""
    return next((name for name in DETECTORS if name.lower() == text.lower()), text)


def _detectors(text: str) -> str | list[str]:
    names = list(map(detector_name, _names(text))) or [text]
    for name in set(names) - set(DETECTORS):
        choices = ", ".join(DETECTORS)
        raise argparse.ArgumentTypeError(f"invalid choice: {name!r} (choose from {choices})")
    return names if len(names) > 1 else names[0]


def names_r_file(args: argparse.Namespace) -> bool:
    """Whether the survey is in an R file, which may state its own type of detector."""
    return any(re.search(r"(?i)\.(rds|rda|rdata)(#|$)", f) for f in [args.captures, *args.traps])


def mask_from(args: argparse.Namespace, spacing: float | None = None) -> Mask | None:
    """Read `--mask`, if it was given, in the units and encoding of the survey."""
    options = {name: getattr(args, name) for name in ("units", "crs", "encoding", "decimal")}
    return read_mask(args.mask, spacing=spacing, **options) if args.mask else None


def _traps(files: list[str]) -> Any:
    if files and all(
        "=" in file and not os.path.exists(os.path.expanduser(file)) for file in files
    ):
        return dict(file.split("=", 1) for file in files)
    return files or None


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _numbers(text: str) -> list[int]:
    try:
        return [int(number) for number in _names(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 5 or 9,10,10") from None


def _roles(text: str) -> dict[str, str | None]:
    pairs = [pair.partition("=") for pair in _names(text)]
    if not all(sign for _, sign, _ in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not like animal=Ring,trap=Stn")
    return {role.strip(): name.strip() or None for role, _, name in pairs}
