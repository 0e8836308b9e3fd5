"""`spatialcr fit`: spatial models from files to a table of densities."""

import argparse
from itertools import product
from pathlib import Path

from spatialcr.cli import values
from spatialcr.cli.inputs import add_survey_arguments, given, survey_from
from spatialcr.cli.masks import add_mask_arguments, mask_options
from spatialcr.cli.outputs import check_outputs, report, reworded
from spatialcr.data.added.sightings import has_sightings
from spatialcr.data.units import density_unit
from spatialcr.detection.functions import USUAL_FUNCTION
from spatialcr.errors import ModelError
from spatialcr.io import write_table
from spatialcr.models.intervals import METHODS
from spatialcr.models.model_set import ModelSet
from spatialcr.models.summary import number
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
    add(
        "--fixed",
        action="append",
        type=values.assignment,
        metavar="NAME=VALUE",
        help="such as z=1.5",
    )
    add("--saturation", action="store_true", default=None, help="single-catch traps fill up")
    add("--distance", choices=("straight", "path"), help="path is the shortest way in the mask")
    add("--criterion", choices=("aic", "aicc", "bic"), default="aic")
    add("--n-jobs", type=int, metavar="N", help="processes to fit in; -1 is one a core")
    add_mask_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--per", choices=("ha", "km2", "100km2"), help="unit of area for density (default ha)")
    add("--average", action="store_true", help="average density over the models, by weight")
    add("--interval", choices=METHODS, default="wald", help="how to find the limits")
    add("--c-hat", type=values.number_or_auto, metavar="N|auto", help="widen density's limits")
    add("--seed", type=int, help="the same seed gives the same limits")
    add("--summary", action="store_true", help="print the best model's coefficients too")
    add("--table", metavar="FILE", help="write the model table as .csv or .xlsx")
    add("--estimates", metavar="FILE", help="write the densities as .csv or .xlsx")
    add("--save", metavar="FILE", help="write every fit, for spatialcr.load")
    add("--report", metavar="FILE", help="write a self-contained HTML page")


def run(args: argparse.Namespace) -> int:
    check_outputs(args)
    if args.average and args.interval != "wald":
        raise ModelError("--average has limits of its own. Leave out --interval.")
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
    names = ("likelihood", "groups", "classes", "per", "saturation", "distance")
    options = given(args, names) | mask_options(args, survey)
    options["fixed"] = dict(args.fixed or ())
    fits = fit_models(
        _models(args), survey, spatial=True, criterion=args.criterion, n_jobs=args.n_jobs, **options
    )
    print(reworded(fits, args), end="\n\n")
    table = fits.table
    if args.c_hat is not None:
        fits = _widened(fits, args)
    best = fits[table.index[0]]
    if args.summary:
        print(reworded(fits, args)[table.index[0]].summary(), end="\n\n")
    if args.mask_check:
        print(best.mask_check(n_jobs=args.n_jobs).to_string(float_format=number), end="\n\n")
    if args.average:
        basis, density = "averaged over the models", fits.average().density()
    else:
        basis = f"under {table.index[0]!r}"
        density = best.density(interval=args.interval, seed=args.seed, n_jobs=args.n_jobs)
    print(f"Density {basis}, {density_unit(best.model.per)[1]}, with 95% limits")
    print(density.to_string(float_format=number))
    for path, content in ((args.table, table), (args.estimates, density)):
        if path:
            write_table(content, path)
    if args.save:
        fits.save(args.save)
    report(fits, source, args)
    return 1 if fits.failures else 0


def _widened(fits: ModelSet, args: argparse.Namespace) -> ModelSet:
    """Every fit with the same c-hat, where "auto" is the best fit's; or each by its simulations."""
    if args.c_hat == "auto" and has_sightings(fits.best.model.data.sessions):
        widened = {n: f.with_c_hat(seed=args.seed, n_jobs=args.n_jobs) for n, f in fits.items()}
    else:
        factor = fits.best.with_c_hat(None if args.c_hat == "auto" else args.c_hat, only="D").c_hat
        print(f"The variance of density is multiplied by a c-hat of {factor:.2f}.\n")
        widened = {name: fit.with_c_hat(factor, only="D") for name, fit in fits.items()}
    return ModelSet(widened, fits.failures, fits.criterion)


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
