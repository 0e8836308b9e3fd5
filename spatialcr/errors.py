"""The errors and warnings that users meet."""

import difflib
import importlib
import inspect
import os
import warnings
from collections.abc import Iterable
from types import ModuleType

from spatialcr.progress import make_way

__all__ = [
    "DataError",
    "DataWarning",
    "FileError",
    "FitWarning",
    "FormulaError",
    "MaskWarning",
    "MissingExtraError",
    "ModelError",
    "SpatialCRError",
    "SpatialCRWarning",
]


class SpatialCRError(Exception):
    """Base of every error that a user can cause."""


class DataError(SpatialCRError, ValueError):
    """The data are malformed, ambiguous or contradict themselves."""


class FileError(SpatialCRError, OSError):
    """A file cannot be opened or written."""


class FormulaError(SpatialCRError, ValueError):
    """A formula cannot be understood, or does not suit the data."""


class ModelError(SpatialCRError, ValueError):
    """An option is wrong, or the analysis cannot be done on these data."""


class MissingExtraError(SpatialCRError, ImportError, ValueError):
    """The request needs an optional dependency that is not installed."""


class SpatialCRWarning(UserWarning):
    """Base of every warning that spatialcr gives."""


class DataWarning(SpatialCRWarning):
    """The data were read, under an assumption that you should check."""


class FitWarning(SpatialCRWarning):
    """An estimate cannot be trusted as it stands."""


class MaskWarning(FitWarning):
    """The mask is too narrow or too coarse for the fitted detection function."""


def warn(message: str, category: type[SpatialCRWarning]) -> None:
    """Warn, pointing at the user's line however deep the call is."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    make_way()
    warnings.warn(message, category, stacklevel=level)


def suggest(word: object, choices: Iterable[object]) -> str:
    """Return " Did you mean 'x'?" for the nearest choice, or "" if none is near."""
    folded = {str(choice).casefold(): str(choice) for choice in choices}
    if (typed := str(word)).isdecimal():  # 64 is no slip for 6, but may be for 46 or 064
        size = len(typed.lstrip("0"))
        folded = {
            k: v for k, v in folded.items() if not k.isdecimal() or len(k.lstrip("0")) == size
        }
    nearest = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def choose(option: str, value: object, choices: Iterable[str]) -> str:
    """Return the choice that `value` names, in any letter case, or raise a ModelError."""
    allowed = list(choices)
    for choice in allowed:
        if isinstance(value, str) and value.strip().casefold() == choice.casefold():
            return choice
    raise ModelError(
        f"{option}={value!r} is not known.{suggest(value, allowed)} "
        f"Choose from {listing(map(repr, allowed), 20)}."
    )


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module}, which comes with the extra '{extra}'. "
            f'From the spatialcr folder, run: pip install ".[{extra}]"'
        ) from error
