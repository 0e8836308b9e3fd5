"""The arguments that `simulate` and `design` share."""

import argparse
import os
import re
from typing import Any

from spatialcr.cli.values import detector_name
from spatialcr.data.occasions.detectors import DETECTORS
from spatialcr.data.traps import Traps
from spatialcr.detection.functions import USUAL_FUNCTION
from spatialcr.errors import ModelError
from spatialcr.formula.predictors import RESPONSES
from spatialcr.io import read_mask, read_traps
from spatialcr.simulation.layouts import make_circle, make_grid, make_line, make_web
from spatialcr.simulation.populations import DISTRIBUTIONS
from spatialcr.studies.design.simulation import FURTHER_TRUTH

LAYOUT_HELP = (
    "a trap file, or grid:NXxNY:SPACING, line:N:SPACING, circle:N:RADIUS or "
    "web:ARMSxRINGS:SPACING, in metres; for example grid:8x8:25"
)
_LENGTH = r"(\d+\.?\d*)"
_SHAPES: dict[str, Any] = {
    rf"grid:(\d+)x(\d+):{_LENGTH}": lambda nx, ny, gap: make_grid(nx, ny, spacing=gap),
    rf"grid:(\d+)x(\d+):{_LENGTH}x{_LENGTH}": lambda nx, ny, *gaps: make_grid(nx, ny, spacing=gaps),
    rf"line:(\d+):{_LENGTH}": lambda n, gap: make_line(n, spacing=gap),
    rf"circle:(\d+):{_LENGTH}": lambda n, radius: make_circle(n, radius=radius),
    rf"web:(\d+)x(\d+):{_LENGTH}": lambda arms, rings, gap: make_web(arms, rings, spacing=gap),
}


def add_scenario_arguments(parser: argparse.ArgumentParser, lists: str) -> None:
    """Add the population and the trapping. `lists` says what several values mean."""
    add = parser.add_argument_group(
        "the survey", f"Values separated by commas {lists}."
    ).add_argument
    add("--detector", required=True, type=detector_name, choices=DETECTORS, help="type of detector")
    add("--n-occasions", metavar="N", type=numbers, help="needed unless the traps have usage")
    add("--density", required=True, metavar="D", type=_density, help="per ha, or a mask covariate")
    add("--h0", required=True, type=numbers, help="intercept of the detection function")
    add("--sigma", required=True, type=numbers, help="its scale in metres")
    add("--z", type=numbers, help="its shape, if it has one")
    add("--detectfn", default=USUAL_FUNCTION, help="HN (the default), HR, EX, HHN, HHR, HEX or HVP")
    add("--buffer", type=float, metavar="METRES", help="animals live this far beyond the traps")
    add("--mask", metavar="FILE", help="animals live in these cells instead")
    add("--seed", type=int, help="the same seed gives the same result")
    add = parser.add_argument_group("departures from the null model").add_argument
    add("--distribution", choices=DISTRIBUTIONS, help="of home-range centres (default poisson)")
    add("--cluster-size", type=float, metavar="N", help="mean animals in a cluster")
    add("--cluster-sigma", type=float, metavar="METRES", help="their scatter")
    add("--response", choices=RESPONSES, help="which animals learn (default b)")
    add("--h0-recapture", type=float, metavar="H0", help="h0 of an animal that has learned")
    add("--sigma-recapture", type=float, metavar="SIGMA", help="sigma of such an animal")
    add("--n-sessions", type=int, metavar="N", help="sessions, each with a new population")


def scenario_from(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments that `simulate`, `evaluate_design` and `simulate_design` have in common."""
    names = ("detector", "n_occasions", "h0", "sigma", "z", "detectfn", "buffer")
    mask = None if args.mask is None else read_mask(args.mask)
    return {name: getattr(args, name) for name in names} | {"D": args.density, "mask": mask}


def departures_from(args: argparse.Namespace) -> dict[str, Any]:
    """The further arguments of `simulate` that were given."""
    return {name: getattr(args, name) for name in FURTHER_TRUTH if getattr(args, name) is not None}


def layout_from(text: str, detector: str) -> Traps:
    """Make the layout that `text` describes, or read the file that it names."""
    if os.path.exists(os.path.expanduser(text)) or not re.match(r"[A-Za-z]{2,}:", text):
        return read_traps(text, detector=detector)
    for pattern, make in _SHAPES.items():
        if found := re.fullmatch(pattern, text, re.IGNORECASE):
            return make(*map(float, found.groups()))
    raise ModelError(f"The layout {text!r} is not understood. Give {LAYOUT_HELP}.")


def numbers(text: str) -> float | list[float]:
    try:
        values = [int(part) if part.isdigit() else float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 5 or 0.1,0.2") from None
    return values if len(values) > 1 else values[0]


def _density(text: str) -> float | list[float] | str:
    return text if text[:1].isalpha() else numbers(text)
