"""A clear error for a plot that is given the wrong kind of thing."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import ParamSpec, get_args

from matplotlib.axes import Axes

from spatialcr.entry import entry
from spatialcr.errors import ModelError

P = ParamSpec("P")


def checked(plot: Callable[P, Axes]) -> Callable[P, Axes]:
    """Hold the first argument to its annotation."""
    first = next(iter(signature(plot).parameters.values()))
    kinds = get_args(first.annotation) or (first.annotation,)

    @wraps(plot)
    def checking(*args: P.args, **kwargs: P.kwargs) -> Axes:
        given = args[0] if args else kwargs.get(first.name)
        if not isinstance(given, kinds):
            raise ModelError(
                f"plots.{plot.__name__}() draws {' or '.join(kind.__name__ for kind in kinds)}, "
                f"not {type(given).__name__}. See help(spatialcr.plots.{plot.__name__})."
            )
        return plot(*args, **kwargs)

    return entry(checking)
