"""A model's formulas, links and fixed values, and the order of its coefficients.

A model makes a `Specification`, asks which variables are used so that it can merge rows that do
not differ, and then binds each parameter to its rows and `psi` to the sessions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.chronology import order_taken
from spatialcr.errors import FormulaError, ModelError, listing, suggest
from spatialcr.formula.design import Design
from spatialcr.formula.encoding import MIXTURE
from spatialcr.formula.latent import Latent, Proportions
from spatialcr.formula.parameter import Parameter
from spatialcr.formula.parse import Terms, parse_terms, right_hand_sides
from spatialcr.formula.penalised import Block
from spatialcr.formula.predictors import EDITION, SESSION, Predictors
from spatialcr.inference.links import IDENTITY, PROBABILITY_LINKS, Link, link_named

PSI = "psi"
MOST_NODES = 200
_FIRST_SD = 0.4


@dataclass(frozen=True)
class Rule:
    """What a model allows of one parameter. `latent` admits classes and `random()`.

    A name is sought in the `last_levels` only if none of the `levels` has it. The parameter varies
    by the `implied` variables, given with their levels, whether or not its formula names them.
    """

    link: Link
    levels: tuple[str, ...]
    latent: bool = True
    is_probability: bool = False
    unit: str = ""
    has_intercept: bool = True
    last_levels: tuple[str, ...] = ()
    implied: Mapping[str, str] = field(default_factory=dict)
    design: type[Design] = Design


@dataclass
class Choices:
    """The arguments that every model takes, as the plain values that a saved file holds.

    Coefficients mean something only beside the columns that they were fitted to, so a saved fit
    keeps its `edition` of the rules. In the first, frequencies did not count in a transform, a
    transform learnt from a table only if its whole factor did, true plus true was true, and
    `Session` counted the sessions as listed. A saved fit keeps its `session_order` too.
    """

    formula: Sequence[str]
    likelihood: str
    groups: Sequence[str] = ()
    fixed: Mapping[str, Any] | None = None
    links: Mapping[str, str] | None = None
    n_nodes: int = 20
    edition: int = field(default=EDITION, kw_only=True)
    session_order: Sequence[str] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        # Later changes to the caller's dicts must not reach a refit or a saved file.
        self.fixed = dict(self.fixed) if isinstance(self.fixed, Mapping) else self.fixed
        self.links = dict(self.links) if isinstance(self.links, Mapping) else self.links


class Specification:
    """Parsed formulas, and the parameters that a model has bound to rows so far.

    With `like`, an earlier specification lends its encodings, so that coefficients mean the same
    on resampled or simulated data. `aliases` are other names of parameters, and `classes` is a
    covariate's name and levels.
    """

    def __init__(
        self,
        choices: Choices,
        rules: Mapping[str, Rule],
        predictors: Predictors,
        like: "Specification | None" = None,
        *,
        aliases: Mapping[str, str] | None = None,
        classes: tuple[str, Sequence] | None = None,
    ) -> None:
        self.rules, self.predictors, self._like = dict(rules), predictors, like
        predictors.edition = choices.edition
        self.session_order: list[str] = self._session_order(choices)
        if len(self.session_order) > 1:
            predictors.put_in_order(self.session_order)
        self.aliases = aliases = aliases or {}
        sides = right_hand_sides(choices.formula, [*rules, PSI], aliases)
        self.terms: dict[str, Terms] = (
            like.terms
            if like
            else {
                name: parse_terms(name, sides.get(name, "1"), predictors.names)
                for name in [*rules, PSI]
            }
        )
        for name in (name for name, rule in rules.items() if not rule.has_intercept):
            self.terms[name] = replace(self.terms[name], has_intercept=False)
        self.latent = self._latent(choices.n_nodes, classes)
        self.levels = {name: self._locate(name) for name in self.terms}
        free = [*rules, PSI] if self.latent.n_classes > 1 else list(rules)
        self.fixed = {
            name: self._fixed_value(name, value)
            for name, value in _by_parameter("fixed", choices.fixed, free, aliases).items()
        }
        chosen = _by_parameter("links", choices.links, list(rules), aliases)
        self.links = {name: self._link(name, chosen.get(name)) for name in rules}
        self.parameters: dict[str, Parameter] = {}
        self.names: list[str] = []
        self.psi: Proportions

    def __str__(self) -> str:
        shown = [*self.rules, PSI] if self.latent.n_classes > 1 else self.rules
        return "; ".join(
            f"{name} = {np.round(self.fixed[name], 6).tolist()}"
            if name in self.fixed
            else str(self.terms[name])
            for name in shown
        )

    @property
    def has_session_trend(self) -> bool:
        return any(levels.get("Session") == SESSION for levels in self.levels.values())

    def doubts(self) -> list[str]:
        """Ways in which the formulas may not mean what their author did."""
        designs = [*(parameter.design for parameter in self.parameters.values()), self.psi.design]
        return [*self.order_doubts(), *self._namesakes()] + [
            f"This fit was made when comparisons did not add as numbers, so {expression.text} is 1 "
            "where both hold, and not 2. Specify the model afresh and fit it."
            for design in designs
            for expression in design.encoding.expressions
            if expression.added_as_or
        ]

    def _namesakes(self) -> list[str]:
        """Say so where a formula's variable hides another, in one of its `last_levels`."""
        return [
            f"In '{self.terms[name]}', {variable!r} is taken as the {level} covariate, and not as "
            f"the {hidden} covariate of the same name. Rename one of the two to use the "
            f"{hidden}'s, or to end this warning."
            for name, rule in self.rules.items()
            for variable, level in self.levels[name].items()
            for hidden in rule.last_levels
            if level != hidden and variable in self.predictors.tables[hidden]
        ]

    def order_doubts(self) -> list[str]:
        """Say so if `Session` is used, and its order is a guess or is known to be wrong."""
        if not self.has_session_trend:
            return []
        chronology = self.predictors.chronology
        order, known = chronology.order()
        if not known:
            return [order_taken(self.session_order, "`Session`")]
        labels = [chronology.labels[row] for row in order]
        text = (
            f"`Session` keeps the order with which this fit was saved, "
            f"{listing(self.session_order, 40)}, but in time the sessions ran "
            f"{listing(labels, 40)}. Specify the model afresh and fit it."
        )
        return [text] if labels != self.session_order else []

    def used(self, level: str, parameters: Sequence[str]) -> list[str]:
        """The variables of one level that any of some parameters use."""
        names = (v for p in parameters for v, lv in self.levels[p].items() if lv == level)
        return list(dict.fromkeys(names))

    def bind(self, name: str, rows: Mapping[str, Ints]) -> Parameter:
        """Build a parameter's design on rows, given as positions in each level's table."""
        like = self._like.parameters[name].design if self._like else None
        design = self._design(name, rows, like)
        names = [] if name in self.fixed else [f"{name}.{n}" for n in design.encoding.names]
        parameter = Parameter(name, design, self.links[name], self.add(names), self.fixed.get(name))
        self.parameters[name] = parameter
        return parameter

    def bind_psi(self) -> Proportions:
        """Build `psi` on the sessions. Every model does, classes or none."""
        sessions = {SESSION: np.arange(len(self.predictors.tables[SESSION]))}
        design = self._design(PSI, sessions, self._like.psi.design if self._like else None)
        fixed = np.ones(1) if self.latent.n_classes == 1 else self.fixed.get(PSI)
        labels = self.latent.labels[1:] if fixed is None else ()
        names = [f"{PSI}.{n}[{label}]" for label in labels for n in design.encoding.names]
        self.psi = Proportions(design, self.latent, self.add(names), fixed)
        self._like = None
        return self.psi

    def add(self, names: Sequence[str]) -> slice:
        """Append coefficients, and return their place. A model may add its own, with no formula."""
        self.names.extend(names)
        return slice(len(self.names) - len(names), len(self.names))

    def basis(self, params: Floats) -> Floats:
        """Directions of unit effect: on the link scale, or relative for an identity link."""
        basis = np.eye(len(self.names))
        for parameter in self.parameters.values():
            if parameter.fixed is None:
                size = _size(parameter, params)
                basis[parameter.columns, parameter.columns] = parameter.basis * size
        if self.psi.fixed is None:
            blocks = [self.psi.design.basis()] * (self.latent.n_classes - 1)
            basis[self.psi.columns, self.psi.columns] = block_diag(*blocks)
        return basis

    def penalised(self) -> list[Block]:
        """Every smooth and random effect, once the parameters are bound."""
        found = [
            (name, term, "")
            for name, parameter in self.parameters.items()
            for term in parameter.design.encoding.penalised
        ]
        found += [
            (PSI, term, f"[{label}]")
            for label in self.latent.labels[1:]
            for term in self.psi.design.encoding.penalised
        ]
        return [
            Block(
                name,
                term.call.label + suffix,
                term,
                self.places(name, term.straight_names, suffix),
                self.places(name, term.names, suffix),
            )
            for name, term, suffix in found
        ]

    def places(self, parameter: str, columns: Sequence[str], suffix: str = "") -> Ints:
        """Where the coefficients of some columns of a parameter's design stand."""
        known = {name: place for place, name in enumerate(self.names)}
        return np.array([known[f"{parameter}.{column}{suffix}"] for column in columns], dtype=int)

    def blocks(self, params: Floats) -> tuple[Ints, Floats]:
        """As `Target.blocks`."""
        numbers, variances = np.full(len(self.names), -1), []
        for number, block in enumerate(self.penalised()):
            parameter = self.parameters.get(block.parameter)
            numbers[block.columns] = number
            variances.append((_FIRST_SD * (_size(parameter, params) if parameter else 1)) ** 2)
        return numbers, np.array(variances)

    def feasible(self, name: str, values: Floats) -> bool:
        """Whether values lie in a parameter's range, which some links do not ensure."""
        most = 1.0 if self.rules[name].is_probability else np.finfo(float).max
        return bool(values.min() > 0 and values.max() <= most)

    def uses_class(self, name: str) -> bool:
        usage = self.terms[name].usage
        return bool(usage.n_classes) or (
            self.latent.name != MIXTURE and self.latent.name in usage.variables
        )

    def _session_order(self, choices: Choices) -> list[str]:
        labels = self.predictors.tables[SESSION].iloc[:, 0].tolist()
        kept = self._like.session_order if self._like else choices.session_order
        if kept and set(labels) <= set(kept):
            return list(kept)
        if choices.edition == 1 or len(labels) == 1:
            return labels
        return [labels[row] for row in self.predictors.chronology.order()[0]]

    def _design(self, name: str, rows: Mapping[str, Ints], like: Design | None) -> Design:
        states = self.latent.states(self.uses_class(name), self.terms[name].usage.random)
        encoding = like.encoding if like else None
        design = self.rules[name].design if name in self.rules else Design
        return design(self.terms[name], self.levels[name], self.predictors, rows, states, encoding)

    def _latent(self, n_nodes: int, classes: tuple[str, Sequence] | None) -> Latent:
        counts = set().union(*(terms.usage.n_classes for terms in self.terms.values()))
        if len(counts) > 1:
            raise FormulaError(
                f"The formulas ask for mixtures of {listing(sorted(counts))} classes. Classes are "
                "shared, so give every mixture() the same number."
            )
        random = any(terms.usage.random for terms in self.terms.values())
        if not isinstance(n_nodes, int | np.integer) or not 3 <= n_nodes <= MOST_NODES:
            raise ModelError(f"n_nodes={n_nodes!r} must be a whole number, 3 to {MOST_NODES}.")
        n_nodes = int(n_nodes) if random else 1
        if classes is None:
            if not counts and self.terms[PSI].formula is not None:
                raise FormulaError(
                    f"'{self.terms[PSI]}' needs classes: put mixture(2) in a formula for "
                    "detection, or give classes=."
                )
            return Latent(MIXTURE, tuple(range(1, max(counts, default=1) + 1)), n_nodes)
        if counts:
            raise FormulaError(
                f"mixture() cannot be combined with classes={classes[0]!r}. Name "
                f"{classes[0]} in the formula instead."
            )
        return Latent(classes[0], tuple(classes[1]), n_nodes)

    def _locate(self, name: str) -> dict[str, str]:
        terms, rule = self.terms[name], self.rules.get(name)
        if (self.uses_class(name) or terms.usage.random) and not (rule and rule.latent):
            raise FormulaError(
                f"In '{terms}', a class or random() is in the wrong formula: they describe "
                "detection. The proportions of the classes are estimated as psi; for a separate "
                "density in each, use groups=."
            )
        effects = (v for call in terms.usage.penalised for v in call.arguments)
        if self.latent.n_classes > 1 and self.latent.name in effects:
            raise FormulaError(
                f"In '{terms}', the classes cannot be smoothed or be a random effect. Name "
                f"{self.latent.name} as a plain term."
            )
        if name == PSI and terms.usage.penalised and self.latent.n_classes > 2:
            raise FormulaError(
                f"In '{terms}', a smooth or a random effect needs two classes: with more, its "
                "penalty would depend on which class comes first. Use plain terms."
            )
        if rule is None:
            levels = self.predictors.locate(terms, (SESSION,))
        else:
            levels = {
                **rule.implied,
                **self.predictors.locate(terms, rule.levels, rule.last_levels),
            }
        return {v: level for v, level in levels.items() if v != self.latent.name}

    def _fixed_value(self, name: str, value: Any) -> Any:
        if self.terms[name].formula is not None:
            raise ModelError(f"{name} is fixed, and also has the formula '{self.terms[name]}'.")
        if name == PSI:
            return _fixed_proportions(value, self.latent)
        if not (isinstance(value, Real) and self.feasible(name, np.array([float(value)]))):
            wanted = "above 0 and at most 1" if self.rules[name].is_probability else "above 0"
            raise ModelError(f"fixed={{{name!r}: {value!r}}} must be a number {wanted}.")
        return float(value)

    def _link(self, name: str, chosen: str | None) -> Link:
        link = self.rules[name].link if chosen is None else link_named(chosen)
        if link in PROBABILITY_LINKS and not self.rules[name].is_probability:
            raise ModelError(
                f"The {link.name} link would hold {name} below 1, but {name} is not a probability "
                "here. Use 'log' or 'identity'."
            )
        return link


def _size(parameter: Parameter, params: Floats) -> float:
    """A large change on the link scale."""
    return float(np.abs(parameter.values(params)).mean()) if parameter.link is IDENTITY else 1.0


def _by_parameter(
    option: str, given: Mapping[str, Any] | None, names: list[str], aliases: Mapping[str, str]
) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise ModelError(f"{option}= must be a dict by parameter; those here are {listing(names)}.")
    renamed = {aliases.get(name, name): value for name, value in (given or {}).items()}
    for name in renamed:
        if name not in names:
            raise ModelError(
                f"{option}= names {name!r}, which it cannot set in this model."
                f"{suggest(name, names)} It can set {listing(names)}."
            )
    return renamed


def _fixed_proportions(value: Any, latent: Latent) -> Floats:
    shares = np.array(value if isinstance(value, list | tuple | np.ndarray) else [], dtype=float)
    if isinstance(value, Real) and latent.n_classes == 2:
        shares = np.array([1 - float(value), float(value)])
    if shares.shape != (latent.n_classes,) or shares.min() <= 0 or abs(shares.sum() - 1) > 1e-6:
        raise ModelError(
            f"fixed psi={value!r} must give a positive share for each class "
            f"({listing(latent.labels)}), summing to 1."
        )
    return shares
