"""`spatialcr fit`: spatial models from files to a table of densities."""

import argparse
import os
import shlex
from itertools import product
from pathlib import Path
from typing import Any

from spatialcr.cli.inputs import add_survey_arguments, mask_from, survey_from
from spatialcr.data.survey import Survey
from spatialcr.data.units import density_unit
from spatialcr.detection.functions import USUAL_FUNCTION
from spatialcr.errors import FileError, ModelError
from spatialcr.io import make_mask, write_table
from spatialcr.models.summary import number
from spatialcr.report import write_report
from spatialcr.simulation.example import example_survey
from spatialcr.spatial.engine.counts import COUNT_TERMS
from spatialcr.studies.model_sets import fit_models

HELP = "Fit and compare spatial models, and estimate density."

_EXAMPLE_MODELS = ["null=", "trend=D ~ year", "shy=h0 ~ b", "trend, shy=D ~ year; h0 ~ b"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_survey_arguments(parser, required=False)
    parser.add_argument("--example", action="store_true", help="use the simulated vireo survey")
    add = parser.add_argument_group("models").add_argument
    add("-m", "--model", action="append", metavar="[NAME=]FORMULA", help="such as 'h0 ~ b'; repeat")
    add("--detectfn", action="append", help="HN (default), HR, EX, HHN, HHR, HEX or HVP; repeat")
    add("--likelihood", choices=COUNT_TERMS, default="poisson")
    add("--groups", action="append", metavar="NAME", help="animal covariate with a density a level")
    add("--classes", metavar="NAME", help="animal covariate whose proportions are estimated")
    add("--fixed", action="append", type=_fixed, metavar="NAME=VALUE", help="such as z=1.5")
    add("--criterion", choices=("aic", "aicc", "bic"), default="aic")
    add("--n-jobs", type=int, metavar="N", help="processes to fit in; -1 is one a core")
    add = parser.add_argument_group("mask").add_argument
    add("--buffer", type=float, metavar="METRES", help="by default, chosen from the data")
    add("--spacing", type=float, metavar="METRES", help="side of a cell")
    add("--habitat", metavar="FILE", help="polygons or a raster to clip the mask; needs --buffer")
    add("--mask", metavar="FILE", help="cell centres and covariates, in place of --buffer")
    add = parser.add_argument_group("output").add_argument
    add("--per", choices=("ha", "km2", "100km2"), default="ha", help="unit of area for density")
    add("--summary", action="store_true", help="print the best model's coefficients too")
    add("--table", metavar="FILE", help="write the model table as .csv or .xlsx")
    add("--estimates", metavar="FILE", help="write the best model's densities as .csv or .xlsx")
    add("--save", metavar="FILE", help="write every fit, for spatialcr.load")
    add("--report", metavar="FILE", help="write a self-contained HTML page")


def run(args: argparse.Namespace) -> int:
    _check_outputs(args)
    if args.example:
        if args.captures is not None:
            raise ModelError("Give --example or your own files, not both.")
        args.model = args.model or _EXAMPLE_MODELS
    survey = example_survey() if args.example else survey_from(args)
    source = "Simulated vireo survey" if args.example else Path(args.captures).name
    print(
        f"{source}: {survey.n_animals} animals, {survey.n_detections} detections, "
        f"{len(survey.sessions)} session(s)\n"
    )
    options = {name: getattr(args, name) for name in ("likelihood", "groups", "classes", "per")}
    options |= {"fixed": dict(args.fixed or ()), **_mask(args, survey)}
    fits = fit_models(
        _models(args), survey, spatial=True, criterion=args.criterion, n_jobs=args.n_jobs, **options
    )
    table, density = fits.table, fits.best.density(per=args.per)
    print(fits, end="\n\n")
    if args.summary:
        print(fits.best.summary(per=args.per), end="\n\n")
    print(f"Density under {table.index[0]!r}, {density_unit(args.per)[1]}, with 95% limits")
    print(density.to_string(float_format=number))
    for path, content in ((args.table, table), (args.estimates, density)):
        if path:
            write_table(content, path)
    if args.save:
        fits.save(args.save)
    if args.report:
        call = shlex.join(["spatialcr", *args.argv])
        write_report(fits, args.report, title=source, call=call, per=args.per, notes=args.warnings)
    return 1 if fits.failures else 0


def _check_outputs(args: argparse.Namespace) -> None:
    """Find out before a long fit, not after it, that a result has nowhere to go."""
    read = (
        args.captures,
        *args.traps,
        args.mask,
        args.habitat,
        args.sessions,
        args.occasions,
        args.usage,
        *(args.animal_covariates or ()),
        *(args.trap_covariates or ()),
    )
    taken = {Path(os.path.expanduser(path)).resolve() for path in read if path}
    for path in filter(None, (args.table, args.estimates, args.save, args.report)):
        file = Path(os.path.expanduser(path)).resolve()
        if not file.parent.is_dir():
            raise FileError(f"Cannot write {path}: there is no such folder.")
        if file in taken:
            raise FileError(f"Cannot write {path}: it is an input, or another output. Rename it.")
        if path in (args.table, args.estimates) and Path(path).suffix.lower() not in (
            ".csv",
            ".xlsx",
        ):
            raise FileError(f"Cannot write {path}: the name must end in .csv or .xlsx.")
        taken.add(file)


def _models(args: argparse.Namespace) -> dict[str, dict[str, str]]:
    functions = args.detectfn or [USUAL_FUNCTION]
    models = {}
    for text, function in product(args.model or [""], functions):
        name, formula = text, text
        if "=" in text.partition("~")[0]:
            name, _, formula = text.partition("=")
        name = (name.strip() or "null") + f" [{function}]" * (len(functions) > 1)
        if name in models:
            raise ModelError(f"Two models are named {name!r}. Give each its own name.")
        models[name] = {"formula": formula, "detectfn": function}
    return models


def _mask(args: argparse.Namespace, survey: Survey) -> dict[str, Any]:
    if args.mask:
        if args.buffer is not None or args.habitat:
            raise ModelError("Give --mask, or --buffer and --habitat to make one, but not both.")
        return {"mask": mask_from(args, args.spacing)}
    lengths = {"buffer": args.buffer, "spacing": args.spacing}
    if args.habitat and args.buffer is None:
        raise ModelError("--habitat needs --buffer, in metres: about four times sigma.")
    return {"mask": make_mask(survey, habitat=args.habitat, **lengths)} if args.habitat else lengths


def _fixed(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like z=1.5") from None
