"""The likelihood of a search written out literally, and random small problems to try it on.

Its integrals know nothing of edges: the polygons are unions of rectangles, summed over their area.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import integrate, special

import spatialcr as scr
from tests.spatial.oracle import SHAPES, Problem, latent_states, linear

TYPES = ("polygon", "polygonX", "transect", "transectX")
TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])
# An L listed clockwise, and a square with a hole: (left, bottom, right, top) of their rectangles.
OUTLINES = {
    "L": [(0, 0), (0, 70), (25, 70), (25, 30), (60, 30), (60, 0)],
    "O": [
        (70, 0),
        (130, 0),
        (130, 60),
        (70, 60),
        (70, 0),
        (85, 20),
        (110, 20),
        (110, 40),
        (85, 40),
    ],
}
RECTANGLES = {
    "L": [(0, 0, 60, 30), (0, 30, 25, 70)],
    "O": [(70, 0, 130, 20), (70, 40, 130, 60), (70, 20, 85, 40), (110, 20, 130, 40)],
}
LINES = {"L": [(0, 0), (5, 60), (60, 75)], "O": [(70, 0), (75, 2), (130, 30), (90, 60)]}
CELLS = np.mgrid[-60:151:30, -40:171:30].reshape(2, -1).T.astype(float)


@cache
def ground(is_area, name):
    """Many points on a detector, and the area or length that each stands for."""
    share, weight = special.roots_sh_legendre(24 if is_area else 300)
    if is_area:
        grid = np.stack(np.meshgrid(share, share), axis=2).reshape(-1, 2)
        boxes = np.reshape(RECTANGLES[name], (-1, 2, 2))
        parts = [(a + grid * (b - a), np.outer(weight, weight) * np.prod(b - a)) for a, b in boxes]
    else:
        xy = np.array(LINES[name])
        ends = pairwise(xy)
        parts = [(a + np.outer(share, b - a), weight * math.dist(a, b)) for a, b in ends]
    return np.vstack([xy for xy, _ in parts]) @ TURN, np.hstack([w.ravel() for _, w in parts])


def layout(detector, **columns):
    listed = OUTLINES if detector.startswith("polygon") else LINES
    rows = [
        {"trap": name, "x": x, "y": y, **{key: own[k] for key, own in columns.items()}}
        for k, name in enumerate(listed)
        for x, y in np.array(listed[name]) @ TURN
    ]
    return pd.DataFrame(rows)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    detector, detectfn = TYPES[seed % 4], ("HHN", "HHR", "HEX", "HVP")[seed // 4 % 4]
    likelihood = ("poisson", "conditional", "binomial")[seed % 3]
    usage = {"usage.1": [1, 2], "usage.2": [0, 0.5], "usage.3": [1.5, 1]}
    rows = []
    for session, animal in np.ndindex(2, 5):
        occasions = np.sort(rng.choice(3, rng.integers(1, 4), replace=False)) + 1
        dies = rng.random() < 0.2
        for occasion in occasions:
            for _ in range(1 if "X" in detector else rng.integers(1, 4)):
                name = "O" if occasion == 2 else rng.choice(["L", "O"])
                x, y = rng.choice(ground(detector.startswith("polygon"), name)[0])
                signed = -occasion if dies and occasion == occasions[-1] else occasion
                rows.append((session + 1, animal, signed, x, y, "fm"[animal % 2]))
    finds = pd.DataFrame(rows, columns=["session", "animal", "occasion", "x", "y", "sex"])
    survey = scr.read_survey(finds, layout(detector, **usage, cover=[0.3, -1]), detector=detector)
    options = {"detectfn": detectfn, "likelihood": likelihood}
    extra = [[], ["mixture(2)"], ["sex"]][rng.integers(3)]
    options |= {"groups": "sex"} if "sex" in extra else {}
    terms = {
        "h0": [*rng.choice(["t", "b", "B", "bk", "Bk", "cover", "session"], 2, False), *extra],
        "sigma": [rng.choice(["b", "bk", "cover", "session"]), *extra],
    }
    terms |= {"z": ["cover"]} if detectfn in ("HHR", "HVP") else {}
    terms |= {} if likelihood == "conditional" else {"D": [rng.choice(["x", "session"])]}
    return Problem(survey, scr.Mask(CELLS, spacing=30), terms, options)


def shape(code, distance, sigma, z):
    with np.errstate(divide="ignore", over="ignore"):
        return SHAPES[code[-2:]](np.divide(distance, sigma), z)


@cache
def total(is_area, code, sigma, z):
    """The integral of the shape over the plane, or along an endless line."""

    def ring(r):
        return (2 * np.pi * r if is_area else 2) * shape(code, r, sigma, z)

    return sum(integrate.quad(ring, *span)[0] for span in [(0, 5 * sigma), (5 * sigma, np.inf)])


@cache
def share_on(is_area, name, code, sigma, z):
    xy, size = ground(is_area, name)
    distance = np.hypot(*(xy - CELLS[:, None]).transpose(2, 0, 1))
    return shape(code, distance, sigma, z) @ size / total(is_area, code, sigma, z)


def history_density(problem, params, session, values, finds):
    """The density of an animal's finds, given a centre in each cell."""
    detector, code = problem.survey.detector, problem.options["detectfn"]
    is_area, density = detector.startswith("polygon"), np.ones(len(CELLS))
    deaths = [find.occasion for find in finds if find.died]
    for t in range(1, min([session.n_occasions, *deaths]) + 1):
        exposure, found = 0, 0
        for k, name in enumerate(session.traps.ids):
            earlier = [find for find in finds if find.occasion < t]
            here = values | {
                "t": t,
                "b": bool(earlier),
                "B": any(find.occasion == t - 1 for find in earlier),
                "bk": any(find.trap == name for find in earlier),
                "Bk": any((find.trap, find.occasion) == (name, t - 1) for find in earlier),
                "cover": session.traps.covariates["cover"][k],
            }
            h0, sigma, z = (math.exp(linear(params, p, here)) for p in ("h0", "sigma", "z"))
            rate = session.effort[k, t - 1] * h0
            exposure = exposure + rate * share_on(is_area, name, code, sigma, z)
            own = [find for find in finds if (find.trap, find.occasion) == (name, t)]
            for find in own:
                distance = np.hypot(*(CELLS - (find.x, find.y)).T)
                density *= rate * shape(code, distance, sigma, z) / total(is_area, code, sigma, z)
            density /= math.factorial(len(own))
            found += len(own)
        held = found and "X" in detector
        density *= (
            -np.expm1(-exposure) / np.maximum(exposure, 1e-300) if held else np.exp(-exposure)
        )
    return density


def literal_llf(problem, params):
    params, llf, table = dict(params), 0.0, problem.survey.to_frame()
    for session in problem.survey.sessions:
        for sex in ["f", "m"] if "groups" in problem.options else [None]:
            own = table[(table["session"] == session.label) & ((table["sex"] == sex) | (not sex))]
            animals = [list(rows.itertuples()) for _, rows in own.groupby("animal")]
            values = {"session": session.label, "sex": sex}
            llf += cohort_llf(problem, params, session, values, animals)
    return llf


def cohort_llf(problem, params, session, values, animals):
    density = np.exp(linear(params, "D", values | {"x": CELLS[:, 0]}))
    weight = density * np.full(len(CELLS), problem.mask.cell_area)

    def integral(finds):
        return sum(
            share * weight @ history_density(problem, params, session, values | state, finds)
            for _, state, share in latent_states(problem, params, values)
        )

    n, size = len(animals), weight.sum()
    llf, caught = sum(math.log(integral(finds)) for finds in animals), size - integral([])
    if problem.options["likelihood"] == "conditional":
        return llf - n * math.log(caught) + math.lgamma(n + 1)
    if problem.options["likelihood"] == "poisson":
        return llf - caught
    ways = math.lgamma(size + 1) - math.lgamma(size - n + 1)
    return llf + ways - n * math.log(size) + (size - n) * math.log1p(-caught / size)
