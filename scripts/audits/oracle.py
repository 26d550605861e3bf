"""A second solver: the lab-frame equation on site values, under SciPy's DOP853.

X is one more unknown, with dX/dt = beta. It takes only the exact kink from fsempi. A stretch of
the line, less a ramp, is periodic.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from cases import Case
from scipy import fft, integrate

from fsempi.theory import Kink

ACCURACY = 2e-11  # of each result, over the larger of its size and 1, at the finest settings


class Lost(Exception):
    """The overlap has collapsed, and with it this solver's X."""


class Truth(NamedTuple):
    final: dict[str, float]  # X, beta, P and H
    history: np.ndarray  # t, X and beta after each step
    sigma: np.ndarray  # x - X at the end
    energy: np.ndarray  # on each of those sites


def solve(
    case: Case, length: float, spacing: float, tolerance: float, ends: tuple[float, float] = (0, 0)
) -> Truth:
    """On the line, X stays between the `ends`."""
    theory, end = case.theory, case.options["t_end"]
    kink = Kink(**theory.options(), length=length, beta=case.options["beta"])
    twisted, middle = kink.model.antiperiodic and math.isfinite(length), 0.0
    if math.isinf(length):
        low, high = min(ends[0], -end), max(ends[1], end)
        length, middle = high - low + 1.3 * kink.model.reach, (low + high) / 2
    sites = math.ceil(length / spacing)
    while (sites := fft.next_fast_len(sites)) % 2 == twisted:
        sites += 1
    a = length / sites
    x = middle + a * (np.arange(sites) - (sites - 1) / 2)
    k = 2 * np.pi / length * (fft.fftfreq(sites, 1 / sites) + twisted / 2)
    twist = np.exp(1j * np.pi * twisted * np.arange(sites) / sites)
    ramp = 0.0 if twisted else (theory.vacua[1] - theory.vacua[0]) / length
    psi_modes, both = fft.fft(kink.zero_mode(x - middle) / twist), -k * k - k

    def parts(y: np.ndarray) -> tuple:
        phi, pi = y[:-2].reshape(2, sites)
        packed = fft.ifft(both * fft.fft((phi - ramp * x) / twist)) * twist  # phi'' + i phi'
        psi = (fft.ifft(psi_modes * np.exp(-1j * k * (y[-2] - middle))) * twist).real
        overlap = a * psi @ (packed.imag + ramp)
        if overlap < 0.15 * kink.overlap:
            raise Lost
        return phi, pi, packed, psi / overlap, -a * psi @ pi / overlap

    def rates(t: float, y: np.ndarray) -> np.ndarray:
        phi, pi, packed, source, beta = parts(y)
        push = kink.M0 * sum(term.function(t) for term in case.terms)
        return np.concatenate((pi, packed.real - theory.slope(phi) - push * source, [beta, push]))

    # Until the first push the kink only glides, so the clock and the lattice start from there.
    start, kicks, history = case.first_push, dict(case.options["kicks"]), []
    y = np.concatenate((kink.profile(x), -kink.beta * kink.slope(x), [0.0, kink.p_beta]))
    stops = {start, end, *kicks, *(t for term in case.terms for t in (term.start, term.stop))}
    for low, high in pairwise(sorted(t for t in stops if start <= t <= end)):
        y[sites:-2] -= kicks.get(low, 0.0) * kink.M0 * parts(y)[3]
        y[-1] += kicks.get(low, 0.0) * kink.M0
        scales = [term.time_scale for term in case.terms if term.start < high and term.stop > low]
        longest = min([2 * a, *(scale / 4 for scale in scales)])
        solver = integrate.DOP853(rates, low, y, high, longest, rtol=tolerance / 3, atol=tolerance)
        while solver.status == "running":
            solver.step()
            history.append((solver.t, solver.y[-2] + kink.beta * start, solver.f[-2]))
        y = solver.y
    phi, pi, packed, _, beta = parts(y)
    energy = a * ((pi * pi + (packed.imag + ramp) ** 2) / 2 + theory.potential(phi))
    final = {"X": y[-2] + kink.beta * start, "beta": beta, "P": y[-1], "H": energy.sum()}
    return Truth(final, np.array(history).T, x - y[-2], energy)
