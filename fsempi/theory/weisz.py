"""The weak-coupling limit of Weisz's exact form factor of the sine-Gordon kink."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fsempi.errors import InputError
from fsempi.runtime.arrays import Complex

# The tanh-sinh rule on (0, 1), which copes with the pole at i pi as one end nears it.
_STEPS = np.arange(-200, 201) / 64
_NODES = 1 / (1 + np.exp(-math.pi * np.sinh(_STEPS)))
_WEIGHTS = math.pi / 64 * np.cosh(_STEPS) * _NODES * _NODES[::-1]


def weisz_exponent(rapidity: ArrayLike) -> tuple[Complex, Complex]:
    """S and b of sine-Gordon theory, at rapidities with Re >= 0 and |Im| <= pi.

    b = pi / 2 - (1 / pi) times the integral of t / sinh(t) from 0, and dS / dtheta = 8 b.
    """
    theta = np.asarray(rapidity, complex)
    if (theta.real < 0).any() or (np.abs(theta.imag) > math.pi).any():
        raise InputError("the rapidity needs a real part from 0 up, and an imaginary one within pi")
    t = theta[..., None] * _NODES
    kernel = 1 / np.sinc(1j * t / math.pi)  # t / sinh(t)
    b = math.pi / 2 - theta / math.pi * (kernel @ _WEIGHTS)
    S = 4 * math.pi * theta - 8 * theta**2 / math.pi * (kernel @ (_WEIGHTS * _NODES[::-1]))
    return S, np.where(np.abs(theta.imag) + theta.real * 1j == math.pi, np.nan, b)
