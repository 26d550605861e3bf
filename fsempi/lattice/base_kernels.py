"""Complex arithmetic, and a sine and cosine, in forms that vectorise."""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from fsempi.runtime.jit import inline


def _fused_multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        kind = type(builder.function.function_type)(double, [double] * 3)
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", [double], kind), arguments
        )

    return numba.float64(numba.float64, numba.float64, numba.float64), emit


# a * b + c, in an order that the optimiser may not change.
_fma = intrinsic(_fused_multiply_add)

# pi in two parts; the first has 33 bits, so that its products with small integers are exact.
_PI_HIGH = math.floor(math.pi * 2**31) / 2**31
_PI_LOW = (math.pi - _PI_HIGH) + math.sin(math.pi)
_SINE_TERMS = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_SINE_LEAD = 1 / math.factorial(21)
_COSINE_TERMS = tuple((-1) ** n / math.factorial(2 * n) for n in range(9, -1, -1))
_COSINE_LEAD = 1 / math.factorial(20)


@inline
def _horner(lead: float, terms: tuple[float, ...], z: float) -> float:
    total = _fma(_fma(_fma(lead, z, terms[0]), z, terms[1]), z, terms[2])
    total = _fma(_fma(_fma(_fma(total, z, terms[3]), z, terms[4]), z, terms[5]), z, terms[6])
    return _fma(_fma(_fma(total, z, terms[7]), z, terms[8]), z, terms[9])  # type: ignore[no-any-return]


@inline
def sinc_cos(x: float) -> tuple[float, float]:
    """sin(x) / x and cos(x), for |x| <= pi / 2 only."""
    z = x * x
    return _horner(_SINE_LEAD, _SINE_TERMS, z), _horner(_COSINE_LEAD, _COSINE_TERMS, z)


@inline
def sin_cos(x: float) -> tuple[float, float]:
    """Branch-free, unlike libm's, which would take most of a sine-Gordon step."""
    half_turns = np.floor(x * (1 / math.pi) + 0.5)
    rest = _fma(half_turns, -_PI_LOW, _fma(half_turns, -_PI_HIGH, x))
    sign = 1.0 if half_turns == 2 * np.floor(0.5 * half_turns) else -1.0
    sinc, cosine = sinc_cos(rest)
    return sign * rest * sinc, sign * cosine


@inline
def sin(x: float) -> float:
    return sin_cos(x)[0]


@inline
def cos(x: float) -> float:
    return sin_cos(x)[1]


@inline
def dot(a: complex, b: complex) -> float:
    """Re(conj(a) b): one mode's share of an inner product."""
    return a.real * b.real + a.imag * b.imag


@inline
def scaled(factor: float, z: complex) -> complex:
    """factor * z. Numba would promote the factor and multiply by its zero imaginary part."""
    return complex(factor * z.real, factor * z.imag)


@inline
def turned(factor: float, z: complex) -> complex:
    """i * factor * z."""
    return complex(-factor * z.imag, factor * z.real)


@inline
def phase(angle: float) -> complex:
    sine, cosine = sin_cos(angle)
    return complex(cosine, sine)
