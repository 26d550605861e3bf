"""A second solver: the lab-frame equation on site values, under SciPy's DOP853.

X is one more unknown, with dX/dt = beta. It takes only the exact kink from fsempi, and uses a
lattice on which the kink's spectrum falls to exp(-34), where fsempi's default stops at exp(-19).
"""

import math
from itertools import pairwise

import numpy as np
from cases import Case
from scipy import fft, integrate

from fsempi.theory import Kink

ACCURACY = 2e-11  # of each result, over the larger of its size and 1


class Lost(Exception):
    """The overlap has collapsed, and with it this solver's X."""


def solve(case: Case, length: float, gamma: float) -> dict[str, float]:
    """X, beta, P and H at t_end. `gamma` is the largest contraction to expect."""
    kink = Kink(case.options["model"], length, case.options["beta"])
    twisted = case.options["model"] == "phi4"
    sites = math.ceil(length * 34 * max(gamma, 1.5) / math.pi / kink.model.strip)
    while (sites := fft.next_fast_len(sites)) % 2 == twisted:
        sites += 1
    a = length / sites
    x = a * (np.arange(sites) - (sites - 1) / 2)
    k = 2 * np.pi / length * (fft.fftfreq(sites, 1 / sites) + twisted / 2)
    twist = np.exp(1j * np.pi * twisted * np.arange(sites) / sites)
    ramp = 0.0 if twisted else 2 * np.pi / length
    psi_modes, both = fft.fft(kink.zero_mode(x) / twist), -k * k - k

    def parts(y: np.ndarray) -> tuple:
        phi, pi = y[:-2].reshape(2, sites)
        packed = fft.ifft(both * fft.fft((phi - ramp * x) / twist)) * twist  # phi'' + i phi'
        psi = (fft.ifft(psi_modes * np.exp(-1j * k * y[-2])) * twist).real
        overlap = a * psi @ (packed.imag + ramp)
        if overlap < 0.15 * kink.overlap:
            raise Lost
        return phi, pi, packed, psi / overlap, -a * psi @ pi / overlap

    def rates(t: float, y: np.ndarray) -> np.ndarray:
        phi, pi, packed, source, beta = parts(y)
        push = kink.M0 * sum(term.function(t) for term in case.terms)
        slope = phi * (phi * phi - 1) if twisted else np.sin(phi)
        return np.concatenate((pi, packed.real - slope - push * source, [beta, push]))

    # Until the first push the kink only glides, so the clock and the lattice start from there.
    start, end, kicks = case.first_push, case.options["t_end"], dict(case.options["kicks"])
    y = np.concatenate((kink.profile(x), -kink.beta * kink.slope(x), [0.0, kink.p_beta]))
    stops = {start, end, *kicks, *(t for term in case.terms for t in (term.start, term.stop))}
    for low, high in pairwise(sorted(t for t in stops if start <= t <= end)):
        y[sites:-2] -= kicks.get(low, 0.0) * kink.M0 * parts(y)[3]
        y[-1] += kicks.get(low, 0.0) * kink.M0
        scales = [term.time_scale for term in case.terms if term.start < high and term.stop > low]
        longest = min([a, *(scale / 4 for scale in scales)])
        solver = integrate.DOP853(rates, low, y, high, longest, rtol=3e-14, atol=1e-13)
        while solver.status == "running":
            solver.step()
        y = solver.y
    phi, pi, packed, _, beta = parts(y)
    potential = (phi * phi - 1) ** 2 / 4 if twisted else 1 - np.cos(phi)
    energy = a * np.sum((pi * pi + (packed.imag + ramp) ** 2) / 2 + potential)
    return {"X": y[-2] + kink.beta * start, "beta": beta, "P": y[-1], "H": energy}
