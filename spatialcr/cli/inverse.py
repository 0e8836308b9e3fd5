"""`spatialcr inverse`: density by inverse prediction, for single-catch traps."""

import argparse

from spatialcr.cli.inputs import add_survey_arguments, mask_from, survey_from
from spatialcr.io import write_table
from spatialcr.studies.inverse.prediction import inverse_prediction
from spatialcr.studies.inverse.statistics import ESTIMATORS, MOVEMENTS

HELP = "Estimate density by simulation and inverse prediction, as suits single-catch traps."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_survey_arguments(parser)
    add = parser.add_argument_group("the analysis").add_argument
    add("--buffer", type=float, metavar="METRES", help="by default, chosen from the data")
    add("--mask", metavar="FILE", help="animals live in these cells instead")
    add("--estimator", default="M0", help=f"of N: {', '.join(ESTIMATORS)} (default M0)")
    add("--movement", default="RPSV", help=f"{' or '.join(MOVEMENTS)} (default RPSV)")
    add("--detectfn", default="HN", help="detection function (default HN)")
    add("--z", type=float, help="its shape, if it has one")
    add("--by-session", action="store_true", help="analyse sessions one by one, not pooled")
    add("--seed", type=int, help="the same seed gives the same result")
    add("--n-jobs", type=int, metavar="N", help="processes; -1 is one a core")
    add("--output", metavar="FILE", help="write the estimates as .csv or .xlsx")


def run(args: argparse.Namespace) -> int:
    options = ("buffer", "estimator", "movement", "detectfn", "z", "seed", "n_jobs")
    result = inverse_prediction(
        survey_from(args),
        mask=mask_from(args),
        pool=not args.by_session,
        **{name: getattr(args, name) for name in options},
    )
    print(result.summary(), flush=True)
    if args.output:
        write_table(result.predict().assign(mc_se=result.mc_se), args.output)
    return 0
