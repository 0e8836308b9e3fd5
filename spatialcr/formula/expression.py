"""Evaluating the arithmetic and functions of a term, once `safety` has vetted them.

formulaic would hand the text to Python, where true plus true is true in an array, and it keeps
the state of only one of two equal calls.
"""

import ast
import operator
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, stateful_transform

from spatialcr.formula.safety import STATEFUL, syntax_tree

MIXTURE, RANDOM = "mixture", "random"

_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul},
    **{ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod},
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    **{ast.BitAnd: operator.and_, ast.BitOr: operator.or_},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le},
    **{ast.Gt: operator.gt, ast.GtE: operator.ge},
}
# These give the same on true and false as on 1 and 0, and C() keeps True in the level's name.
_LOGICAL = (ast.Mult, ast.BitAnd, ast.BitOr)
_KEEP_TRUTH = ("C", "I", "abs")


@stateful_transform
def _centred_cr(x: Any, df: int | None = None, _state: Any = None, **options: Any) -> Any:
    # Left uncentred, the basis sums to one and is aliased with the intercept.
    options.setdefault("constraints", "center")
    return TRANSFORMS["cr"](x, df, _state=_state, **options)


_FUNCTIONS = {
    **TRANSFORMS,
    **{name: getattr(np, name) for name in ("sqrt", "log1p", "abs", "sin", "cos")},
    "cr": _centred_cr,
    "offset": lambda values: values,
}


def _is_truth(value: Any) -> bool:
    return pd.api.types.is_bool_dtype(getattr(value, "dtype", None))


def _number(value: Any) -> Any:
    return value * 1 if _is_truth(value) else value


def variables_of(node: ast.AST) -> set[str]:
    """The names in a node that are not functions. Those of contrasts are among them."""
    called = {child.func for child in ast.walk(node) if isinstance(child, ast.Call)}
    return {n.id for n in ast.walk(node) if isinstance(n, ast.Name) and n not in called}


class Expression:
    """One factor of a term, such as `I(scale(x) * b)`.

    A call such as `scale(x)` learns from the first rows on which it is evaluated, and keeps that
    in `states`, which the factors of a formula share. `edition` is that of `Choices`.
    """

    def __init__(self, text: str, states: dict[str, dict], edition: int) -> None:
        self.text, self.tree, self._states = text, syntax_tree(text), states
        self._edition, self.added_as_or = edition, False
        calls = [node for node in ast.walk(self.tree) if _is_stateful(node)]
        self._keys = {node: ast.dump(node) for node in calls}
        self._shared = set(calls)
        if edition == 1:  # Of equal calls, all but the last learnt from the design's rows.
            self._shared = set({key: node for node, key in self._keys.items()}.values())
            self._keys |= {n: f"{text} {k}" for k, n in enumerate(calls) if n not in self._shared}

    def learners(self) -> Iterator[tuple[ast.AST, set[str]]]:
        """The calls that learn, inner ones first, and the variables whose rows teach each."""
        for node in reversed(self._keys):
            if node in self._shared:
                yield node, variables_of(self.tree if self._edition == 1 else node)

    def value(self, frame: pd.DataFrame, node: ast.AST | None = None) -> Any:
        """The value of the expression, or of a part of it, on some rows."""
        match node := node or self.tree:
            case ast.Constant():
                return node.value
            case ast.Name():
                return frame[node.id] if node.id in frame else _FUNCTIONS[node.id]
            case ast.Attribute():
                return getattr(_FUNCTIONS["contr"], node.attr)
            case ast.List() | ast.Tuple():
                return [self.value(frame, element) for element in node.elts]
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](self._operand(self.value(frame, node.operand)))
            case ast.BinOp():
                left, right = self.value(frame, node.left), self.value(frame, node.right)
                return self._arithmetic(node.op, left, right)
            case ast.Compare():
                pairs = pairwise(self.value(frame, n) for n in (node.left, *node.comparators))
                tests = (_OPERATORS[type(op)](*p) for op, p in zip(node.ops, pairs, strict=True))
                return reduce(operator.and_, tests)
        assert isinstance(node, ast.Call)
        return self._call(frame, node)

    def _operand(self, value: Any) -> Any:
        return value if self._edition == 1 else _number(value)

    def _arithmetic(self, op: ast.operator, left: Any, right: Any) -> Any:
        if not isinstance(op, _LOGICAL):
            left, right = self._operand(left), self._operand(right)
        if isinstance(op, ast.Add) and _is_truth(left) and _is_truth(right):
            self.added_as_or |= bool(np.any(left & right))
        return _OPERATORS[type(op)](left, right)

    def _call(self, frame: pd.DataFrame, node: ast.Call) -> Any:
        name = ast.unparse(node.func)
        if name in (MIXTURE, RANDOM):
            return frame[name]
        function = _FUNCTIONS[name] if name in _FUNCTIONS else self.value(frame, node.func)
        arguments = [self.value(frame, argument) for argument in node.args]
        options = {str(keyword.arg): self.value(frame, keyword.value) for keyword in node.keywords}
        if name not in _KEEP_TRUTH:
            arguments = [self._operand(argument) for argument in arguments]
        if node in self._keys:
            options["_state"] = self._states.setdefault(self._keys[node], {})
        return function(*arguments, **options)


def _is_stateful(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) in STATEFUL
