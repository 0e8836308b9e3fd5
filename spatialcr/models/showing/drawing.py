"""The way from results to their plots, which are built on results and so cannot be imported."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from spatialcr.errors import choose

_loaders: list[Callable[[], ModuleType]] = []


def use_plots(load: Callable[[], ModuleType]) -> None:
    """Say how to get the module of plots. The package does so when it is imported."""
    _loaders[:] = [load]


def draw(kind: str, *args: Any, **options: Any) -> Any:
    """Call the plot of that name."""
    plots = _loaders[0]()
    return getattr(plots, choose("kind", kind, plots.__all__))(*args, **options)
