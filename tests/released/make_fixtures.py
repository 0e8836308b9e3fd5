"""Save a small simulated fit of each kind in version-1.zip, each beside what was said of it.

The files must be the release's own, so run this with commit 05f8b14 on PYTHONPATH:

    git worktree add ../release 05f8b14
    PYTHONPATH=../release python tests/released/make_fixtures.py
"""

import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from record import record, record_set

import spatialcr as scr

GRID = scr.make_grid(5, 5, spacing=30)
MASK = scr.make_mask(GRID, buffer=100, spacing=20)
MONTHS = ["March", "April", "May", "June"]  # not in alphabetical order


def simulated(detector="multi", traps=GRID, **truth):
    truth = {"D": 14, "h0": 0.2, "sigma": 22, "n_occasions": 5, "buffer": 100, "seed": 1} | truth
    return scr.simulate(traps, detector=detector, **truth)


def fitted(formula, survey, mask=MASK, **options):
    return scr.secr(formula, survey, mask=mask, **options).fit()


def with_animal_covariates():
    """A survey with sex, a sex that is sometimes unknown, weight, and three deaths."""
    rng = np.random.default_rng(2)
    animals = pd.DataFrame(rng.uniform(-100, 220, (170, 2)), columns=["x", "y"])
    animals["sex"] = rng.choice(["male", "female"], 170)
    animals["seen"] = animals["sex"].where(rng.random(170) > 0.2)
    animals["age"] = pd.Categorical(rng.choice(["young", "old"], 170), ["young", "old"])
    animals["weight"] = rng.normal(300, 40, 170).round()
    survey = simulated(population=animals, D=None, buffer=None)
    session = survey.sessions[0]
    died = np.arange(session.n_animals) % 17 == 3
    return scr.Survey([type(session)(**{**fields(session), "died": died})], "multi")


def fields(session):
    return {name: getattr(session, name) for name in session.__dataclass_fields__}


def detectors_and_functions():
    for detector in "multi", "single", "proximity", "count":
        for likelihood in "poisson", "binomial", "conditional":
            yield f"{detector}-{likelihood}", fitted("", simulated(detector), likelihood=likelihood)
    for detectfn in "HR", "EX", "HHN", "HHR", "HEX", "HVP":
        yield f"detectfn-{detectfn}", fitted("", simulated("proximity"), detectfn=detectfn)
    yield "automatic-mask", scr.secr("", simulated()).fit()
    yield "learned", fitted("h0 ~ b + T; sigma ~ Bk", simulated())
    yield "learned-at-detector", fitted("g0 ~ bk + t; sigma ~ B", simulated("proximity"))
    yield "fixed", fitted("", simulated(), detectfn="HR", fixed={"z": 5})
    yield "links", fitted("", simulated(), links={"D": "identity", "h0": "cloglog"})
    yield "c-hat", fitted("", simulated()).with_c_hat(1.7)


def differing_animals():
    survey = with_animal_covariates()
    yield "groups", fitted("D ~ sex; sigma ~ sex", survey, groups="sex")
    yield "two-groups", fitted("D ~ sex + age", survey, groups=["sex", "age"])
    yield "classes", fitted("sigma ~ seen", survey, classes="seen")
    formula = "h0 ~ scale(weight) + age; sigma ~ C(sex, contr.treatment('male'))"
    yield "animal-covariates", fitted(formula, survey, likelihood="conditional")
    mixed = simulated("proximity", psi=[0.6, 0.4], sigma=[12, 28], h0=0.4)
    yield "mixture", fitted("sigma ~ mixture(2)", mixed)
    yield "mixture-fixed", fitted("sigma ~ mixture(2)", mixed, fixed={"psi": [0.6, 0.4]})
    yield "random", fitted("h0 ~ random()", mixed, n_nodes=12)


def surfaces():
    x, y = MASK.xy.T
    mask = MASK.assign(
        height=400 + x + 20 * np.sin(y / 40),
        wet=1.5 + np.cos(x / 50) * np.sin(y / 35),
        cover=np.where(x > y, "oak", "beech"),
    )
    survey = simulated("proximity", D=30)
    for name, terms in {
        "scale": "scale(height) + cover",
        "poly": "poly(height, 2) + center(wet)",
        "bs": "bs(wet, df=4)",
        "cr": "cr(wet, df=3)",
        "arithmetic": "I(wet ** 2) + I(cover == 'oak') + offset(log(wet))",
        "coordinates": "x * y",
    }.items():
        yield f"surface-{name}", fitted(f"D ~ {terms}", survey, mask)


def sessions():
    drawn = simulated(D=dict(zip(MONTHS, [8, 11, 14, 18], strict=True)))
    survey = scr.Survey(drawn.sessions, "multi", pd.DataFrame({"rain": [80.0, 20, 55, 30]}))
    yield "months-trend", fitted("D ~ Session", survey)
    yield "months-factor", fitted("D ~ session; h0 ~ scale(rain)", survey)
    layouts = {2019: GRID, 2020: scr.make_grid(4, 5, spacing=30, origin=(900, 0)), 2023: GRID}
    years = simulated(traps=layouts, n_occasions={2019: 5, 2020: 4, 2023: 6})
    yield "years", scr.secr("D ~ year", years, buffer=100, spacing=20).fit()


def detector_covariates():
    rng = np.random.default_rng(3)
    traps = scr.Traps(
        GRID.xy + np.array([500_000, 5_400_000]),
        ids=[f"site {n}" for n in range(25)],
        usage=rng.choice([0, 0.5, 1, 1, 2], (25, 5)),
        covariates=pd.DataFrame({"bait": rng.choice(["oats", "fish"], 25), "slope": range(25)}),
        occasion_covariates={"noise": rng.random((25, 5)).round(2)},
        crs="EPSG:32633",
    )
    mask = scr.make_mask(traps, buffer=100, spacing=20)
    formula = "h0 ~ bait + noise + scale(heat); sigma ~ scale(slope)"
    for detector in "multi", "proximity", "count":
        session = simulated(detector, traps, h0=0.3).sessions[0]
        heat = {"occasion_covariates": pd.DataFrame({"heat": [11.0, 15, 9, 20, 14]})}
        survey = scr.Survey([type(session)(**fields(session) | heat)], detector)
        yield f"usage-{detector}", fitted(formula, survey, mask)


def closed_populations(folder):
    survey = with_animal_covariates()
    rows = scr.Histories.from_survey(survey).sessions[0]
    table = pd.DataFrame({"ch": rows.strings, "weight": rows.animal_covariates["weight"]})
    # Frequencies that rise with weight, so that scale() differs between rows and animals.
    many = 1 + 4 * (table["weight"] > 310)
    lines = (
        f"{h} {n} {1 + k % 2} {w};" for (k, h, w), n in zip(table.itertuples(), many, strict=True)
    )
    (folder / "mice.inp").write_text("\n".join(lines))
    mice = scr.read_histories(folder / "mice.inp", groups=["f", "m"], covariates=["weight"])
    for likelihood in "full", "conditional":
        options = {"likelihood": likelihood}
        for name, terms in {"null": "1", "time": "t", "shy": "b", "random": "random()"}.items():
            yield f"closed-{likelihood}-{name}", scr.closed(f"p ~ {terms}", mice, **options).fit()
        grouped = scr.closed("p ~ group + T", mice, groups="group", **options)
        yield f"closed-{likelihood}-groups", grouped.fit()
        removals = scr.Histories.from_removals(
            {"upper": [90, 52, 31, 12], "lower": [61, 40, 15, 9]},
            occasions={"effort": [10, 12, 11, 8]},
        )
        removal = scr.closed("p ~ offset(log(effort))", removals, links={"p": "cloglog"}, **options)
        yield f"removal-{likelihood}", removal.fit()
    for name, terms in {"scale": "scale(weight)", "poly": "poly(weight, 2)"}.items():
        yield f"closed-{name}", scr.closed(f"p ~ {terms}", mice, likelihood="conditional").fit()
    mixed = simulated("proximity", psi=[0.6, 0.4], h0=[0.06, 0.5], D=40, n_occasions=8)
    yield "closed-mixture", scr.closed("p ~ mixture(2)", mixed).fit()
    yield "closed-losses", scr.closed("p ~ sex", survey, groups="sex").fit()
    yield "closed-fixed", scr.closed("", mice, fixed={"p": 0.4}).fit()
    yield "closed-c-hat", scr.closed("p ~ b", mice).fit().with_c_hat()
    months = simulated(D=dict.fromkeys(MONTHS, 12))
    yield "closed-months", scr.closed("p ~ Session", months).fit()
    yield "removal-plain", scr.closed("", scr.Histories.from_removals([80, 41, 22])).fit()
    yield "set-closed", scr.fit_models(["p ~ 1", "p ~ b"], mice, criterion="aicc", progress=False)


def model_set():
    models = {"null": "", "shy": "h0 ~ b", "failed": "h0 ~ absent"}
    yield "set-spatial", scr.fit_models(models, simulated(), mask=MASK, progress=False)


if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    if Path(scr.__file__).is_relative_to(here.parents[1]):
        raise SystemExit(__doc__)
    with (
        tempfile.TemporaryDirectory() as temporary,
        zipfile.ZipFile(here / "version-1.zip", "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        folder = Path(temporary)
        kinds = [detectors_and_functions(), differing_animals(), surfaces(), sessions()]
        for kind in *kinds, detector_covariates(), closed_populations(folder), model_set():
            for name, result in kind:
                result.save(folder / "saved")
                said = record(result) if isinstance(result, scr.Results) else record_set(result)
                archive.write(folder / "saved", f"{name}.scr")
                archive.writestr(f"{name}.json", json.dumps(said))
