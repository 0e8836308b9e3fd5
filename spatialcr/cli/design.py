"""`spatialcr design`: compare designs by their expected counts, and by simulation."""

import argparse
from pathlib import Path

import pandas as pd

from spatialcr.cli import planning
from spatialcr.errors import FileError, ModelError, listing
from spatialcr.io import write_table
from spatialcr.studies.design.evaluation import evaluate_design
from spatialcr.studies.design.simulation import METHODS, simulate_design

HELP = "Compare study designs by their expected counts and precision, and by simulation."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("layouts", metavar="LAYOUT", nargs="+", help=planning.LAYOUT_HELP)
    parser.add_argument("--output", metavar="FILE", type=Path, help="last table, as .csv or .xlsx")
    planning.add_scenario_arguments(parser, "are candidates, and every combination is evaluated")
    add = parser.add_argument_group("simulation").add_argument
    add("--n-replicates", type=int, metavar="N", help="simulate and fit N surveys of each design")
    add("--method", choices=list(METHODS), help="of fitting them (default likelihood)")
    add("--formula", help='the model to fit, such as "h0 ~ b"')
    add("--n-jobs", type=int, metavar="N", help="processes; -1 is one a core")


def run(args: argparse.Namespace) -> int:
    truth = planning.departures_from(args)
    given = [*truth, *(name for name in ("method", "formula") if getattr(args, name))]
    if given and args.n_replicates is None:
        flags = listing(f"--{name.replace('_', '-')}" for name in given)
        raise ModelError(f"Only a simulation can take account of {flags}. Add --n-replicates.")
    path = args.output
    if path and not (path.suffix.casefold() in (".csv", ".xlsx") and path.parent.is_dir()):
        raise FileError(f"Cannot write {path}: name a .csv or .xlsx file in an existing folder.")
    layouts = {text: planning.layout_from(text, args.detector) for text in args.layouts}
    scenario = planning.scenario_from(args)
    table = evaluate_design(layouts, **scenario)
    _show("Expected counts in one session of the null model, and the rough CV of density", table)
    if args.n_replicates is not None:
        table = simulate_design(
            layouts,
            **scenario,
            truth=truth,
            method=args.method or "likelihood",
            model={"formula": args.formula} if args.formula else None,
            n_replicates=args.n_replicates,
            seed=args.seed,
            n_jobs=args.n_jobs,
        ).summary()
        _show("\nBy simulation: bias, sd and rmse are fractions; _mc is a Monte Carlo error", table)
    if path:
        write_table(table, path)
    return 0


def _show(title: str, table: pd.DataFrame) -> None:
    text = table.to_string(float_format=lambda x: f"{x:.0f}" if abs(x) >= 100 else f"{x:.3g}")
    print(f"{title}\n{text}", flush=True)
