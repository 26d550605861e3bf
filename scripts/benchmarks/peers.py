"""The co-moving equation as a careful user would write it: NumPy and SciPy, or JAX and Diffrax.

It shares no code with fsempi, and takes its initial state from a file.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from timing import serve, timings


def equation(library: str, start: Any) -> Callable[[Any], Any]:
    if library == "jax":
        import jax

        jax.config.update("jax_enable_x64", True)
        xp, fft = jax.numpy, jax.numpy.fft
    else:
        from scipy import fft

        xp = np
    sigma, psi, P, length = start["sigma"], start["psi"], float(start["P"]), float(start["length"])
    sites, antiperiodic = sigma.size, sigma.size % 2 == 0
    spacing, ramp = length / sites, 0.0 if antiperiodic else 2 * np.pi / length
    k = 2 * np.pi / length * (np.fft.fftfreq(sites, 1 / sites) + antiperiodic / 2)
    twist = np.exp(1j * np.pi * antiperiodic * np.arange(sites) / sites)
    untwist, ik, k_squared, background = twist.conj(), 1j * k, k * k, ramp * sigma
    psi_slope = (np.fft.ifft(ik * np.fft.fft(psi * untwist)) * twist).real.copy()

    def rates(y: Any) -> Any:
        phi, varpi = y[:sites], y[sites:]
        modes = fft.fft((phi - background + 1j * varpi) * untwist)  # both fields in one transform
        slopes = fft.ifft(ik * modes) * twist
        force = (phi * phi - 1) * phi if antiperiodic else xp.sin(phi)
        pull = -(fft.ifft(k_squared * modes) * twist).real - force
        slope, varpi_slope = slopes.real + ramp, slopes.imag
        overlap = spacing * (psi @ slope)
        beta = (P + spacing * (varpi @ slope)) / overlap**2
        rest = beta * varpi_slope + pull
        return xp.concatenate(
            (
                varpi + beta * slope - beta * overlap * psi,
                rest - spacing * (psi @ rest) * psi - beta**2 * overlap * psi_slope,
            )
        )

    return rates


def adaptive(library: str, folder: str, t_end: float, tolerances: list[float]) -> dict[str, Any]:
    """Times the first tolerance that brings the field within 1e-6, or else the last."""
    start = np.load(f"{folder}/start.npz")
    rates, y = equation(library, start), start["y"]
    if library == "jax":
        import diffrax
        import jax

        @jax.jit
        def compiled(y: Any, tolerance: float) -> Any:
            return diffrax.diffeqsolve(
                diffrax.ODETerm(lambda t, y, _: rates(y)), diffrax.Dopri8(), 0.0, t_end, 0.01, y,
                stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance),
                max_steps=100_000,
            ).ys[0]  # fmt: skip

        def solve(tolerance: float) -> Any:
            return compiled(y, tolerance).block_until_ready()
    else:
        from scipy.integrate import solve_ivp

        def solve(tolerance: float) -> Any:
            return solve_ivp(
                lambda t, y: rates(y),
                (0, t_end),
                y,
                "DOP853",
                [t_end],
                rtol=tolerance,
                atol=tolerance,
            ).y[:, 0]

    for tolerance in tolerances:
        if (error := _error(solve(tolerance), folder)) < 1e-6:
            break
    seconds = timings(lambda: solve(tolerance), 3)
    return {"seconds": seconds, "error": error, "setting": tolerance}


def _error(y: Any, folder: str) -> float:
    expected = np.load(f"{folder}/expected.npy")
    return float(np.abs(np.asarray(y)[: expected.size] - expected).max())


if __name__ == "__main__":
    serve({"adaptive": adaptive})
