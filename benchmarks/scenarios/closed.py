"""Abundance from non-spatial models."""

import numpy as np
import pandas as pd
from scipy.special import expit

import spatialcr as scr
from benchmarks.scenarios import against, scenario

N = 200


def histories(rng, p, **covariates):
    """The animals that are caught, given each one's chance on each occasion."""
    caught = rng.random(p.shape) < p
    table = pd.DataFrame({"ch": ["".join(row) for row in np.where(caught, "1", "0")], **covariates})
    return scr.read_histories(table[caught.any(axis=1)])


@scenario("Non-spatial, full likelihood, `p ~ t`")
def full(seed):
    p = np.tile([0.15, 0.25, 0.2, 0.1, 0.3], (N, 1))
    fit = scr.closed("p ~ t", histories(np.random.default_rng(seed), p)).fit()
    return {
        "N": against(fit.abundance(), N),
        "N, profile limits": against(fit.abundance(interval="profile"), N),
    }


@scenario("Non-spatial, conditional likelihood, `p ~ mass`")
def conditional(seed):
    rng = np.random.default_rng(seed)
    mass = rng.normal(20, 3, N).round(1)
    p = np.tile(expit(-1 + 0.15 * (mass - 20))[:, None], 5)
    fit = scr.closed("p ~ mass", histories(rng, p, mass=mass), likelihood="conditional").fit()
    return {"N": against(fit.abundance(), N)}
