"""Simulated surveys of known truth, for `python -m benchmarks.coverage`. A file is a topic.

A scenario simulates one survey from a seed, fits it, and returns a dict:

    @scenario("Proximity detectors")
    def proximity(seed):
        fit = scr.secr("", scr.simulate(..., D=5, seed=seed), buffer=100).fit()
        return {"D": against(fit.density(), 5), "Converged": fit.converged}

Each `against` makes a row of the table. Any other value is a figure of the scenario's own, and
its mean is reported. A topic may define `report(results)`, which returns Markdown to print as well;
`results` holds the list of returned dicts for each of its scenarios that ran, by name.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    estimate: float
    lower: float
    upper: float
    truth: float


@dataclass(frozen=True)
class Scenario:
    topic: str
    name: str
    title: str
    run: Callable[[int], dict]


def scenario(title):
    """Mark a function of an integer seed as a scenario. The title heads its rows."""

    def mark(function):
        function.scenario_title = title
        return function

    return mark


def against(table, truth, row=0):
    """One row, by position, of a table of `estimate`, `lower` and `upper`, with its truth."""
    columns = (np.ravel(table[name])[row] for name in ("estimate", "lower", "upper"))
    return Estimate(*map(float, columns), float(truth))


def topic_module(topic):
    return importlib.import_module(f"{__name__}.{topic}")


def find(names=()):
    """The scenarios named as `topic` or `topic.scenario`, or all of them."""
    topics = [module.name for module in pkgutil.iter_modules(__path__)]
    asked = {name.partition(".")[0] for name in names}
    found = [
        Scenario(topic, name, function.scenario_title, function)
        for topic in topics
        if topic in asked or not names
        for name, function in vars(topic_module(topic)).items()
        if hasattr(function, "scenario_title")
    ]
    known = [*topics, *(f"{each.topic}.{each.name}" for each in found)]
    if unknown := [name for name in names if name not in known]:
        raise SystemExit(f"There is no {unknown[0]!r}. Choose from {', '.join(known)}.")
    return [s for s in found if not names or {s.topic, f"{s.topic}.{s.name}"} & set(names)]
