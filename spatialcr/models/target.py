"""Formulas bound to data: what is maximised in every capture-recapture model."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import ModelError, listing, suggest
from spatialcr.formula.penalised import Smooth
from spatialcr.formula.specification import MOST_NODES, Choices, Specification
from spatialcr.formula.starts import canonical
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.target import Target

Start = Mapping[str, float] | ArrayLike | None


class CaptureTarget(Target):
    """The likelihood of `data` under the user's `choices`, which `specification` has parsed."""

    data: Any
    choices: Choices
    specification: Specification

    @abstractmethod
    def starts(self, values: Mapping[str, float]) -> list[Floats]:
        """Starting coefficients; `values` are the user's, on the natural scale, if any."""

    @abstractmethod
    def rebuilt(self, data: Any, choices: Any = None) -> Self:
        """The same on other data, or with other choices, its coefficients meaning the same."""

    @property
    def names(self) -> list[str]:
        return list(self.specification.names)

    def basis(self, params: Floats) -> Floats:
        return self.specification.basis(params)

    def canonical(self, params: Floats) -> Floats:
        return canonical(self.specification, params)

    def blocks(self, params: Floats) -> tuple[Ints, Floats]:
        return self.specification.blocks(params)

    def widened(self, maximum: Maximum) -> Maximum:
        """With wider errors, where the model knows that its curvature claims too much."""
        return maximum

    def starts_from(self, start: Start) -> list[Floats]:
        """Starting coefficients from the `start=` of `fit`."""
        if start is not None and not isinstance(start, Mapping):
            return [self.vector(start)]
        specification = self.specification
        values = {specification.aliases.get(k, k): v for k, v in (start or {}).items()}
        for name, value in values.items():
            if name not in specification.rules:
                raise ModelError(
                    f"start= names {name!r}.{suggest(name, specification.rules)} It takes natural-"
                    f"scale values of {listing(specification.rules)}, or all the coefficients."
                )
            if not (np.isreal(value) and specification.feasible(name, np.array([value]))):
                raise ModelError(
                    f"start={{{name!r}: {value!r}}} is outside that parameter's range."
                )
        return self.starts(values)


def cramped_smooths(target: CaptureTarget, maximum: Maximum) -> list[str]:
    """Say so where a smooth's default size, and not the data, set how much it bends."""
    return [
        f"{block.name} uses {len(block.straight) + edf:.1f} of the {size} degrees of freedom that "
        f"its basis allows, so it may be too stiff. Refit with k={2 * size + 2} inside s(), and "
        "see whether the estimates change."
        for block, edf in zip(target.specification.penalised(), maximum.penalty.edf, strict=True)
        if isinstance(block.term, Smooth) and block.term.is_capped
        if len(block.straight) + edf > 0.9 * (size := len(block.straight) + len(block.columns))
    ]


def too_few_nodes(target: CaptureTarget, maximum: Maximum) -> list[str]:
    """Say so if other quadrature nodes for `random()` would change the log-likelihood."""
    n_nodes = target.specification.latent.n_nodes
    if n_nodes == 1:
        return []
    other = min(2 * n_nodes + 1, MOST_NODES - (n_nodes == MOST_NODES) * 41)
    rebuilt = target.rebuilt(target.data, replace(target.choices, n_nodes=other))
    change = abs(rebuilt.at(maximum.params)[0] - maximum.llf)
    text = (
        f"The random effect is too wide for {n_nodes} quadrature nodes: with {other}, the "
        f"log-likelihood changes by {change:.2g}. Raise n_nodes= (up to {MOST_NODES}), or use "
        "mixture(2)."
    )
    return [text] if change > 0.05 else []
