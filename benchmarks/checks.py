"""How often the checks warn of sound surveys, and what they add to the time of a fit.

python -m benchmarks.checks [--surveys 20]

Each survey is simulated from the model that is fitted. The times are CPU times.
"""

import argparse
import sys
import warnings
from time import process_time

import spatialcr as scr
from spatialcr.models.results import fitted
from spatialcr.spatial.diagnostics import problems

GRID, LARGE = scr.make_grid(7, 7, spacing=40), scr.make_grid(16, 16, spacing=40)
CLUSTERS = scr.make_clusters(scr.make_grid(4, 4, spacing=30), scr.make_grid(2, 2, spacing=220))
TRUTH = {"detector": "multi", "D": 10, "h0": 0.2, "sigma": 25, "n_occasions": 5}
# The layout, the truth, the formula and the options of the fit.
DESIGNS = {
    "49 traps": (GRID, {}, "", {"buffer": 120, "spacing": 20}),
    "49 cameras, automatic mask": (GRID, {"detector": "proximity"}, "", {}),
    "256 cameras": (LARGE, {"detector": "proximity"}, "", {"buffer": 120, "spacing": 20}),
    "Four clusters of 16 traps": (CLUSTERS, {}, "", {"buffer": 120, "spacing": 20}),
    "Exponential": (GRID, {"detectfn": "EX", "sigma": 18, "h0": 0.4}, "", {"buffer": 220}),
    "Hazard rate": (GRID, {"detectfn": "HR", "z": 6, "sigma": 35}, "", {"buffer": 250}),
    "Five sessions": (GRID, {"n_sessions": 5}, "D ~ session", {"buffer": 120, "spacing": 20}),
    "`D ~ x + y`": (GRID, {}, "D ~ x + y", {"buffer": 120, "spacing": 20}),
}


def measured(model):
    """The fit's warnings, and the seconds for its checks and for the rest."""
    start, spent = process_time(), []

    def check(maximum):
        spent.append(process_time() - start)
        found = list(problems(model.estimates, True, maximum))
        spent.insert(0, process_time() - start - spent[0])
        return found

    return fitted(model, None, 500, check).warnings, *spent


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--surveys", type=int, default=20, help="surveys of each design")
    n_surveys = parser.parse_args().surveys
    warnings.simplefilter("ignore", scr.SpatialCRWarning)
    print("| Design | Warned | Fit (ms) | Checks add |\n| --- | ---: | ---: | ---: |")
    for name, (traps, truth, formula, options) in DESIGNS.items():
        options = options | {"detectfn": truth.get("detectfn", "HN")}
        surveys = [scr.simulate(traps, seed=k, **TRUTH | truth) for k in range(n_surveys)]
        heard, checks, rest = zip(
            *(measured(scr.secr(formula, survey, **options)) for survey in surveys), strict=True
        )
        warned, each = sum(map(bool, heard)), 1000 * sum(rest) / n_surveys
        print(f"| {name} | {warned} of {n_surveys} | {each:.0f} | {sum(checks) / sum(rest):.0%} |")
        for texts in filter(None, heard):
            print(f"    {texts[0][:150]}", file=sys.stderr)


if __name__ == "__main__":
    main()
