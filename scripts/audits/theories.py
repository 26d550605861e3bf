"""The audit's field theories: each as fsempi is told of it, and as the second solver knows it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Theory(NamedTuple):
    name: str
    formula: str  # in u
    vacua: tuple[float, float]
    potential: Callable[[np.ndarray], np.ndarray]
    slope: Callable[[np.ndarray], np.ndarray]

    def options(self, units: tuple[float, float] | None = None) -> dict[str, Any]:
        """`units` are what lengths and phi are multiplied by."""
        if units is None and self.name in ("phi4", "sine-gordon", "phi6"):
            return {"model": self.name}
        s, v = units or (1.0, 1.0)
        return {
            "model": "custom",
            "potential": f"(v/s)^2 ({self.formula.replace('u', '(phi/v)')})",
            "vacua": tuple(v * end for end in self.vacua),
            "parameters": {"s": s, "v": v},
        }


PHI4 = Theory(
    "phi4", "(u^2-1)^2/4", (-1, 1), lambda u: (u * u - 1) ** 2 / 4, lambda u: u * (u * u - 1)
)
SINE_GORDON = Theory("sine-gordon", "1-cos(u)", (0, math.tau), lambda u: 1 - np.cos(u), np.sin)
PHI6 = Theory(
    "phi6",
    "u^2*(1-u^2)^2/2",
    (0, 1),
    lambda u: (u * (1 - u * u)) ** 2 / 2,
    lambda u: u * (1 - u * u) * (1 - 3 * u * u),
)
CHRIST_LEE = Theory(
    "christ-lee",
    "(1+u^2)*(1-u^2)^2/8",
    (-1, 1),
    lambda u: (1 + u * u) * (1 - u * u) ** 2 / 8,
    lambda u: u * (u * u - 1) * (1 + 3 * u * u) / 4,
)
DOUBLE_SINE_GORDON = Theory(
    "double sine-gordon",
    "(1-cos(u))/2+(1-cos(2*u))/8",
    (0, math.tau),
    lambda u: (1 - np.cos(u)) / 2 + (1 - np.cos(2 * u)) / 8,
    lambda u: np.sin(u) / 2 + np.sin(2 * u) / 4,
)
THEORIES = (PHI4, SINE_GORDON, PHI6, CHRIST_LEE, DOUBLE_SINE_GORDON)
