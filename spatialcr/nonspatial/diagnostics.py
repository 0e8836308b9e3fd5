"""Whether a closed model can estimate N, and how well it fits."""

import numpy as np
from scipy import special

from spatialcr.data.arrays import Bools, Floats
from spatialcr.data.histories import last_capture
from spatialcr.formula.starts import starts
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.target import Target
from spatialcr.nonspatial.draws import loss_rates, trapped
from spatialcr.nonspatial.likelihood import HistoryTerms, Likelihood, log_choose
from spatialcr.nonspatial.removal_limits import without_upper_limit
from spatialcr.nonspatial.strata import Strata

OVERDISPERSION = "The counts are overdispersed"

_STEP = 1e-5
_ON_BOUND = 0.01
# Above this coefficient of variation, the 95% interval for 1/N takes in zero.
_VAGUE = 0.5
_OVERDISPERSED = 3.0


@np.errstate(all="ignore")
def unidentifiable(likelihood: Likelihood) -> Bools:
    """The populations whose N no amount of data could settle under this formula.

    That is so if the coefficients can move the chance of being caught at all while every history
    keeps its probability given capture. The curvature of a fit does not show it: the full
    likelihood then peaks at N = n, and looks sure of it.
    """
    strata, rng = likelihood.strata, np.random.default_rng(0)
    point = _ordinary_point(likelihood, rng)
    if point is None:
        return np.zeros(len(strata.index), dtype=bool)
    # Enough simulated animals to show every kind of history that carries information.
    size = 1 + (200 * len(strata.index) + 50 * len(point)) // len(strata.session)
    blocks = trapped(likelihood, point, np.full(len(strata.session), size), rng)
    terms = HistoryTerms(likelihood.specification, strata, blocks)

    def logs(params: Floats) -> Floats:
        return np.r_[
            np.log(likelihood.chance_seen(params)), likelihood.given_seen(params, terms)[0]
        ]

    # Their penalty settles smooths and random effects, whatever the data.
    plain = likelihood.specification.blocks(point)[0] < 0
    steps = _STEP * likelihood.specification.basis(point).T[plain]
    slopes = np.array([logs(point + step) - logs(point - step) for step in steps]).T / (2 * _STEP)
    of_seen, of_histories = np.split(slopes, [len(strata.session)])
    _, values, vectors = np.linalg.svd(of_histories, full_matrices=False)
    known = vectors[values > 1e-7 * max(values.max(initial=0), 1)]
    free = np.linalg.norm(of_seen - of_seen @ known.T @ known, axis=1)
    return strata.by_population(free > 1e-3 * np.linalg.norm(of_seen, axis=1) + 1e-8) > 0


def _ordinary_point(likelihood: Likelihood, rng: np.random.Generator) -> Floats | None:
    """Coefficients of no special value, with classes well apart and captures on every occasion."""
    specification = likelihood.specification
    p = specification.parameters["p"]
    if p.fixed is not None:
        return None
    chance = min(0.3, 1.5 / max(s.n_occasions for s in likelihood.strata.data.sessions))
    start = starts(specification, {"p": chance})[0]
    jitter = specification.basis(start) @ rng.normal(0, 0.1 / np.sqrt(len(start)), len(start))
    for stretch in (4, 1):  # the log and identity links leave less room
        point = likelihood.stretched(start + jitter, chance, stretch)
        if specification.feasible("p", p.values(point)):
            return point
    return None


@np.errstate(all="ignore")
def problems(target: Target, likelihood: Likelihood, maximum: Maximum, unknown: Bools) -> list[str]:
    """Reasons not to trust the estimates of N."""
    strata = likelihood.strata
    missed, jacobian = likelihood.missed_by_population(maximum.params)
    variance = np.square(jacobian @ maximum.root).sum(axis=1)
    flat = maximum.undetermined(jacobian)
    vague = flat | (variance > (_VAGUE * (strata.n_caught + missed)) ** 2)
    empty = (strata.n_caught == 0) & (missed < 1) & ~unknown
    bounded = (missed < np.where(flat, 1, _ON_BOUND)) & ~unknown & ~empty
    vague &= (missed >= 1) & ~unknown
    removal = strata.data.is_removal or strata.uses_b
    full = likelihood.missed is not None
    asked = ~(unknown | vague) & (removal and maximum.converged)
    messages = [
        (
            unknown,
            "is unidentifiable under this formula, however many animals are caught: any number "
            "missed can be matched by other capture probabilities, so N is given as NaN. Simplify "
            "the formula. It has too many classes for the occasions, or leaves first captures free "
            "to vary on every occasion, as t * b does, or t in a removal study.",
        ),
        (
            bounded,
            "is on its lower boundary, the number caught: most likely none was missed."
            + " It has no standard error, and its limits are from the profile likelihood." * full,
        ),
        (
            empty,
            "is estimated as zero, on its boundary, because no animal was caught there."
            + " The conditional likelihood can put no upper limit on it." * (not full),
        ),
        (
            vague,
            "is unidentifiable, or nearly so, and may have no upper limit: "
            + ("first captures do not decline enough" if removal else "recaptures are too few")
            + " for this model. Do not rely on the estimate or its Wald limits; the full "
            'likelihood\'s abundance(interval="profile") shows what the data support.',
        ),
        (
            without_upper_limit(target, likelihood, maximum, asked),
            "has no upper limit by the profile likelihood: first captures are too few, or decline "
            "too little, to rule out a far larger population that is hard to catch. The Wald upper "
            "limit is too low. Report the lower limit alone, or add occasions.",
        ),
    ]
    found = [f"{_subject(strata, rows)} {text}" for rows, text in messages if rows.any()]
    c_hat, df = overdispersion(likelihood, maximum.params, maximum.edf)
    # With some losses, c-hat would also count any pattern in them, which does N no harm.
    plain = strata.data.is_removal or not any(s.lost.any() for s in strata.data.sessions)
    if plain and c_hat > _OVERDISPERSED and special.chdtrc(df, c_hat * df) < 1e-4:
        found.append(
            f"{OVERDISPERSION} (c-hat is {c_hat:.1f}): they vary more than this model "
            "allows. Uncorrected errors and limits are too narrow, and AIC favours large models. "
            "Correct them with fit.with_c_hat() and criterion='qaic'."
        )
    return found


def _subject(strata: Strata, rows: Bools) -> str:
    if len(rows) == 1:
        return "N"
    names = population_names(strata)
    shown = [names[j] for j in np.flatnonzero(rows)[:6]]
    return f"N for {'; '.join(shown)}" + (f" and {rows.sum() - 6} more" if rows.sum() > 6 else "")


def population_names(strata: Strata) -> list[str]:
    """Such as "session=2005, sex=f", leaving out the session if there is only one."""
    frame = strata.index.to_frame(index=False)
    frame = frame.iloc[:, 1:] if len(strata.data.sessions) == 1 else frame
    return [", ".join(f"{k}={v}" for k, v in row.items()) for row in frame.to_dict("records")]


@np.errstate(all="ignore")
def overdispersion(likelihood: Likelihood, params: Floats, edf: float) -> tuple[float, float]:
    """Fletcher's c-hat over all possible histories, and its degrees of freedom; NaN if none.

    It is Pearson's ratio over the mean of observed / expected, which keeps it near 1 under the
    model even when most histories are far too rare to be seen.
    """
    strata, seen = likelihood.strata, likelihood.seen
    log_expected = (
        np.log(strata.stratum_count[seen.stratum])
        + likelihood.given_seen(params, seen)[0]
        + _log_fates(likelihood)
    )
    rates = [loss_rates(session) for session in strata.data.sessions]
    occupied = strata.session[strata.stratum_count > 0]
    cells = np.array([_n_possible(rate) for rate in rates])[occupied].sum()
    n_rates = sum(((rate > 0) & (rate < 1)).sum() for rate in rates)
    n_sizes = 0 if likelihood.missed is None else len(strata.index)
    df = cells - len(occupied) - n_rates - (edf - n_sizes)
    if df < 1:
        return np.nan, np.nan
    least = log_expected.min()
    ratio = seen.count * np.exp(least - log_expected)
    pearson = seen.count @ ratio - seen.count.sum() * np.exp(least)
    return float(pearson / ratio.sum() * cells / df), float(df)


def _n_possible(losses: Floats) -> float:
    """How many histories with a capture these rates of loss allow, capped to stay finite."""
    alive, ended = 1.0, 0.0
    for loss in losses:
        ended += alive * (loss > 0)
        alive = min(alive * (1 + (loss < 1)), 1e15)
    return alive - 1 + ended


def _log_fates(likelihood: Likelihood) -> Floats:
    """For each history, the log probability of its releases and loss, which the llf leaves out."""
    parts = []
    for session, rows in zip(likelihood.strata.data.sessions, likelihood.rows, strict=True):
        rates = loss_rates(session)
        final = np.arange(len(rates)) == last_capture(rows.caught)[:, None]
        fate = np.where(final & rows.lost[:, None], rates, 1 - rates)
        parts.append(special.xlogy(rows.caught, fate).sum(axis=1))
    return np.concatenate(parts)


def saturated(likelihood: Likelihood, params: Floats) -> tuple[float, int]:
    """The log-likelihood if each history had its observed share, and the number of free shares."""
    strata, seen = likelihood.strata, likelihood.seen
    n = strata.stratum_count
    llf = seen.count @ (np.log(seen.count / n[seen.stratum]) - _log_fates(likelihood))
    if likelihood.missed is None:
        return float(llf), len(seen.count) - int(np.count_nonzero(strata.n_caught))
    missed = likelihood.missed_by_stratum(params)
    size = n + missed
    binomial = special.xlogy(n, n / size) + special.xlogy(missed, missed / size)
    return float(llf + (log_choose(n, missed)[0] + binomial).sum()), len(seen.count)
