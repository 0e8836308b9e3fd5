"""Starting coefficients, and the order in which latent classes are reported."""

from collections.abc import Mapping

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.formula.parameter import Parameter
from spatialcr.formula.specification import Specification
from spatialcr.inference.links import IDENTITY

# (gap between the outer classes on the link scale, tilt of the proportions towards the last)
_MIXTURE_STARTS = ((0.7, 0.0), (1.2, -1.8), (1.2, 1.8), (2.2, -3.0))
_STARTING_SPREAD = 0.3


def starts(specification: Specification, values: Mapping[str, float]) -> list[Floats]:
    """Coefficients that give natural-scale `values`: one set, or several for a mixture.

    Coefficients that a model added itself, or that have no value, are left at zero.
    """
    latent = specification.latent
    mixed = [name for name in specification.rules if specification.uses_class(name)]
    if not (latent.is_mixture and mixed):
        return [_start(specification, values, {}, 0.0)]
    patterns = [dict.fromkeys(mixed, 1.0)]
    if len(mixed) > 1:
        # Wide-ranging animals are often the harder to catch at any one place.
        patterns.append({**patterns[0], mixed[0]: -1.0})
    return [
        _start(specification, values, {name: gap * sign for name, sign in pattern.items()}, tilt)
        for pattern in patterns
        for gap, tilt in _MIXTURE_STARTS
    ]


def _start(
    specification: Specification, values: Mapping[str, float], gaps: dict[str, float], tilt: float
) -> Floats:
    latent, params = specification.latent, np.zeros(len(specification.names))
    position = np.linspace(0, 1, latent.n_classes)
    shares = np.exp(tilt * position) / np.exp(tilt * position).sum()
    position = position - shares @ position
    for name, parameter in specification.parameters.items():
        if parameter.fixed is not None or name not in values:
            continue
        shift = np.zeros(1)
        if parameter.design.n_states > 1:
            spread = _STARTING_SPREAD * specification.terms[name].usage.random
            shift = (gaps.get(name, 0) * position[:, None] + spread * latent.quadrature[0]).ravel()
        centre = parameter.link.forward(np.array([values[name]], dtype=float))
        linear = centre * np.exp(shift / 8) if parameter.link is IDENTITY else centre + shift
        params[parameter.columns] = parameter.coefficients_for(linear)
    if specification.psi.fixed is None:
        params[specification.psi.columns] = specification.psi.coefficients_for(np.log(shares))
    return params


def canonical(specification: Specification, params: Floats) -> Floats:
    """Number mixture classes from least to greatest, and make a random effect's spread positive.

    Both go by the first parameter that has the term. Returns `params` itself if all is in order.
    """
    # Smooths and random effects are alike in every class, so they take no part.
    penalised = np.zeros(len(params))
    for block in specification.penalised():
        penalised[block.columns] = params[block.columns]
    plain = params - penalised
    ordered, swapped = _ordered(specification, plain)
    penalised[specification.psi.columns] *= -1 if swapped else 1
    return params if ordered is plain else ordered + penalised


def _ordered(specification: Specification, params: Floats) -> tuple[Floats, bool]:
    """The coefficients in order, and whether another class now comes first."""
    latent = specification.latent
    varying = [p for p in specification.parameters.values() if p.design.n_states > 1]
    classes, nodes = np.arange(latent.n_classes), np.arange(latent.n_nodes)

    def grid(parameter: Parameter) -> Floats:
        return parameter.linear(params).reshape(-1, latent.n_classes, latent.n_nodes)

    mixed = [p for p in varying if specification.uses_class(p.name)]
    if latent.is_mixture and specification.psi.fixed is None:
        classes = np.argsort(grid(mixed[0]).mean(axis=(0, 2)), kind="stable")
    random = [p for p in varying if specification.terms[p.name].usage.random]
    if random and grid(random[0]).mean(axis=(0, 1)) @ latent.quadrature[0] < 0:
        nodes = nodes[::-1]
    if (np.diff(classes) > 0).all() and nodes[0] == 0:
        return params, False
    ordered = params.copy()
    for parameter in varying:
        target = grid(parameter)[:, classes][:, :, nodes].reshape(-1, latent.n_states)
        ordered[parameter.columns] = parameter.coefficients_for(target)
        if not np.allclose(parameter.linear(ordered), target, atol=1e-6):
            return params, False  # This formula singles out a class, so the order has meaning.
    psi = specification.psi
    if psi.fixed is None:
        ordered[psi.columns] = psi.coefficients_for(psi.log_classes(params)[:, classes])
    return ordered, classes[0] != 0
