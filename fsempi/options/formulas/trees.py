"""What a parsed formula is, and how it is evaluated and printed."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

# A number, a name, or (operation, operand, ...).
Tree = float | str | tuple[Any, ...]
Operations = Mapping[str, Callable[..., Any]]

CONSTANTS = {"pi": math.pi, "e": math.e}
FUNCTIONS = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "sech", "asin", "acos", "atan"),
    *("asinh", "acosh", "atanh", "exp", "log", "sqrt", "erf", "abs", "step"),
)
SWITCHES = ("abs", "step")  # each has two smooth branches
ARITHMETIC: Operations = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "^": operator.pow, "negate": operator.neg,
}  # fmt: skip
DOUBTFUL_POWER = r"(.*\W)?e\^-?[A-Za-z]\w*|.+\^-?1"  # a division after it may be the exponent's
_RANKS = {"+": 0, "-": 0, "*": 1, "/": 1, "negate": 1, "^": 2}


def _sech(x: float) -> float:
    decay = math.exp(-abs(x))  # cosh would overflow in the tail of a pulse
    return 2 * decay / (1 + decay * decay)


ON_FLOATS: Operations = {
    **ARITHMETIC,
    **{name: getattr(math, name) for name in FUNCTIONS if hasattr(math, name)},
    "sech": _sech,
    "abs": abs,
    "step": lambda x: math.nan if math.isnan(x) else float(x >= 0),
    "^": math.pow,
}


@cache
def on_arrays() -> Operations:
    import numpy as np  # here, so that checking a flag does not wait for it

    def erf(x: Any) -> Any:
        from scipy import special

        return special.erf(x)

    own = {"erf": erf, "sech": lambda x: 1 / np.cosh(x), "step": lambda x: np.heaviside(x.real, 1)}
    spelt = {n: re.sub("^a(?=sin|cos|tan)", "arc", n) for n in FUNCTIONS if n not in own}
    return {**ARITHMETIC, **own, **{name: getattr(np, word) for name, word in spelt.items()}}


def evaluate(
    tree: Tree, variable: Any, operations: Operations, constant: Callable[[float], Any] = float
) -> Any:
    """Of a tree whose only name is its variable."""

    def visit(tree: Tree) -> Any:
        if isinstance(tree, tuple):
            return operations[tree[0]](*map(visit, tree[1:]))
        return variable if isinstance(tree, str) else constant(tree)

    return visit(tree)


def at_points(tree: Tree, values: Any) -> Any:
    import numpy as np

    points = np.asarray(values, dtype=float)
    with np.errstate(all="ignore"):
        return evaluate(tree, points, on_arrays(), np.float64) + np.zeros(points.shape)


def at_point(tree: Tree, value: float) -> float:
    """NaN or infinite where it is undefined."""
    try:
        return float(evaluate(tree, value, ON_FLOATS))
    except (ArithmeticError, ValueError):  # on the way to 1 / infinity, perhaps
        return float(at_points(tree, value))


def subtrees(tree: Tree) -> Iterator[Tree]:
    yield tree
    if isinstance(tree, tuple):
        for operand in tree[1:]:
            yield from subtrees(operand)


def show(tree: Tree, least_rank: int = 0) -> str:
    """In the plainest spelling, with brackets wherever a reader could doubt the order."""
    if isinstance(tree, str):
        return tree
    if isinstance(tree, float):
        return repr(tree).removesuffix(".0")
    name, first, *rest = tree
    if name not in _RANKS:
        return f"{name}({show(first)})"
    if name == "negate":
        text = f"-{show(first, 2)}"
    elif name == "^":
        text = f"{show(first, 3)}^{show(rest[0], 3)}"
    elif name in "+-":
        is_negated = isinstance(rest[0], tuple) and rest[0][0] == "negate"
        text = f"{show(first)} {name} {show(rest[0], 1 + is_negated)}"
    else:
        is_quotient = isinstance(first, tuple) and first[0] == "/"
        left = show(first, 1 + is_quotient)
        is_doubtful = name == "/" and re.fullmatch(DOUBTFUL_POWER, left)
        text = (f"({left})" if is_doubtful else left) + name + show(rest[0], 2)
    return f"({text})" if _RANKS[name] < least_rank else text
