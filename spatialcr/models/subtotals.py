"""Density and abundance by class, or by one of several grouping covariates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError, listing, suggest
from spatialcr.formula.design import crossed
from spatialcr.formula.prediction import predicted, prediction_rows
from spatialcr.formula.specification import PSI, Specification
from spatialcr.inference.quantity import Quantity


def subtotals(
    total: Quantity, specification: Specification, by: str | Sequence[str] | None
) -> Quantity:
    """`total` has a row a session and group. Give it one a session and level of `by`."""
    if by is None:
        return total
    latent, names = specification.latent, [by] if isinstance(by, str) else list(by)
    known = [*total.index.names, *[latent.name] * (latent.n_classes > 1)]
    for name in names:
        if name not in known:
            raise ModelError(
                f"by={name!r} is no class or group of this model.{suggest(name, known)} It has "
                f"{listing(known)}. Fit it with classes={name!r} or groups={name!r}."
            )
    if latent.name in names:
        total = _by_class(total, specification)
    return _summed(total, [name for name in known if name == known[0] or name in names])


def _by_class(total: Quantity, specification: Specification) -> Quantity:
    """The total times each class's proportion, whose error and covariance with it both count."""
    latent, rows = specification.latent, total.index.to_frame(index=False)
    at = prediction_rows(specification, [PSI], rows[["session"]])
    shares, row = predicted(specification, PSI, at), np.repeat(rows.index, latent.n_classes)
    sampling = total.sampling_variance

    def function(params: Floats) -> tuple[Floats, Floats]:
        (values, slopes), (psi, by_psi) = total.function(params), shares.function(params)
        values = (values + total.floor)[row]
        return values * psi, slopes[row] * psi[:, None] + values[:, None] * by_psi

    return replace(
        total,
        index=pd.MultiIndex.from_frame(crossed(rows, pd.DataFrame({latent.name: latent.labels}))),
        function=function,
        floor=0.0,
        sampling_variance=sampling and (lambda p: sampling(p)[row] * shares.values(p) ** 2),
    )


def _summed(total: Quantity, kept: list[str]) -> Quantity:
    if len(kept) == total.index.nlevels:
        return total
    labels = total.index.droplevel([name for name in total.index.names if name not in kept])
    index, sampling = labels.unique(), total.sampling_variance
    row = index.get_indexer(labels)

    def added(values: Floats) -> Floats:
        sums = np.zeros((len(index), *values.shape[1:]))
        np.add.at(sums, row, values)
        return sums

    def function(params: Floats) -> tuple[Floats, Floats]:
        values, jacobian = total.function(params)
        return added(values), added(jacobian)

    return replace(
        total,
        index=index,
        function=function,
        floor=added(np.broadcast_to(total.floor, len(row))),
        sampling_variance=sampling and (lambda params: added(sampling(params))),
    )
