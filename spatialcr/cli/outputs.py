"""The files that a command writes."""

import argparse
import os
import shlex
from dataclasses import replace
from pathlib import Path

from spatialcr.errors import FileError
from spatialcr.models.model_set import ModelSet
from spatialcr.report import write_report

_TABLES = ("table", "estimates")
_OUTPUTS = (*_TABLES, "save", "report")


def check_outputs(args: argparse.Namespace) -> None:
    """Find out before a long fit, not after it, that a result has nowhere to go."""
    options = vars(args)
    given = [v for k, v in options.items() if k not in (*_OUTPUTS, "argv")]
    texts = [t for v in given for t in (v if isinstance(v, list) else [v]) if isinstance(t, str)]
    # A file may be given as SESSION=FILE or FILE#SHEET.
    paths = [p for t in texts for p in (t, t.partition("=")[2], t.rpartition("#")[0])]
    taken = {_resolved(path) for path in paths if os.path.isfile(os.path.expanduser(path))}
    for name in _OUTPUTS:
        if not (path := options.get(name)):
            continue
        file = _resolved(path)
        if not file.parent.is_dir():
            raise FileError(f"Cannot write {path}: there is no such folder.")
        if file in taken:
            raise FileError(f"Cannot write {path}: it is an input, or another output. Rename it.")
        if name in _TABLES and file.suffix.lower() not in (".csv", ".xlsx"):
            raise FileError(f"Cannot write {path}: the name must end in .csv or .xlsx.")
        taken.add(file)


def reworded(fits: ModelSet, args: argparse.Namespace) -> ModelSet:
    """The fits, with warnings and failures that name the command's flags."""
    own = {n: replace(f, warnings=tuple(map(args.wording, f.warnings))) for n, f in fits.items()}
    failures = {name: (model, args.wording(why)) for name, (model, why) in fits.failures.items()}
    return ModelSet(own, failures, fits.criterion)


def report(fits: ModelSet, title: str, args: argparse.Namespace) -> None:
    """Write the page, if one was asked for, with the command and its warnings."""
    if args.report:
        call = shlex.join(["spatialcr", *args.argv])
        write_report(reworded(fits, args), args.report, title=title, call=call, notes=args.warnings)


def _resolved(path: str) -> Path:
    return Path(os.path.expanduser(path)).resolve()
