"""The `spatialcr` command."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import partial
from typing import Any, TextIO

from spatialcr import __version__
from spatialcr.cli import check, closed, design, fit, inverse, simulate
from spatialcr.cli.wording import Wording
from spatialcr.errors import SpatialCRError, SpatialCRWarning
from spatialcr.progress import make_way, working

COMMANDS = (check, fit, closed, inverse, simulate, design)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return 0 for success, 1 for an error or 130 if interrupted."""
    args = _parser().parse_args(argv)
    # A report repeats the call and the warnings.
    args.argv, args.warnings = list(sys.argv[1:] if argv is None else argv), []
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # labels the terminal cannot show
    with warnings.catch_warnings():
        warnings.simplefilter("default", SpatialCRWarning)
        warnings.showwarning = partial(_show_warning, args)
        try:
            with working("Working"), redirect_stdout(_Output(sys.stdout)):
                status = args.run(args)
            sys.stdout.flush()
        except BrokenPipeError:  # as when piped to `head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (SpatialCRError, OSError) as error:
            print(f"error: {args.wording(error)}", file=sys.stderr)
            return 1
        except MemoryError:
            print("error: out of memory. Try a coarser mask or fewer jobs.", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            return 130
    return status


class _Output(io.TextIOBase):
    """Standard output, which first erases the line of progress, as they may share a terminal."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        make_way()
        return self._stream.write(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="spatialcr", description="Animal density and abundance from capture-recapture data."
    )
    parser.add_argument("--version", action="version", version=f"spatialcr {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.HELP, description=module.HELP)
        module.add_arguments(command)
        command.set_defaults(run=module.run, wording=Wording(command))
    return parser


def _show_warning(args: argparse.Namespace, message: Warning | str, *_: Any, **__: Any) -> None:
    args.warnings.append(args.wording(message))
    make_way()
    print(f"warning: {args.warnings[-1]}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
