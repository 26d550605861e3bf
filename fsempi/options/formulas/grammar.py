"""From words to a tree. Whatever people read in two ways is refused, with both readings."""

import math
from collections.abc import Container

from fsempi.errors import InputError
from fsempi.options.formulas.tokens import Token, tokens
from fsempi.options.formulas.trees import FUNCTIONS, Tree, show

MAX_DEPTH = 40
_CLOSING = {"(": ")", "[": "]", "{": "}", "|": "|"}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "csch": "sinh", "coth": "tanh"}
_SYNONYMS = {
    "ln": "log",
    "sgn": "sign",
    **dict.fromkeys(("heaviside", "heavisidetheta", "unitstep", "theta"), "step"),
    **{arc + name[1:]: name for name in FUNCTIONS[7:13] for arc in ("arc", "ar")},
}
FUNCTION_NAMES = (*FUNCTIONS, *_RECIPROCALS, "sign")


def function_named(word: str) -> str | None:
    name = _SYNONYMS.get(word.lower(), word.lower())
    return name if name in FUNCTION_NAMES else None


def _applied(name: str, argument: Tree) -> Tree:
    if name == "sign":
        return "-", ("step", argument), ("step", ("negate", argument))
    return ("/", 1.0, (_RECIPROCALS[name], argument)) if name in _RECIPROCALS else (name, argument)


def _ambiguous(first: Tree, second: Tree) -> InputError:
    return InputError(f"it could mean {show(first)} or {show(second)}; write the one that you mean")


def _is(tree: Tree, operation: str) -> bool:
    return isinstance(tree, tuple) and tree[0] == operation


class Parser:
    """`parameters` are names that must not be taken for functions or constants."""

    def __init__(self, source: str, parameters: Container[str]) -> None:
        self._tokens, self._at, self._parameters = tokens(source), 0, parameters
        self._open: list[str] = []
        self._nesting = 0
        self.before_brackets: set[str] = set()  # names that may have been meant as functions

    def parse(self) -> Tree:
        tree = self._sum()
        if self._next.kind != "end":
            raise InputError(f"{self._next.text!r} is out of place; check the brackets")
        return tree

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self, *signs: str) -> str | None:
        if self._next.kind != "sign" or self._next.text not in signs:
            return None
        self._at += 1
        return self._tokens[self._at - 1].text

    def _function_ahead(self) -> str | None:
        kind, word, _ = self._next
        if kind != "name" or word in self._parameters:
            return None
        # theta is a common name too.
        is_bare = word.lower() == "theta" and self._tokens[self._at + 1].text not in ("(", "[")
        return None if is_bare else function_named(word)

    def _name_ahead(self) -> bool:
        return (
            self._next.kind == "name" and not self._function_ahead() and self._next.text != "frac"
        )

    def _factor_ahead(self) -> bool:
        kind, word, _ = self._next
        closes = word == "|" and self._open[-1:] == ["|"]
        return kind in ("number", "name", "fraction") or (word in _CLOSING and not closes)

    def _sum(self) -> Tree:
        tree = self._product()
        while sign := self._take("+", "-"):
            tree = sign, tree, self._product()
        return tree

    def _product(self) -> Tree:
        start = self._at
        tree, sign = self._signed(), None
        while (written := self._take("*", "/")) or self._factor_ahead():
            last, start = self._tokens[start : self._at], self._at
            factor = self._signed() if written else self._implied(tree, last, sign == "/")
            tree, sign = (written or "*", tree, factor), written
        return tree

    def _implied(self, left: Tree, last: list[Token], divided: bool) -> Tree:
        """The next factor, which no sign joins to `left`. `last` spells the factor before it."""
        first, is_name, start = self._next, self._name_ahead(), self._at
        factor = self._power()
        words = [token.text for token in last]
        if first.kind == "fraction" and last[-1].kind == "number":
            raise _ambiguous(("*", left, factor), ("+", left, factor))
        if first.kind == "number":  # a pasted power loses its height
            raise _ambiguous(("*", left, factor), ("^", left, factor))
        if last[-1].kind == "number" and factor == "e" and self._next.text in ("+", "-"):
            raise InputError("after a number, e could start a power of ten; write 1e-3, or 2*e")
        if divided:
            assert isinstance(left, tuple)
            # As in 1/2 phi^2 and lambda/4 (phi^2 - 1)^2, but not t/2 tau or 1/2 pi.
            is_coefficient = len(last) == 1 and last[0].kind == "number" and not last[0].spaced
            is_number = isinstance(left[1], float) or (
                _is(left[1], "negate") and isinstance(left[1][1], float)
            )
            if not (
                is_coefficient
                and first.spaced
                and first.text != "pi"
                and (is_number or not is_name)
            ):
                raise _ambiguous(("*", left, factor), ("/", left[1], ("*", left[2], factor)))
        words = words[words[0] in "+-" :]
        if words[1:2] == ["^"] and words[-1] not in _CLOSING.values():
            power = Parser("".join(words), self._parameters).parse()
            is_number = isinstance(power, tuple) and isinstance(power[1], float)
            # e^-2t, or 2^3t; but m^2phi^2 and e^-t sin(t) are products to everyone.
            if (words[0] == "e" and (is_name or not first.spaced or last[-1].kind == "number")) or (
                is_number and not self._tokens[start].spaced
            ):
                assert isinstance(power, tuple)
                raise _ambiguous(("*", power, factor), ("^", power[1], ("*", power[2], factor)))
        return factor

    def _signed(self) -> Tree:
        self._nesting += 1
        if self._nesting > 2 * MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep")
        sign = self._take("+", "-")
        tree = self._signed() if sign else self._power()
        self._nesting -= 1
        return ("negate", tree) if sign == "-" else tree

    def _power(self) -> Tree:
        base = self._atom()
        return base if (exponent := self._exponent()) is None else ("^", base, exponent)

    def _exponent(self) -> Tree | None:
        if self._next.kind != "raised":
            return self._signed() if self._take("^") else None
        word, self._at = self._next.text, self._at + 1
        return ("negate", -float(word)) if word.startswith("-") else float(word)

    def _atom(self) -> Tree:
        (kind, word, _), function = self._next, self._function_ahead()
        if self._take(*_CLOSING):
            return self._bracketed(word)
        if kind not in ("number", "fraction", "name"):
            raise InputError(f"{word!r} is out of place" if word else "it ends too soon")
        self._at += 1
        if kind == "number":
            return _number(word)
        if kind == "fraction":
            return "/", *map(float, word.split("\u2044"))
        if function:
            return self._call(function)
        if word == "frac" and self._take("{"):
            top = self._bracketed("{")
            if not self._take("{"):
                raise InputError("\\frac needs two parts in braces")
            return "/", top, self._bracketed("{")
        if self._next.text in ("(", "["):
            self.before_brackets.add(word)
        return (
            "e" if word == "E" and word not in self._parameters and self._next.text == "^" else word
        )

    def _bracketed(self, opening: str) -> Tree:
        self._open.append(opening)
        if len(self._open) > 2 * MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep")
        inner = self._sum()
        if not self._take(_CLOSING[self._open.pop()]):
            raise InputError(f"a {opening!r} is never closed; check the brackets")
        return ("abs", inner) if opening == "|" else inner

    def _call(self, name: str) -> Tree:
        exponent = self._exponent()  # as in sin^2(t)
        opening = self._take(*_CLOSING)
        argument = self._bracketed(opening) if opening else self._bare_argument(name)
        if name == "sqrt" and opening == "[" and self._take("{"):  # LaTeX's n-th root
            return "^", self._bracketed("{"), ("/", 1.0, argument)
        if name != "sqrt" and opening == "{" and self._name_ahead():  # LaTeX prints no brackets
            rest = self._power()
            raise _ambiguous((name, ("*", argument, rest)), ("*", (name, argument), rest))
        if exponent is None:
            return _applied(name, argument)
        if exponent == ("negate", 1.0):
            raise _ambiguous(("/", 1.0, (name, argument)), (f"arc{name}", argument))
        return "^", _applied(name, argument), exponent

    def _bare_argument(self, name: str) -> Tree:
        """As in sin 2t cos t: a number and names, up to a sum's sign or the next function."""
        if self._next.kind != "number" and not self._name_ahead():
            raise InputError(f"{name} needs its argument in brackets")
        first = argument = self._atom()
        while self._name_ahead():
            argument = "*", argument, self._atom()
            if name == "sqrt":
                raise _ambiguous((name, argument), ("*", (name, first), argument[2]))
        if name == "sqrt" and isinstance(argument, float) and self._next.text != "^":
            return argument
        if self._function_ahead():
            return argument
        if (exponent := self._exponent()) is not None:
            raise _ambiguous((name, ("^", argument, exponent)), ("^", (name, argument), exponent))
        if (sign := self._take("*", "/")) or self._factor_ahead():
            rest, sign = self._signed(), sign or "*"
            raise _ambiguous((name, (sign, argument, rest)), (sign, (name, argument), rest))
        return argument


def _number(word: str) -> float:
    try:
        value = float(int(word, 0) if word[1:2].lower() in ("x", "o", "b") else word)
    except (OverflowError, ValueError):
        value = math.inf
    if math.isinf(value):
        raise InputError("a constant in it is not a finite real number")
    return value
