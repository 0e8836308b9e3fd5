"""Splitting a model into formulas, and parsing their right-hand sides."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.formula import SimpleFormula
from formulaic.parser.types import Factor

from spatialcr.errors import FormulaError, listing, suggest
from spatialcr.formula.safety import Usage, inspect_expression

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
            raise FormulaError(
                f"In {line!r}, {left!r} is not a parameter of this model."
                f"{suggest(left, parameters)} Its parameters are {listing(parameters)}."
            )
        if name in sides:
            raise FormulaError(f"There are two formulas for {name}. Join their terms with +.")
        sides[name] = right
    return sides


@dataclass(frozen=True)
class Terms:
    """A parsed right-hand side. `formula` is None for a constant, which needs no parser.

    The smooths and random effects are not in `formula`, but in `usage.penalised`.
    """

    parameter: str
    text: str
    formula: SimpleFormula | None
    usage: Usage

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
    try:
        formula = Formula(_quote_dotted(text, columns))
    except (FormulaicError, SyntaxError, ValueError, RecursionError, AttributeError) as error:
        reason = str(error).partition("\n")[0]
        hint = " Put ; between formulas." * ("~" in text)
        raise FormulaError(f"{where}: the formula cannot be parsed. {reason}{hint}") from error
    if not isinstance(formula, SimpleFormula) or not len(formula):
        raise FormulaError(f"{where}: give one list of terms, joined by +, with no | or further ~.")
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


def _quote_dotted(text: str, columns: Iterable[str]) -> str:
    """Put back-ticks round names like dist.to.water, which Python would read as attributes."""
    dotted = {column for column in columns if "." in column}
    return re.sub(rf"{_TEXT}|[\w.]+", lambda m: f"`{m[0]}`" if m[0] in dotted else m[0], text)
