"""Words that any model uses for its methods paragraph, and for warnings that fits share."""

import re
from collections.abc import Iterable, Iterator, Mapping

from spatialcr.errors import listing
from spatialcr.models.target import CaptureTarget

# A figure, unless it is part of a name such as h0, or is the label of a session.
_FIGURE = re.compile(r"(session [^:]*:)|(?<![\w.])[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?(?!\w)")
_RESPONSES = {
    "b": "an earlier capture",
    "B": "a capture on the previous occasion",
    "bk": "an earlier capture at the same detector",
    "Bk": "a capture at the same detector on the previous occasion",
}
_BUILT_IN = {
    **{name: f"a learned response to {cause}" for name, cause in _RESPONSES.items()},
    "t": "the occasion",
    "T": "a trend over occasions",
    "Session": "a trend over sessions",
}


def joined(words: Iterable[object]) -> str:
    """Such as "a, b and c"."""
    *most, last = [str(word) for word in words] or [""]
    return f"{', '.join(most)} and {last}" if most else last


def span(values: Iterable[float], digits: int = 5) -> str:
    """Such as "6", or "1,200 to 3,400"."""
    rounded = [float(f"{value:.{digits}g}") for value in values]
    low, high = (f"{value:,.12g}" for value in (min(rounded), max(rounded)))
    return low if low == high else f"{low} to {high}"


def formula_sentences(target: CaptureTarget, meanings: Mapping[str, str]) -> Iterator[str]:
    """The formulas, groups and classes in words. `meanings` says what each parameter is."""
    specification, latent = target.specification, target.specification.latent
    constant, clauses = [], []
    for name in specification.rules:
        terms, subject = specification.terms[name], meanings.get(name, name)
        if name in specification.fixed:
            clauses.append(f"{subject} was fixed at {specification.fixed[name]:g}")
        elif terms.formula is None:
            constant.append(subject)
        else:
            plain = dict.fromkeys(terms.usage.variables)
            causes = [_BUILT_IN.get(variable, variable) for variable in plain]
            effects = [call for call in terms.usage.penalised if not call.is_smooth]
            causes += [f"a random effect of {' by '.join(call.arguments)}" for call in effects]
            causes += ["latent class"] * bool(terms.usage.n_classes)
            causes += ["a random effect of the animal"] * terms.usage.random
            link = specification.links[name].name
            clauses.append(f"{subject} varied with {joined(causes)} ({terms}; {link} link)")
    if constant:
        clauses.append(f"{joined(constant)} {'were' if constant[1:] else 'was'} constant")
    yield f"In this model, {'; '.join(clauses)}."
    if groups := target.choices.groups:
        yield f"Animals were grouped by {joined(groups)}, with an estimate for each group."
    if latent.is_mixture:
        yield f"The {latent.n_classes} latent classes formed a finite mixture (Pledger 2000)."
    elif latent.n_classes > 1:
        yield (
            f"Animals fell into classes of {latent.name} ({listing(latent.labels)}), whose "
            "proportions were estimated; an animal of unknown class could belong to any."
        )
    if kinds := {block.term.call.is_smooth for block in specification.penalised()}:
        words = {
            True: "smooths were penalised thin-plate splines",
            False: "random effects of factors were normal",
        }
        yield (
            f"The {joined(words[kind] for kind in sorted(kinds))}. Penalties were chosen by the "
            "Laplace-approximate marginal likelihood (Wood 2011), AIC counted effective "
            "parameters, and limits used Satterthwaite's degrees of freedom."
        )
    if latent.n_nodes > 1:
        yield (
            "The random effect of the animal was normal (Coull and Agresti 1999), and was "
            f"integrated by Gauss-Hermite quadrature on {latent.n_nodes} nodes."
        )


def shared_warnings(texts: Mapping[str, Iterable[str]]) -> list[str]:
    """Each kind of warning once, led by the models that it concerns. `texts` is by model."""
    kinds: dict[str, dict[str, str]] = {}
    for name, own in texts.items():
        for text in own:
            kind = text if text.startswith("Failed") else _FIGURE.sub(r"\1#", text)
            while name in kinds.setdefault(kind, {}):  # a model may have two of a kind
                kind += "+"
            kinds[kind][name] = text
    lines = []
    for found in kinds.values():
        first, text = next(iter(found.items()))
        whose = f" (These figures are for {first!r}; each fit's warnings give its own.)"
        whose *= len(set(found.values())) > 1
        names = listing(map(repr, found), 30)
        names = f"All {len(found)} models" if len(found) == len(texts) > 2 else names
        lines.append(f"{names}: {text}{whose}")
    return lines
