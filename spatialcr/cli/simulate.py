"""`spatialcr simulate`: write a simulated survey as a capture file and a trap file."""

import argparse
import secrets
from pathlib import Path

from spatialcr.cli import planning
from spatialcr.errors import FileError, listing
from spatialcr.io import write_survey, write_text
from spatialcr.simulation.surveys import simulate

HELP = "Simulate a survey, and write it as a capture file and a trap file."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("layout", metavar="LAYOUT", help=planning.LAYOUT_HELP)
    parser.add_argument(
        "--output", required=True, metavar="FOLDER", type=Path, help="for capt.txt and trap.txt"
    )
    parser.add_argument("--force", action="store_true", help="replace those files if they exist")
    parser.add_argument("--psi", type=planning.numbers, help="proportions of classes: 0.7,0.3")
    planning.add_scenario_arguments(
        parser, "are one a class for --h0 and --sigma, and one a session for the rest"
    )


def run(args: argparse.Namespace) -> int:
    captures, traps = args.output / "capt.txt", args.output / "trap.txt"
    existing = [path for path in (captures, traps) if path.exists()]
    if existing and not args.force:
        raise FileError(f"Will not replace {listing(existing)}. Give another --output, or --force.")
    seed = secrets.randbelow(10**9) if args.seed is None else args.seed
    options = planning.scenario_from(args) | planning.departures_from(args) | {"psi": args.psi}
    for name in ("D", "n_occasions", "z"):
        if isinstance(options[name], list):
            options[name] = dict(enumerate(options[name], 1))
    survey = simulate(planning.layout_from(args.layout, args.detector), **options, seed=seed)
    args.output.mkdir(parents=True, exist_ok=True)
    write_survey(survey, captures, traps)
    settings = options | {"mask": args.mask, "seed": seed}
    model = "; ".join(f"{name} {value}" for name, value in settings.items() if value is not None)
    write_text(captures, f"# Simulated: {model}\n{captures.read_text(encoding='utf-8')}")
    print(f"{survey}\nWrote {captures} and {traps}, with seed {seed}.")
    return 0
