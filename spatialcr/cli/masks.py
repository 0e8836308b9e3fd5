"""The arguments from which `spatialcr fit` reads or makes its mask."""

import argparse
from typing import Any

from spatialcr.cli.inputs import mask_from
from spatialcr.data.survey import Survey
from spatialcr.errors import ModelError
from spatialcr.io import add_covariates, make_mask


def add_mask_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("mask").add_argument
    add("--buffer", type=float, metavar="METRES", help="by default, chosen from the data")
    add("--spacing", type=float, metavar="METRES", help="side of a cell")
    add("--habitat", metavar="FILE", help="polygons or a raster to clip the mask; needs --buffer")
    add("--along", metavar="FILE", help="rivers or shores along which the animals live")
    add("--mask", metavar="FILE", help="cell centres and covariates, in place of --buffer")
    add("--covariates", action="append", metavar="FILE", help="raster or layer, for the cells")
    add("--mask-check", action="store_true", help="refit the best model on wider and finer masks")


def mask_options(args: argparse.Namespace, survey: Survey) -> dict[str, Any]:
    """The mask, or the lengths from which `secr` makes one."""
    lengths = {"buffer": args.buffer, "spacing": args.spacing}
    mask: Any
    if args.mask:
        if args.buffer is not None or args.habitat or args.along:
            raise ModelError("Give --mask, or --buffer and --habitat to make one, but not both.")
        mask = mask_from(args, args.spacing)
    elif not (args.habitat or args.along or args.covariates):
        return lengths
    elif args.buffer is None and not args.along:
        flag = "--habitat" if args.habitat else "--covariates"
        raise ModelError(f"{flag} needs --buffer, in metres: about four times sigma.")
    else:
        mask = make_mask(survey, habitat=args.habitat, along=args.along, **lengths)
    for source in args.covariates or ():
        mask = _with_covariates(mask, source)
    return {"mask": mask}


def _with_covariates(mask: Any, source: str) -> Any:
    """An R file may hold a mask for each session."""
    if isinstance(mask, dict):
        return {label: add_covariates(each, source) for label, each in mask.items()}
    if isinstance(mask, list):
        return [add_covariates(each, source) for each in mask]
    return add_covariates(mask, source)
