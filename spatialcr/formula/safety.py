"""What a formula may contain: columns, numbers, operators and the documented functions."""

import ast
import re
from dataclasses import dataclass, field
from typing import Any

from spatialcr.errors import FormulaError, listing, suggest

STATEFUL = ("scale", "center", "poly", "bs", "cr")
FUNCTIONS = (
    *("C", "I", "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "offset"),
    *STATEFUL,
    *("mixture", "random", "s"),
)
CONTRASTS = ("treatment", "sum", "helmert", "diff", "poly")
MOST_CLASSES = 6

_OPERATIONS = (
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow),
    *(ast.BitAnd, ast.BitOr, ast.UnaryOp, ast.UAdd, ast.USub),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)
_KEYWORDS = (
    *("df", "degree", "knots", "lower_bound", "upper_bound", "include_intercept", "extrapolation"),
    *("constraints", "raw", "center", "scale", "ddof", "levels", "contrasts", "base", "reference"),
)
_LARGEST_SIZE, _LARGEST_BASIS = 100, 300
_UNSAFE_TEXT = re.compile(r"[\"'`\\\n]")


@dataclass(frozen=True)
class Call:
    """A penalised term, `s(...)` or `random(...)`. `text` is as written, and `size` is its `k`."""

    text: str
    arguments: tuple[str, ...]
    variables: frozenset[str]
    is_smooth: bool
    size: int | None = None

    @property
    def label(self) -> str:
        return f"{'s' if self.is_smooth else 'random'}({', '.join(self.arguments)})"


@dataclass
class Usage:
    """What the expressions of a formula refer to.

    `variables` leaves out the factors of `random(...)`, which are in `penalised`.
    """

    variables: list[str] = field(default_factory=list)
    factors: set[str] = field(default_factory=set)
    n_classes: set[int] = field(default_factory=set)
    random: bool = False
    penalised: list[Call] = field(default_factory=list)


def syntax_tree(expression: str) -> ast.expr:
    """Parse one Python expression, in which back-ticks may quote a name."""
    quoted: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        name = f"_quoted_{len(quoted)}_"
        quoted[name] = match[1]
        return name

    try:
        tree = ast.parse(re.sub(r"`([^`\"'\\]+)`", alias, expression).strip(), mode="eval")
    except (SyntaxError, ValueError) as error:
        raise FormulaError(f"{expression!r} is not a valid expression.") from error
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    return tree.body


def inspect_expression(expression: str, usage: Usage) -> None:
    """Add what one Python expression refers to, or raise if it could do anything else."""
    tree, inspector = syntax_tree(expression), _Inspector(expression, usage)
    if isinstance(tree, ast.Call) and _is_penalised(tree):
        inspector.smooth(tree) if ast.unparse(tree.func) == "s" else inspector.effect(tree)
    else:
        inspector.value(tree)


def _is_penalised(node: ast.Call) -> bool:
    name = ast.unparse(node.func)
    return name == "s" or (name == "random" and bool(node.args))


@dataclass
class _Inspector:
    expression: str
    usage: Usage

    def refuse(self, what: str) -> FormulaError:
        return FormulaError(
            f"{self.expression!r} is not allowed: {what}. A formula never runs other Python; it "
            f"may use columns, numbers, operators and {listing(FUNCTIONS, 30)}."
        )

    def value(self, node: ast.AST) -> None:
        if isinstance(node, ast.Name):
            self.usage.variables.append(node.id)
        elif isinstance(node, ast.Call):
            self.call(node)
        elif isinstance(node, ast.Compare):
            for child in ast.iter_child_nodes(node):
                (self.literal if isinstance(child, ast.Constant) else self.value)(child)
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            raise FormulaError(f"In {self.expression!r}, write a power as ** rather than ^.")
        elif isinstance(node, _OPERATIONS):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
                self.power(node)
            for child in ast.iter_child_nodes(node):
                self.value(child)
        elif not (isinstance(node, ast.Constant) and isinstance(node.value, int | float)):
            raise self.refuse(f"it contains {ast.unparse(node) or type(node).__name__!r}")

    def power(self, node: ast.BinOp) -> None:
        # Python would work out a tower of whole numbers exactly, however long that took.
        if any(isinstance(child, ast.Name) for child in ast.walk(node)):
            return
        exponent = node.right.operand if isinstance(node.right, ast.UnaryOp) else node.right
        if not (isinstance(node.left, ast.Constant) and self.is_small(exponent)):
            raise self.refuse("the power is too large")

    @staticmethod
    def is_small(node: ast.AST) -> bool:
        return (
            isinstance(node, ast.Constant)
            and isinstance(node.value, int | float)
            and node.value <= _LARGEST_SIZE
        )

    def literal(self, node: ast.AST) -> None:
        if isinstance(node, ast.List | ast.Tuple):
            for element in node.elts:
                self.literal(element)
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            self.literal(node.operand)
        elif not isinstance(node, ast.Constant):
            raise self.refuse(f"{ast.unparse(node)!r} must be a plain number or text")
        elif isinstance(node.value, str | bytes) and (
            _UNSAFE_TEXT.search(str(node.value)) or "_quoted_" in str(node.value)
        ):
            raise self.refuse("text may not contain quotes or backslashes")

    def option(self, node: ast.AST, is_size: bool) -> None:
        contrast = node.func if isinstance(node, ast.Call) else node
        if ast.unparse(contrast) in ("Treatment", "Sum", *(f"contr.{c}" for c in CONTRASTS)):
            if isinstance(node, ast.Call):
                self.options(node, node.args, sizes=False)
        elif is_size and not self.is_small(node):
            raise self.refuse(f"a degree or df must be a number up to {_LARGEST_SIZE}")
        else:
            self.literal(node)

    def options(self, node: ast.Call, positional: list[ast.expr], *, sizes: bool) -> None:
        for argument in positional:
            self.option(argument, sizes)
        for keyword in node.keywords:
            if keyword.arg not in _KEYWORDS:
                raise self.refuse(f"it has the option {keyword.arg!r}")
            self.option(keyword.value, keyword.arg in ("df", "degree"))

    def call(self, node: ast.Call) -> None:
        name = node.func.id if isinstance(node.func, ast.Name) else ast.unparse(node.func)
        if name not in FUNCTIONS:
            hint = suggest(name, FUNCTIONS).rstrip("?")
            raise self.refuse(f"{name}() is not a known function{hint and f' ({hint.strip()}?)'}")
        if _is_penalised(node):
            raise FormulaError(
                f"Write {ast.unparse(node)} bare, as a term; not {self.expression!r}."
            )
        if name in ("mixture", "random"):
            self.latent(name, node)
            return
        if not node.args:
            raise FormulaError(f"In {self.expression!r}, {name}() needs a column to work on.")
        seen = len(self.usage.variables)
        self.value(node.args[0])
        if name == "C":
            self.usage.factors.update(self.usage.variables[seen:])
        self.options(node, node.args[1:], sizes=name in ("poly", "bs", "cr"))

    def smooth(self, node: ast.Call) -> None:
        options: dict[str | None, Any] = {
            keyword.arg: getattr(keyword.value, "value", "") for keyword in node.keywords
        }
        size, inner = options.pop("k", None), _Inspector(self.expression, Usage())
        counts = []
        for argument in node.args:
            inner.value(argument)
            counts.append(len(inner.usage.variables))
        if inner.usage.n_classes or inner.usage.factors:
            raise FormulaError(f"In {self.expression!r}, s() needs numbers, and not a factor.")
        if options or len({0, *counts}) <= len(counts) or len(counts) not in (1, 2):
            raise FormulaError(
                f"In {self.expression!r}, s() takes one or two numeric columns, and perhaps k= to "
                "cap its coefficients: s(elev), s(elev, k=5) or s(x, y)."
            )
        least = len(counts) + 2
        if node.keywords and not (isinstance(size, int) and least <= size <= _LARGEST_BASIS):
            raise FormulaError(
                f"In {self.expression!r}, k must be a whole number from {least} to "
                f"{_LARGEST_BASIS}."
            )
        self.usage.variables += inner.usage.variables
        arguments = tuple(map(ast.unparse, node.args))
        variables = frozenset(inner.usage.variables)
        self.usage.penalised.append(Call(self.expression, arguments, variables, True, size))

    def effect(self, node: ast.Call) -> None:
        names = [argument.id for argument in node.args if isinstance(argument, ast.Name)]
        if node.keywords or len(set(names)) < len(node.args):
            raise FormulaError(
                f"In {self.expression!r}, random() takes the names of columns and nothing else, as "
                "random(site) or random(site, year). It treats numbers as levels."
            )
        self.usage.penalised.append(Call(self.expression, tuple(names), frozenset(names), False))

    def latent(self, name: str, node: ast.Call) -> None:
        values = [getattr(argument, "value", None) for argument in node.args]
        if name == "random":
            if ast.unparse(node) != self.expression.strip() or node.keywords:
                raise FormulaError(f"Write random() bare, as a term; not {self.expression!r}.")
            self.usage.random = True
        elif node.keywords or len(values) != 1 or values[0] not in range(2, MOST_CLASSES + 1):
            raise FormulaError(
                f"In {self.expression!r}, mixture() takes the number of classes, from 2 to "
                f"{MOST_CLASSES}: mixture(2), say."
            )
        else:
            self.usage.n_classes.add(int(str(values[0]).partition(".")[0]))
