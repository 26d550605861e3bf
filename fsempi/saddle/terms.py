"""Multiplies a potential's formula out, into terms u^n exp(i omega u)."""

import cmath
from collections import defaultdict
from functools import reduce

from fsempi.errors import InputError
from fsempi.options.formulas.trees import FUNCTIONS, Tree, evaluate

Terms = dict[tuple[int, float], complex]  # the coefficient of each (n, omega)
_ONE, _LINEAR = (0, 0.0), (1, 0.0)
_CANCELLED = 1e-13  # a sum this far below its parts is rounding
_MOST_TERMS = 129


def unfit(reason: str) -> InputError:
    return InputError(
        "the form factor needs to know how the kink blows up at complex x, so the potential must "
        f"be a polynomial or a sum of sines and cosines; this one {reason}"
    )


def _total(entries: list[tuple[tuple[int, float], complex]]) -> Terms:
    parts: dict[tuple[int, float], list[complex]] = defaultdict(list)
    known = [0.0]
    for (n, omega), value in entries:
        scale = max(map(abs, (omega, *known)))
        same = [other for other in known if abs(other - omega) < 1e-12 * scale] or [omega]
        known += [omega] * (same[0] not in known)
        parts[n, same[0]].append(value)
    if len(parts) > _MOST_TERMS:
        raise unfit(f"has over {_MOST_TERMS} terms")
    return {k: sum(v) for k, v in parts.items() if abs(sum(v)) > _CANCELLED * sum(map(abs, v))}


def _product(first: Terms, second: Terms) -> Terms:
    pairs = ((a, b) for a in first.items() for b in second.items())
    return _total([((n + m, f + g), c * d) for ((n, f), c), ((m, g), d) in pairs])


def _constant(terms: Terms, otherwise: str) -> complex:
    if terms.keys() - {_ONE}:
        raise unfit(otherwise)
    return terms.get(_ONE, 0j)


def _power(base: Terms, exponent: Terms) -> Terms:
    count = _constant(exponent, "has phi in an exponent").real
    if count < 0 or not count.is_integer():
        raise unfit(f"has the power {count:g}")
    return reduce(_product, [base] * int(count), {_ONE: 1 + 0j})


def _cosine(angle: Terms, lead: float) -> Terms:
    if angle.keys() - {_ONE, _LINEAR}:
        raise unfit("has a sine or cosine whose argument is not linear in phi")
    omega, phase = angle.get(_LINEAR, 0j).real, angle.get(_ONE, 0j).real + lead
    return _total([((0, sign * omega), cmath.exp(1j * sign * phase) / 2) for sign in (1, -1)])


def _negated(terms: Terms) -> Terms:
    return {key: -value for key, value in terms.items()}


def multiplied_out(tree: Tree, centre: float, scale: float) -> Terms:
    """With phi = centre + scale u."""

    def refusal(name: str) -> object:
        return lambda operand: _constant(operand, f"has {name}")

    operations = {
        **{name: refusal(name) for name in FUNCTIONS},
        "+": lambda a, b: _total([*a.items(), *b.items()]),
        "-": lambda a, b: _total([*a.items(), *_negated(b).items()]),
        "*": _product,
        "/": lambda a, b: _product(a, {_ONE: 1 / _constant(b, "divides by a function of phi")}),
        "^": _power,
        "negate": _negated,
        "cos": lambda angle: _cosine(angle, 0.0),
        "sin": lambda angle: _cosine(angle, -cmath.pi / 2),
    }
    phi = {_ONE: complex(centre), _LINEAR: complex(scale)}
    terms: Terms = evaluate(tree, phi, operations, lambda number: {_ONE: complex(number)})  # type: ignore[arg-type]
    return terms
