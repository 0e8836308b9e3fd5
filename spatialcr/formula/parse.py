"""Splitting a model into formulas, and parsing their right-hand sides."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from keyword import iskeyword

from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.formula import SimpleFormula
from formulaic.parser.types import Factor, Term

from spatialcr.errors import FormulaError, listing, suggest
from spatialcr.formula.safety import Usage, inspect_expression
from spatialcr.spellings import for_functions, for_word

Formulas = str | Sequence[str]

_LONGEST = 2000
_TEXT = r"`[^`]*`|'[^']*'|\"[^\"]*\""


def formula_lines(formula: Formulas) -> list[str]:
    """Return the separate formulas of a model."""
    pieces = [formula] if isinstance(formula, str) else formula
    if not isinstance(pieces, list | tuple) or not all(isinstance(p, str) for p in pieces):
        raise FormulaError(
            f"The formula must be text, or a list of texts, not {type(formula).__name__}. It comes "
            'first, before the data; "" is the null model.'
        )
    return [line.strip() for p in pieces for line in re.split(r"[;\r\n]", p) if line.strip()]


def right_hand_sides(
    formula: Formulas, parameters: Sequence[str], aliases: Mapping[str, str]
) -> dict[str, str]:
    """Return the right-hand side of each parameter that has a formula."""
    sides: dict[str, str] = {}
    for line in formula_lines(formula):
        left, tilde, right = (part.strip() for part in line.partition("~"))
        if not (left and tilde and right):
            raise FormulaError(
                f"{line!r} is not a formula. Write a parameter, ~ and its predictors, like "
                f"'{parameters[0]} ~ 1'. The parameters here are {listing(parameters)}."
            )
        name = aliases.get(left, left)
        if name not in parameters:
            hint = for_word(left) or suggest(left, parameters)
            raise FormulaError(
                f"In {line!r}, {left!r} is not a parameter of this model."
                f"{hint} Its parameters are {listing(parameters)}."
            )
        if name in sides:
            raise FormulaError(f"There are two formulas for {name}. Join their terms with +.")
        sides[name] = right
    return sides


@dataclass(frozen=True)
class Terms:
    """A parsed right-hand side. `formula` is None for a constant, which needs no parser.

    The smooths and random effects are not in `formula`, but in `usage.penalised`. Without
    `has_intercept`, factors are coded as usual, and then the intercept's column is left out.
    """

    parameter: str
    text: str
    formula: SimpleFormula | None
    usage: Usage
    has_intercept: bool = True

    def __str__(self) -> str:
        return f"{self.parameter} ~ {self.text}"

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys([*self.usage.variables, *self.groupings]))

    @property
    def groupings(self) -> list[str]:
        """The variables that only name the levels of random effects, and so may take new values."""
        names = (v for call in self.usage.penalised if not call.is_smooth for v in call.arguments)
        return [name for name in dict.fromkeys(names) if name not in self.usage.variables]


def parse_terms(parameter: str, text: str, columns: Iterable[str]) -> Terms:
    """Parse and vet a right-hand side, evaluating none of it."""
    usage = Usage()
    if text == "1":
        return Terms(parameter, text, None, usage)
    where = f"In '{parameter} ~ {text}'"
    if len(text) > _LONGEST or re.search(r"\)\s*(\*\*|\^)\s*\d\d", text):
        raise FormulaError(f"{where}: the formula is too large. Name fewer terms.")
    names = _AwkwardNames(columns)
    if ours := for_functions(re.sub(_TEXT, "...", text)):
        raise FormulaError(f"{where}: that is R's spelling.{ours}")
    try:
        formula = Formula(names.hidden(text))
    except (FormulaicError, SyntaxError, ValueError, RecursionError, AttributeError) as error:
        reason = names.shown(str(error).partition("\n")[0])
        hint = " Put ; between formulas." * ("~" in text)
        raise FormulaError(f"{where}: the formula cannot be parsed. {reason}{hint}") from error
    if not isinstance(formula, SimpleFormula) or not len(formula):
        raise FormulaError(f"{where}: give one list of terms, joined by +, with no | or further ~.")
    formula = names.restored(formula)
    for factor in (factor for term in formula for factor in term.factors):
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            usage.variables.append(factor.expr)
        elif factor.eval_method is Factor.EvalMethod.PYTHON:
            try:
                inspect_expression(factor.expr, usage)
            except FormulaError as error:
                raise FormulaError(f"{where}: {error}") from None
    return Terms(parameter, text, _unpenalised(formula, usage, where), usage)


def _unpenalised(formula: SimpleFormula, usage: Usage, where: str) -> SimpleFormula:
    """The terms other than smooths and random effects, which must each stand alone and once."""
    if not usage.penalised:
        return formula
    texts, kept = {call.text for call in usage.penalised}, []
    for term in formula:
        if texts.isdisjoint(factor.expr for factor in term.factors):
            kept.append(term)
        elif len(term.factors) > 1:
            raise FormulaError(
                f"{where}: {term} puts a smooth or a random effect in an interaction, which is not "
                "supported. Add it with +. For an effect of each combination of two factors, write "
                "random(site, year)."
            )
    for first, second in combinations(usage.penalised, 2):
        if first.label == second.label:
            raise FormulaError(f"{where}: {second.text} duplicates {first.text}. Remove one.")
    if not kept:
        raise FormulaError(
            f"{where}: smooths and random effects average zero, so they need the intercept or "
            "another term beside them."
        )
    return SimpleFormula(kept, _ordering="none")


class _AwkwardNames:
    """Stand-ins, during parsing, for names like dist.to.water and those in back-ticks.

    formulaic's own stand-ins are put back by plain replacement, which garbles a name that begins
    with another, as elev.max does with elev.m.
    """

    def __init__(self, columns: Iterable[str]) -> None:
        self._dotted = {column for column in columns if "." in column}
        self._names: dict[str, str] = {}

    def hidden(self, text: str) -> str:
        return re.sub(rf"{_TEXT}|[\w.]+", self._stand_in, text)

    def shown(self, text: str) -> str:
        for stand_in, name in self._names.items():
            text = text.replace(stand_in, f"`{name}`")
        return text

    def restored(self, formula: SimpleFormula) -> SimpleFormula:
        terms = [Term([self._factor(factor) for factor in term.factors]) for term in formula]
        return SimpleFormula(terms) if self._names else formula

    def _stand_in(self, match: re.Match[str]) -> str:
        name = match[0].strip("`")
        if not name or not (match[0][0] == "`" or name in self._dotted):
            return match[0]
        if name.isidentifier() and not iskeyword(name):
            return f" {name} "
        stand_in = f"_column_{name.encode().hex()}_"
        self._names[stand_in] = name
        return f" {stand_in} "

    def _factor(self, factor: Factor) -> Factor:
        expr = self._names.get(factor.expr) or self.shown(factor.expr)
        return Factor(expr, eval_method=factor.eval_method, kind=factor.kind)
