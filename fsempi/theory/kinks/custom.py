"""A model from a typed potential: its derivatives, its symmetry, and whether it has a kink."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from fsempi.errors import InputError
from fsempi.options.formulas.expression import ARITHMETIC, FUNCTIONS, Expression
from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.model import Model, Scalar, StaticKink
from fsempi.theory.kinks.quadrature import KinkFamily

_PHI = sympy.Symbol("phi", real=True)
_SYMBOLIC = {
    **ARITHMETIC,
    **{name: getattr(sympy, name) for name in FUNCTIONS},
    "sech": lambda x: 1 / sympy.cosh(x),
}
_ROUND_OFF = 1e-11


def _constant(value: float) -> Any:
    if value.is_integer() and abs(value) <= 64:
        return sympy.Integer(int(value))
    return sympy.Float(value, 20)


class CustomModel(Model):
    name = title = "custom"

    def __init__(self, potential: str, vacua: tuple[float, float]) -> None:
        self._given = potential, vacua
        # SymPy only ever sees the allow-listed tree, never the user's text.
        formula = Expression(potential, "phi").build(_PHI, _SYMBOLIC, _constant)
        if formula.has(sympy.zoo, sympy.nan, sympy.I):
            raise InputError("the potential is not a finite real function; check its formula")
        self._formulas = [formula]
        for _ in range(3):
            self._formulas.append(self._formulas[-1].diff(_PHI))
        self._functions = [self._function(order, ["scipy", "numpy"]) for order in range(4)]
        if formula.is_polynomial(_PHI):
            self.degree = int(sympy.degree(formula, _PHI))
        self.vacuum_energy = 0.0
        self._settle_vacua(vacua)
        self.odd = self.antiperiodic = self._find_symmetry()
        self._kinks = KinkFamily(self)
        self.reach, self.min_length = self._kinks.reach, self._kinks.min_length
        self.strip = self._measure_strip()

    def __reduce__(self) -> tuple[Any, ...]:
        return custom_model, self._given  # SymPy's functions do not pickle

    def _function(self, derivative: int, modules: list[Any]) -> Callable[..., Any]:
        """V as typed, or a derivative, as a function built from `modules`' elementary ones."""
        function: Callable[..., Any] = sympy.lambdify(
            _PHI, self._formulas[derivative], modules, cse=True, docstring_limit=0
        )
        return function

    def potential(self, phi: Real, derivative: int = 0) -> Real:
        with np.errstate(all="ignore"):
            value: Real = self._functions[derivative](phi) + np.zeros_like(phi)
        return value if derivative else value - self.vacuum_energy

    def site_functions(self, sin: Scalar, cos: Scalar) -> tuple[Scalar, Scalar]:
        modules = [{"sin": sin, "cos": cos}, "math"]
        return self._function(0, modules), self._function(1, modules)

    def fingerprint(self) -> str:
        return f"{super().fingerprint()} {sympy.srepr(self._formulas[0])} {sympy.__version__}"

    def kink_integrals(self, length: Real) -> tuple[Real, Real]:
        return self._kinks.integrals(length)

    def kink_cell(self, length: float) -> Callable[[Real], tuple[Real, Real]]:
        return self._kinks.cell(length)

    def _settle_vacua(self, vacua: tuple[float, float]) -> None:
        given = np.array(vacua)
        gap = vacua[1] - vacua[0]
        between = np.linspace(*vacua, 4001)
        if not all(np.isfinite(self.potential(between, order)).all() for order in range(4)):
            raise InputError("the potential has no kink: it is not smooth between the vacua")
        stiffness = np.abs(self.potential(between, 2)).max()
        found = given
        for _ in range(6):
            curvature = self.potential(found, 2)
            if not (curvature > 1e-6 * stiffness).all():
                raise InputError(
                    f"the potential has no kink between {vacua[0]:g} and {vacua[1]:g}: both must "
                    f"be minima with V'' > 0, but V'' is {curvature[0]:.3g} and {curvature[1]:.3g}"
                )
            found = found - self.potential(found, 1) / curvature
        moved = np.abs(found - given).max() / gap
        minima = f"{found[0]:.15g} and {found[1]:.15g}"
        if moved > 1e-3:
            raise InputError(
                f"the potential has no kink between {vacua[0]:g} and {vacua[1]:g}, which are not "
                f"its minima; the nearest stationary points seem to be {minima}"
            )
        if moved > 1e-13:
            self.notes += (f"the vacua were refined to the potential's true minima, {minima}",)
        self.vacua = (float(found[0]), float(found[1]))
        self.meson_mass = math.sqrt(curvature.min())
        self.vacuum_energy = float(self.potential(found)[0])
        self._check_barrier()

    def _check_barrier(self) -> None:
        phi = np.linspace(*self.vacua, 4001)
        height = self.potential(phi)
        noise = _ROUND_OFF * (np.abs(height).max() + abs(self.vacuum_energy))
        if abs(height[-1]) > noise:
            raise InputError(
                f"the potential has no kink: its minima differ in height by {height[-1]:.3g}, "
                "so no reflection or shift symmetry exchanges them"
            )
        if abs(self.vacuum_energy) > noise:
            self.notes += (f"energies count from the vacuum, where V = {self.vacuum_energy:.12g}",)
        inner = height[1:-1]
        dips = (inner <= height[:-2]) & (inner <= height[2:]) & (inner < 1e-5 * height.max())
        if dips.any():
            raise InputError(
                f"the potential has no kink between these vacua: it falls to their level again "
                f"near phi = {phi[1:-1][dips][0]:.4g}; give two neighbouring minima"
            )

    def _find_symmetry(self) -> bool:
        """Whether to close the circle by a reflection. A shift wins where both hold."""
        lower, upper = self.vacua
        # The field overshoots the vacua, so the symmetry must hold beyond them too.
        phi = lower + (upper - lower) * np.linspace(-0.4987, 1.5013, 1001)
        here = self.potential(phi)
        barrier = self.potential(np.linspace(lower, upper, 101)).max()
        for reflection, image in ((False, phi + (upper - lower)), (True, lower + upper - phi)):
            noise = _ROUND_OFF * (barrier + abs(self.vacuum_energy))
            if np.allclose(self.potential(image), here, _ROUND_OFF, noise, equal_nan=True):
                return reflection
        raise InputError(
            f"the potential has neither a reflection symmetry about {self.centre:g} nor a shift "
            f"symmetry by {upper - lower:g}; a kink on a circle needs one of them"
        )

    def _measure_strip(self) -> float:
        kink = StaticKink.of(self, 2 * self.reach)
        for points in (2**10, 2**12, 2**14, 2**16):
            x = np.linspace(-self.reach, self.reach, points, endpoint=False)
            spectrum = np.abs(np.fft.rfft(kink(x)[1]))
            last = np.flatnonzero(spectrum > 1e-10 * spectrum[0])[-1]
            if last < points // 3:
                return float(-math.log(1e-10) * self.reach / (math.pi * last))
        raise InputError("the potential's kink has features too sharp to resolve; smooth V")


@lru_cache(maxsize=32)
def custom_model(potential: str, vacua: tuple[float, float]) -> Model:
    return CustomModel(potential, vacua)
