from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.surveys import rich, rich_fit, rich_mask, rich_model, simple


@pytest.mark.parametrize(
    "formula",
    [
        "D ~ year; h0 ~ b",
        "D ~ year\nh0 ~ b\n",
        ["h0 ~ b", "D~year"],
        "g0 ~ b; D ~ year; sigma ~ 1;",
    ],
)
def test_every_spelling_gives_the_same_coefficients(formula):
    names = ["D.Intercept", "D.year", "h0.Intercept", "h0.b", "sigma.Intercept"]
    assert rich_model(formula).exog_names == names


@pytest.mark.parametrize(
    ("formula", "n_extra"),
    [
        ("D ~ C(year)", 2),
        ("D ~ session", 2),
        ("D ~ 0 + site", 1),
        ("D ~ soil * cover", 3),
        ("D ~ poly(x, 2) + scale(y)", 3),
        ("D ~ bs(cover, df=4)", 4),
        ("D ~ cr(cover, df=3)", 3),
        ("D ~ I(cover > 0) + I((x - 50) ** 2)", 2),
        ("D ~ C(soil, contr.treatment('sand'))", 1),
        ("h0 ~ log(tree.height) + bait:T", 3),
        ("h0 ~ sqrt(`tree.height`) + I(bait == 'nut')", 2),
        ("h0 ~ t + b", 5),
        ("h0 ~ offset(log(rain))", 0),
        ("h0 ~ mixture(3); sigma ~ mixture(3); psi ~ site", 8),
    ],
)
def test_transforms_and_interactions(formula, n_extra):
    assert len(rich_model(formula).exog_names) == 3 + n_extra


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("D ~ yaer", "Did you mean 'year'"),
        ("sigam ~ b", "Did you mean 'sigma'"),
        ("h0 ~ Rain", "Did you mean 'rain'"),
        ("D ~ b", "wrong formula"),
        ("D ~ bait", "wrong formula"),
        ("D ~ mixture(2)", "wrong formula"),
        ("h0 ~ sex", 'conditional.*groups="sex".*classes="sex"'),
        ("D ~ year + session", r"session\[T.2008\] are aliased"),
        ("h0 ~ t + T", "columns T are aliased"),
        ("h0 ~ b; h0 ~ t", "two formulas"),
        ("h0", "not a formula"),
        ("h0 ~ b +", "cannot be parsed"),
        ("h0 ~ b | t", "one list of terms"),
        ("z ~ 1", "not a parameter"),
        ("lambda0 ~ b", "not the intercept of HN"),
        ("h0 ~ mixture(2); sigma ~ mixture(3)", "same number"),
        ("h0 ~ mixture(1)", "number of classes"),
        ("h0 ~ h2", r"mixture\(2\)"),
        ("psi ~ site", "needs classes"),
        ("h0 ~ log(T)", "no finite value at T=0"),
        ("D ~ I(x ^ 2)", r"\*\*"),
    ],
)
def test_bad_formulas_are_explained(formula, message):
    with pytest.raises(scr.FormulaError, match=message):
        rich_model(formula)


@pytest.mark.parametrize(
    "code",
    [
        "I(open({path!r}, 'w'))",
        "{{__import__('pathlib').Path({path!r}).touch()}}",
        "np.savetxt({path!r}, T)",
        "I(T.to_csv({path!r}))",
        "I([open({path!r}, 'w') for _ in T])",
        "I((lambda: open({path!r}, 'w'))())",
        "C(T, levels=open({path!r}, 'w'))",
        "C(T, contr.treatment(open({path!r}, 'w')))",
        "log(T + 1, out=T)",
        "scale(T == '\\\\\"')",
        "I(T + 9 ** 9 ** 9)",
        "poly(T, 1000000)",
    ],
)
def test_a_formula_never_runs_other_python(code, tmp_path):
    path = tmp_path / "touched"
    with pytest.raises(scr.FormulaError):
        rich_model("h0 ~ " + code.format(path=str(path)))
    assert not path.exists()


def test_a_missing_covariate_names_its_animal():
    first = rich().sessions[0]
    animal = first.animal_ids[first.animal_covariates["age"].isna().argmax()]
    with pytest.raises(scr.DataError, match=f"'age'.*missing for animal {animal} of session 2005"):
        rich_model("h0 ~ age", likelihood="conditional")
    with pytest.raises(scr.DataError, match="classes='age'"):
        rich_model("", groups="age")


def test_a_missing_mask_covariate_names_its_cell():
    covariates = rich_mask().covariates.copy()
    covariates.loc[6, "cover"] = np.nan
    mask = scr.Mask(rich_mask().xy, spacing=14, covariates=covariates)
    with pytest.raises(scr.DataError, match="mask cell 7"):
        scr.secr("D ~ cover", rich(), mask=mask)


def test_a_factor_with_one_level_is_refused():
    with pytest.raises(scr.FormulaError, match="only the one level"):
        scr.secr("D ~ session", simple(), buffer=100)


def test_a_level_may_be_absent_from_a_session():
    first, *rest = rich().sessions
    females = replace(first, animal_covariates=first.animal_covariates.assign(sex="f"))
    survey = scr.Survey([females, *rest], "multi")
    for options in ({"likelihood": "conditional"}, {"groups": "sex"}, {"classes": "sex"}):
        assert scr.secr("sigma ~ sex", survey, mask=rich_mask(), **options).fit().converged


def test_a_column_named_like_a_built_in_is_refused_only_if_used():
    survey = scr.Survey(rich().sessions, "multi", pd.DataFrame({"Session": [3, 1, 2]}))
    assert len(scr.secr("D ~ year", survey, buffer=100).exog_names) == 4
    with pytest.raises(scr.FormulaError, match="ambiguous"):
        scr.secr("D ~ Session", survey, buffer=100)


def test_scale_uses_the_mean_and_spread_over_animals():
    raw, scaled = (
        rich_fit(f"h0 ~ b + {term}", likelihood="conditional")
        for term in ("weight", "scale(weight)")
    )
    weight = pd.concat(session.animal_covariates["weight"] for session in rich().sessions)
    slope = raw.params["h0.weight"]
    assert scaled.params["h0.scale(weight)"] == pytest.approx(slope * weight.std(), abs=1e-4)
    centre = raw.params["h0.Intercept"] + slope * weight.mean()
    assert scaled.params["h0.Intercept"] == pytest.approx(centre, abs=1e-4)
