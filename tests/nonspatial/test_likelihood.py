"""The production likelihood against a literal one, on random small studies."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import spatialcr as scr
from spatialcr.nonspatial.likelihood import log_choose
from tests.nonspatial.literal import INVERSES, loglike

OCCASIONS = {"2001": 4, "2002": 6, "2004": 5}
TERMS = ["T", "t", "b", "B", "rain", "year", "size", "weight", "b:size", "mixture(2)", "random()"]


def random_study(rng):
    rows = []
    for session, length in OCCASIONS.items():
        for _ in range(rng.integers(8, 15)):
            caught = rng.random(length) < 0.4
            caught[rng.integers(length)] = True
            # One group is absent from one session.
            size = rng.integers(1, 3 if session == "2002" else 4)
            freq = rng.choice([1, 1, 3, -1, -2])
            rows.append((session, "".join("01"[int(c)] for c in caught), freq, size, rng.normal()))
    table = pd.DataFrame(rows, columns=["session", "ch", "freq", "size", "weight"])
    rain = {session: rng.normal(size=length) for session, length in OCCASIONS.items()}
    return table, rain


def read(table, rain):
    return scr.read_histories(table, occasions={"rain": np.concatenate(list(rain.values()))})


def literal(table, rain, beta, link, full):
    nodes, weights = np.polynomial.hermite_e.hermegauss(5 if "p.random()" in beta else 1)

    def chance(animal, state, s, b, last):
        values = {
            "Intercept": 1,
            "T": s,
            f"t[T.{s + 1}]": 1,
            "b": b,
            "B": last,
            "rain": rain[animal.session][s],
            "year": int(animal.session),
            "size": animal.size,
            "weight": animal.weight,
            "b:size": b * animal.size,
            "mixture(2)[T.2]": state[0],
            "random()": state[1],
        }
        return INVERSES[link](sum(beta.get(f"p.{name}", 0) * v for name, v in values.items()))

    def states(animal):
        shares = [1]
        if "psi.Intercept[2]" in beta:
            trend = list(OCCASIONS).index(animal.session)
            second = special.expit(beta["psi.Intercept[2]"] + beta["psi.Session[2]"] * trend)
            shares = [1 - second, second]
        return [
            ((k, node), share * weight / weights.sum())
            for k, share in enumerate(shares)
            for node, weight in zip(nodes, weights, strict=True)
        ]

    populations = pd.DataFrame(
        [(s, size, "0" * k, 0) for s, k in OCCASIONS.items() for size in (1, 2, 3)],
        columns=["session", "size", "ch", "weight"],
    )
    missed = [
        (
            table["freq"].abs()[(table["session"] == a.session) & (table["size"] == a.size)].sum(),
            np.exp(beta[f"f0[session={a.session}, size={a.size}]"]),
            a,
        )
        for a in populations.itertuples()
        if full
    ]
    return loglike(table, chance, states, missed if full else None)


@pytest.mark.parametrize("seed", range(24))
def test_loglike_and_score(seed):
    rng = np.random.default_rng(seed)
    table, rain = random_study(rng)
    full, link = seed % 2 == 0, list(INVERSES)[seed // 2 % 4]
    terms = [term for term in TERMS if rng.random() < 0.45 and not (full and term == "weight")]
    terms = [term for term in terms if not (term == "T" and "t" in terms)]
    formula = "p ~ " + (" + ".join(terms) or "1") + "; psi ~ Session" * ("mixture(2)" in terms)
    model = scr.closed(
        formula,
        read(table, rain),
        likelihood="full" if full else "conditional",
        groups="size",
        links={"p": link},
        n_nodes=5,
    )
    start = model.target.starts({"p": 0.1})[0]
    basis = model.target.basis(start)
    params = start + basis @ rng.normal(0, 0.08 if link == "log" else 0.2, len(start))
    beta = dict(zip(model.exog_names, params, strict=True))
    assert model.loglike(params) == approx(literal(table, rain, beta, link, full), abs=1e-7)

    def slopes(function):
        return (
            np.array([function(params + h) - function(params - h) for h in 1e-5 * basis.T]) / 2e-5
        )

    assert model.score(params) @ basis == approx(slopes(model.loglike), rel=1e-5, abs=1e-4)
    missed = model.target.likelihood.missed_by_population
    assert missed(params)[1] @ basis == approx(slopes(lambda x: missed(x)[0]).T, rel=1e-5, abs=1e-5)


@pytest.mark.filterwarnings("ignore::spatialcr.errors.FitWarning")
@pytest.mark.parametrize("likelihood", ["full", "conditional"])
def test_order_and_merging_of_rows_do_not_matter(likelihood):
    table, rain = random_study(np.random.default_rng(1))
    single = table.loc[table.index.repeat(table["freq"].abs())].sample(frac=1, random_state=1)
    single = single.assign(freq=np.sign(single["freq"])).reset_index(drop=True)
    fits = [
        scr.closed("p ~ rain + size", read(t, rain), likelihood=likelihood, groups="size").fit()
        for t in (table, single)
    ]
    assert list(scr.compare(fits)["delta"]) == approx([0, 0], abs=1e-6)
    pd.testing.assert_frame_equal(fits[0].abundance(), fits[1].abundance(), atol=1e-3)


def test_random_effect_of_no_spread_is_the_plain_model():
    data = read(*random_study(np.random.default_rng(2)))
    plain, random = (scr.closed(formula, data) for formula in ("p ~ b", "p ~ b + random()"))
    params = pd.Series([-0.5, 0.3, 1.0, 2.0, 0.5], plain.exog_names)
    spreadless = params.reindex(random.exog_names, fill_value=0.0)
    assert random.loglike(spreadless) == approx(plain.loglike(params), abs=1e-9)


@pytest.mark.parametrize("missed", [0, 3, 999, 1001, 10**6, 10**13])
def test_binomial_coefficient_keeps_its_digits(missed):
    steps = missed + np.arange(1.0, 41)
    ways, slope = log_choose(np.array([40.0]), np.array([float(missed)]))
    assert ways[0] == approx(np.log(steps).sum() - special.gammaln(41), abs=1e-9)
    assert slope[0] == approx((1 / steps).sum(), rel=1e-10)


def test_removal_likelihood_is_a_chain_of_binomials():
    catches, size, p = np.array([30, 0, 12, 5]), 60, 0.3
    model = scr.closed("", scr.Histories.from_removals(catches))
    chain = stats.binom.logpmf(catches, size - (catches.cumsum() - catches), p).sum()
    orderings = special.gammaln(48) - special.gammaln(catches + 1).sum()
    assert model.loglike([special.logit(p), np.log(13)]) + orderings == approx(chain)
