"""Measure bias and the coverage of 95% limits on simulated surveys whose truth is known.

python -m benchmarks.coverage [topic | topic.scenario ...] [--surveys 200] [--jobs N]

The scenarios are in benchmarks/scenarios. The tables, for the validation pages, go to standard
output. Times, and the commonest warnings and failures, go to standard error.
"""

import argparse
import re
import sys
import time
import warnings
import zlib
from collections import Counter
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

import spatialcr as scr
from benchmarks.scenarios import Estimate, find, topic_module
from spatialcr.inference.parallel import Failure, parallel_map

HEADING = """\
| Scenario | Estimate | Bias (error) | Coverage (error) | Width | Warned | Failed |
| --- | --- | ---: | ---: | ---: | ---: | ---: |"""
FIGURES_HEADING = """\
| Scenario | Figure | Mean |
| --- | --- | ---: |"""


class Outcome(NamedTuple):
    values: dict
    warnings: list[str]
    seconds: float


def one_survey(run, seed):
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values = run(seed)
    heard = [str(w.message) for w in caught if issubclass(w.category, scr.SpatialCRWarning)]
    return Outcome(values, heard, time.process_time() - start)


def seeds_of(scenario, n_surveys):
    """Seeds that depend on the scenario's name alone. More surveys extend the list."""
    first = zlib.crc32(f"{scenario.topic}.{scenario.name}".encode()) * 2**20
    return range(first, first + n_surveys)


def estimate_cells(estimates):
    """Bias, coverage and mean width; relative to the mean truth, unless that is 0."""
    estimate, lower, upper, truth = np.array(estimates).T
    size = abs(truth.mean())
    show = (lambda x, sign="": f"{x / size:{sign}.1%}") if size else (lambda x, _="": f"{x:.3g}")
    errors = estimate - truth
    # Missing limits cover nothing.
    covered = np.mean((lower <= truth) & (truth <= upper))
    n = len(truth)
    widths = upper - lower
    bounded = np.isfinite(widths)
    width = show(widths[bounded].mean()) if bounded.any() else "none"
    return [
        f"{show(errors.mean(), '+')} ({show(errors.std() / np.sqrt(n))})",
        f"{covered:.1%} ({np.sqrt(covered * (1 - covered) / n):.1%})",
        width if bounded.all() else f"{width}, {np.sum(~bounded)} unbounded",
    ]


def rows_of(scenario, outcomes, n_failed):
    """A scenario's rows for the table of estimates, and for that of its own figures."""
    rows, figures = [], []
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome.values):
        values = [outcome.values[name] for outcome in outcomes if name in outcome.values]
        if isinstance(values[0], Estimate):
            warned = np.mean([bool(outcome.warnings) for outcome in outcomes])
            failed = n_failed + len(outcomes) - len(values)
            rows.append([name, *estimate_cells(values), f"{warned:.1%}", str(failed)])
        else:
            is_share = isinstance(values[0], bool | np.bool_)
            figures.append([name, format(np.mean(values), ".1%" if is_share else ".3g")])
    if not outcomes:
        rows.append([*[""] * 5, str(n_failed)])
    return [
        [f"| {' | '.join([scenario.title * (k == 0), *row])} |" for k, row in enumerate(table)]
        for table in (rows, figures)
    ]


def log(scenario, outcomes, failures):
    seconds = np.mean([outcome.seconds for outcome in outcomes] or [np.nan])
    print(f"{scenario.topic}.{scenario.name}: {seconds:.2f} s of CPU a survey", file=sys.stderr)
    heard = [message for outcome in outcomes for message in outcome.warnings]
    for what, messages in (("warned", heard), ("failed", [each.reason for each in failures])):
        kinds = Counter(re.sub(r"\d[\d.,]*", "#", message)[:90] for message in messages)
        for message, count in kinds.most_common(4):
            print(f"    {what} {count}: {message}", file=sys.stderr)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="topics or topic.scenario; by default all")
    parser.add_argument("--surveys", type=int, default=200, help="surveys for each scenario")
    parser.add_argument("--jobs", type=int, default=1, help="processes; -1 is one a core")
    arguments = parser.parse_args()
    chosen = find(arguments.names)
    figures, reports = [], []
    print(HEADING, flush=True)
    for topic, scenarios in groupby(chosen, lambda scenario: scenario.topic):
        results = {}
        for scenario in scenarios:
            seeds = seeds_of(scenario, arguments.surveys)
            done = parallel_map(partial(one_survey, scenario.run), seeds, n_jobs=arguments.jobs)
            failures = [each for each in done if isinstance(each, Failure)]
            outcomes = [each for each in done if not isinstance(each, Failure)]
            log(scenario, outcomes, failures)
            rows, own = rows_of(scenario, outcomes, len(failures))
            for row in rows:
                print(row, flush=True)
            figures += own
            results[scenario.name] = [outcome.values for outcome in outcomes]
        if report := getattr(topic_module(topic), "report", None):
            reports.append(report(results))
    if figures:
        print("", FIGURES_HEADING, *figures, sep="\n")
    for text in reports:
        print("", text, sep="\n")


if __name__ == "__main__":
    main()
