"""A solution of the boundary value problem, as `solve_bvp` and `load` return it."""

import math
import os
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fsempi.results.notebook import summary_table
from fsempi.runtime.arrays import Complex
from fsempi.storage.boundary_file import Contents
from fsempi.theory.kinks.bandlimited import wave_numbers
from fsempi.theory.kinks.kink import Kink


class BoundarySolution:
    """`phi` and `pi` are complex arrays [s, sigma] in the kink's frame, and `beta`, `overlap` and
    `H` are over `s`. The row at s = 0 is after the kick.

    Unless `status` is "complete", `W` is NaN, and the arrays are those of the last solution on
    the way, at the summary's `epsilon_reached` and `beta_reached`.
    """

    def __init__(self, contents: Contents, path: str | None) -> None:
        summary, self.config, self.attributes, arrays = contents
        self.summary, self.path = summary, path and os.path.abspath(path)
        self.s, self.sigma, self.phi, self.pi = (arrays[n] for n in ("s", "sigma", "phi", "pi"))
        self.beta, self.overlap, self.H = (arrays[name] for name in ("beta", "overlap", "H"))
        self.status: str = summary["status"]
        self.W, self.W_imag, self.error = (summary[name] for name in ("W", "W_imag", "error"))
        self.beta_before, self.beta_after = summary["beta_before"], summary["beta_after"]

    def __repr__(self) -> str:
        found = (
            f"W = {self.W:.10g} +- {self.error:.1e}" if self.status == "complete" else self.status
        )
        return f"<BoundarySolution of {self.config['model']}: {found}>"

    def _repr_html_(self) -> str:
        return summary_table(repr(self), self.summary, ("W", "error", "beta_before", "beta_after"))

    @cached_property
    def kink(self) -> Kink:
        """The kink that the solution starts from."""
        return Kink.of(self.config | {"beta": self.summary["beta_reached"]})

    @property
    def profile(self) -> Complex:
        """phi at the kick, over `sigma`."""
        return np.asarray(self.phi[np.searchsorted(self.s, 0.0)])

    def fourier_transform(self, k: ArrayLike) -> Complex:
        """The integral of exp(-i k sigma) phi(0, sigma), at any wave numbers.

        phi does not vanish far away, so this is the transform of its slope, over i k. That has a
        pole at k = 0, which gives NaN.
        """
        model, sigma, wanted = self.kink.model, self.sigma, np.asarray(k, dtype=float)
        length = self.summary["spacing"] * sigma.size
        own = wave_numbers(length, sigma.size, model.antiperiodic)
        rest = (self.profile - model.background(sigma, length)) * np.exp(-1j * own[0] * sigma)
        slope = (
            1j
            * own
            * np.fft.fft(rest)
            * np.exp(-1j * (own - own[0]) * sigma[0])
            * length
            / sigma.size
        )
        slope[0] += model.rise
        found = [np.sinc((own - q) * length / (2 * math.pi)) @ slope for q in wanted.ravel()]
        with np.errstate(invalid="ignore"):
            return np.asarray(
                np.reshape(found, wanted.shape) / (1j * np.where(wanted, wanted, np.nan))
            )
