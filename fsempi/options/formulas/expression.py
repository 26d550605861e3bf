"""Formulas typed by users. They are parsed against an allow-list and never executed."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from fsempi.errors import InputError
from fsempi.options.values import plain_dashes, suggestion

MAX_LENGTH = 1000
MAX_DEPTH = 40
MAX_EXPONENT = 64

FUNCTIONS = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "sech"),
    *("asin", "acos", "atan", "asinh", "exp", "log", "sqrt", "erf"),
)
_CONSTANTS = {"pi": math.pi, "e": math.e}
_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^",
}  # fmt: skip
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "^": operator.pow, "negate": operator.neg,
}  # fmt: skip


def _sech(x: float) -> float:
    decay = math.exp(-abs(x))  # cosh would overflow in the tail of a pulse
    return 2 * decay / (1 + decay * decay)


_ON_FLOATS: dict[str, Callable[..., Any]] = {
    **ARITHMETIC,
    **{name: getattr(math, name) for name in FUNCTIONS if name != "sech"},
    "sech": _sech,
    "^": math.pow,
}


@cache
def array_operations() -> dict[str, Callable[..., Any]]:
    import numpy as np

    def erf(x: Any) -> Any:
        from scipy import special

        return special.erf(x)

    own = {"erf": erf, "sech": lambda x: 1 / np.cosh(x)}
    spelt = {n: re.sub("^a(?=sin|cos|tan)", "arc", n) for n in FUNCTIONS if n not in own}
    return ARITHMETIC | own | {name: getattr(np, word) for name, word in spelt.items()}


# A constant, the variable's name, or (operation, operand, ...).
Tree = float | str | tuple[Any, ...]


class Expression:
    """A real formula in at most one variable. Calling it gives NaN where it is undefined."""

    def __init__(self, source: str, variable: str = "") -> None:
        if len(source) > MAX_LENGTH:
            raise InputError(f"the formula has {len(source)} characters; the limit is {MAX_LENGTH}")
        self.source, self.variable = source, variable
        cleaned = " ".join(plain_dashes(source).replace("^", "**").split())
        if stray := re.search(r"[^A-Za-z0-9_.+\-*/() ]", cleaned):
            raise self._refusal(f"the character {stray.group()!r} is not allowed")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                root = ast.parse(cleaned, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("check the brackets, and write products with *") from None
        self.tree = self._convert(root, 0)

    def __call__(self, value: float = 0.0) -> float:
        try:
            return float(self.build(value, _ON_FLOATS))
        except OverflowError:  # on the way to 1 / infinity, perhaps
            return float(self.on_array(value))
        except (ArithmeticError, ValueError):
            return math.nan

    def on_array(self, values: Any) -> Any:
        """The formula at each of many points."""
        import numpy as np  # here, so that checking a flag does not wait for it

        points = np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):
            return self.build(points, array_operations()) + np.zeros_like(points)

    def build(
        self,
        variable: Any,
        operations: Mapping[str, Callable[..., Any]],
        constant: Callable[[float], Any] = float,
    ) -> Any:
        """Evaluate in another arithmetic, such as SymPy's."""

        def visit(tree: Tree) -> Any:
            if isinstance(tree, tuple):
                return operations[tree[0]](*map(visit, tree[1:]))
            return variable if isinstance(tree, str) else constant(tree)

        return visit(self.tree)

    def _refusal(self, reason: str) -> InputError:
        shown = self.source if len(self.source) <= 60 else self.source[:57] + "..."
        return InputError(f"cannot read the formula {shown!r}: {reason}")

    def _convert(self, node: ast.expr, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise self._refusal(f"it is nested more than {MAX_DEPTH} deep")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return self._fold(float, value)
            case ast.Name(id=name) if name == self.variable:
                return name
            case ast.Name(id=name) if name in _CONSTANTS:
                return _CONSTANTS[name]
            case ast.Name(id=name):
                known = [word for word in (self.variable, *_CONSTANTS) if word]
                raise self._refusal(f"unknown name {name!r}; use {', '.join(known)}")
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._convert(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self._apply("negate", [operand], depth)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self._apply(_OPERATORS[type(op)], [left, right], depth)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
                if name not in FUNCTIONS:
                    raise self._refusal(
                        f"unknown function {name!r}; use {', '.join(FUNCTIONS)}."
                        + suggestion(name.lower(), FUNCTIONS)
                    )
                return self._apply(name, [argument], depth)
        raise self._refusal("only numbers, + - * / ^ and functions of one argument are allowed")

    def _apply(self, operation: str, nodes: list[ast.expr], depth: int) -> Tree:
        operands = [self._convert(node, depth + 1) for node in nodes]
        if operation == "^" and isinstance(operands[1], float):
            # Nested powers multiply, and SymPy would expand their coefficients exactly.
            size = abs(operands[1]) * _power_of(operands[0])
            if size > MAX_EXPONENT:
                raise self._refusal(f"the exponent {size:g} exceeds the limit of {MAX_EXPONENT}")
        if all(isinstance(operand, float) for operand in operands):
            return self._fold(_ON_FLOATS[operation], *operands)
        return (operation, *operands)

    def _fold(self, function: Callable[..., Any], *operands: Any) -> float:
        try:
            result = float(function(*operands))
        except (ArithmeticError, ValueError):
            result = math.nan
        if not math.isfinite(result):
            raise self._refusal("a constant in it is not a finite real number")
        return result


def _power_of(tree: Tree) -> float:
    """The largest product of constant exponents along any branch."""
    if not isinstance(tree, tuple):
        return 1.0
    own = abs(tree[2]) if tree[0] == "^" and isinstance(tree[2], float) else 1.0
    return max(own, 1.0) * max(map(_power_of, tree[1:]))
