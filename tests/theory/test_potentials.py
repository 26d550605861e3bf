"""The families of potentials that kink physicists use."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import eigvalsh_tridiagonal

import fsempi
from fsempi.theory import BoundaryResponse, Kink, frequencies, normal_modes

from support import gap, near

PHI6 = {"model": "custom", "potential": "\u03c6\u00b2(1-\u03c6\u00b2)\u00b2/2", "vacua": (0, 1)}
# The formula, its vacua, and the same function written independently.
FAMILIES = {
    "double sine-Gordon": (
        "tanh(R)^2*(1-cos(phi))+4*(1+cos(phi/2))/cosh(R)^2",
        ("-2pi", "2pi"),
        lambda x, R: (
            2 * (math.tanh(R) * math.sin(x / 2)) ** 2 + 8 * (math.cos(x / 4) / math.cosh(R)) ** 2
        ),
    ),
    "Christ-Lee": (
        "(R^2+phi^2)(1-phi^2)^2",
        (-1, 1),
        lambda x, R: (R * R + x * x) * (1 - x * x) ** 2,
    ),
    "inner phi8": (
        "(phi^2-1)^2 (phi^2-R^2)^2",
        ("-R", "R"),
        lambda x, R: ((x * x - 1) * (x * x - R * R)) ** 2,
    ),
    "outer phi8": (
        "(phi^2-1)^2 (phi^2-R^2)^2",
        ("R", 1),
        lambda x, R: ((x * x - 1) * (x * x - R * R)) ** 2,
    ),
    "peaked": (
        "(1-R)^2 (1-cos phi)/(1+R^2+2R cos(phi))",
        (0, "2pi"),
        lambda x, R: (
            2 * ((1 - R) * math.sin(x / 2)) ** 2 / ((1 + R) ** 2 - 4 * R * math.sin(x / 2) ** 2)
        ),
    ),
}


def member(family, R):
    potential, vacua, _ = FAMILIES[family]
    return {
        "model": "custom",
        "potential": potential,
        "vacua": vacua,
        "parameters": {"R": R},
        "length": "inf",
    }


@pytest.mark.parametrize(
    ("family", "R"),
    [
        *(("double sine-Gordon", R) for R in (0, 0.5, 2, 4.7, 4.9, 6, 7)),
        *(("Christ-Lee", R) for R in (3, 0.1, 0.01, 0.001)),
        *((family, R) for family in ("inner phi8", "outer phi8") for R in (0.1, 0.5, 0.9)),
        *(("peaked", R) for R in (-0.99, -0.9, 0.5, 0.9, 0.99)),
    ],
)
def test_masses_meet_a_quadrature(family, R):
    kink, V = Kink(**member(family, R)), FAMILIES[family][2]
    cuts = pairwise(np.linspace(*kink.model.vacua, 65))
    mass = sum(quad(lambda x: math.sqrt(2 * V(x, R)), a, b, epsabs=1e-14)[0] for a, b in cuts)
    near(kink.M0 / mass, 1, 1e-11)


@pytest.mark.parametrize("R", [1, 4.7, 7])
def test_double_sine_gordon_on_a_circle(R):
    kink, x = Kink(**member("double sine-Gordon", R) | {"length": 80}), np.linspace(-20, 20, 81)
    near(kink.M0, 16 * (1 + 2 * R / math.sinh(2 * R)), 1e-10)
    near(kink.profile(x), 4 * np.arctan(np.sinh(x) / math.cosh(R)), 1e-9)


def test_a_plateau_sets_the_shortest_circle():
    options = member("Christ-Lee", 0.001)
    kink = Kink(**options | {"length": 17})
    x = (np.arange(600) / 600 - 0.5) * 17
    density = kink.slope(x) ** 2 / 2 + kink.model.potential(kink.profile(x))
    near(17 * density.mean(), kink.M0, 1e-10)
    with pytest.raises(fsempi.InputError, match=r"must exceed 16\."):
        Kink(**options | {"length": 16})


@pytest.mark.parametrize(
    ("family", "R"),
    [
        ("double sine-Gordon", 1), ("double sine-Gordon", 7), ("Christ-Lee", 0.001),
        ("inner phi8", 0.5), ("outer phi8", 0.5), ("peaked", 0.6), ("peaked", -0.9),
    ],
)  # fmt: skip
def test_a_default_run_agrees_with_a_finer_one(family, R):
    options = member(family, R) | {"beta": -0.5, "epsilon": 1, "kick_time": 1, "t_end": 10}
    run = fsempi.simulate(**options)
    finer = {"dt": run.config["dt"] / 2, "spacing": run.config["spacing"] / 1.4}
    fine = fsempi.simulate(**options, **finer, integrator="split6")
    near([run.X[-1], run.beta[-1]], [fine.X[-1], fine.beta[-1]], 1e-5)


@pytest.mark.parametrize("model", [{"model": "phi6"}, PHI6], ids=["built in", "typed"])
def test_phi6(model):
    run = fsempi.simulate(**model, length="inf", beta=-0.5, kick_time=5, epsilon=1, t_end=40)
    near(
        [run.X[-1], run.beta[-1], run.H[-1], run.M0],
        [11.2153937, 0.39164777, 0.272851435, 0.25],
        1e-6,
    )
    near(run.kink_counts()[-1], [1, 0], 0)
    found = run.radiation()
    near(found.energy_left + found.energy_right + found.energy_kept, run.H[-1], 1e-9)
    assert not frequencies(run.kink, 3).size
    with pytest.raises(fsempi.InputError, match="--length inf"):
        fsempi.simulate(**model)


def test_the_bound_mode_between_unequal_vacua():
    """Against finite differences, extrapolated."""
    options = {
        "model": "custom",
        "potential": "(1-phi^2)^2 (1+0.1phi)",
        "vacua": (-1, 1),
        "length": "inf",
    }
    kink, found = Kink(**options), []
    for h in (0.01, 0.005):
        well = kink.model.potential(kink.profile(np.arange(-20, 20, h)), 2)
        bands = well + 2 / h**2, np.full(well.size - 1, -1 / h**2)
        found.append(eigvalsh_tridiagonal(*bands, "i", (1, 1))[0] ** 0.5)
    near(frequencies(kink, 3), [(4 * found[1] - found[0]) / 3], 1e-8)
    for method in ("dense", "floquet"):
        modes = normal_modes(kink.boosted(0.5), 1, method)
        near(modes.nu, frequencies(kink.boosted(0.5), 1), 1e-9)
        assert abs(modes.psi[0, 0]) < 1e-7
    run = fsempi.simulate(**options, epsilon=0.02, t_end=10)
    assert np.ptp(energy := run.project(1).energy[1:, 0]) < 0.02 * energy[0]


def test_the_boundary_value_problem_between_unequal_vacua():
    kink, gaps = Kink("phi6", "inf", 0.3), []
    for epsilon in (0.04, 0.02):
        solution = fsempi.solve_bvp(model="phi6", length="inf", beta=0.3, epsilon=epsilon)
        gaps.append(gap(solution.W + 1j * solution.W_imag, BoundaryResponse(kink, epsilon).W))
    near(math.log2(gaps[0] / gaps[1]), 3, 0.2)
    steep, slanted = (
        fsempi.solve_bvp(**PHI6, length="inf", beta=-0.4, epsilon=1, angle=angle)
        for angle in (90, 50)
    )
    assert gap(steep.W, slanted.W) < steep.error + slanted.error < 1e-8


@pytest.mark.parametrize("length", ["inf", 1e6])
def test_the_spectrum_of_a_very_shallow_potential(length):
    kink = Kink("custom", length, potential="1e-8 (1-phi^2)^2", vacua=(-1, 1))
    near(frequencies(kink, 1), [math.sqrt(6e-8)], 1e-13)


@pytest.mark.parametrize(
    ("holed", "whole", "vacua"),
    [
        ("(phi - phi^3)^2 / (4 phi^2)", "(1 - phi^2)^2 / 4", (-1, 1)),
        ("sin(phi)^2 / (1 + cos phi)", "1 - cos phi", (0, "2pi")),
        ("(1 - phi^2)^3 / (4 - 4 phi^2)", "(1 - phi^2)^2 / 4", (-1, 1)),
        ("(1 - phi^2)^2 sinh(2phi) / sinh(phi)", "2 (1 - phi^2)^2 cosh(phi)", (-1, 1)),
    ],
)
def test_a_removable_hole_takes_its_limit(holed, whole, vacua):
    found, plain = (Kink("custom", 12, 0.5, potential=V, vacua=vacua) for V in (holed, whole))
    near([found.M0, found.E_beta], [plain.M0, plain.E_beta], 1e-11)
    near(frequencies(found, 2), frequencies(plain, 2), 1e-9)
    phi = np.add.outer(np.linspace(*plain.model.vacua, 41), [0, 1e-7, 0.1j, 0.2 + 0.2j, 1j])
    for order in range(4):
        near(found.model.potential(phi, order), plain.model.potential(phi, order), 1e-10)


def test_a_run_passes_through_a_hole():
    """One site of this lattice starts on it."""
    options = {"length": 20, "sites": 101, "epsilon": 1, "t_end": 2, "dt": 0.02}
    holed = {"model": "custom", "potential": "sin(phi)^2 / (1 + cos phi)", "vacua": (0, "2pi")}
    run, plain = (fsempi.simulate(**m, **options) for m in (holed, {"model": "sine-gordon"}))
    near(run.phi[-1], plain.phi[-1], 1e-10)


@pytest.mark.parametrize("factor", ["1/phi^2", "(1 + 1e-6/phi)", "(2 + sin(1/phi))"])
def test_a_pole_is_still_refused(factor):
    with pytest.raises(fsempi.InputError, match="at phi = 0"):
        Kink("custom", potential=f"(1 - phi^2)^2 * {factor}", vacua=(-1, 1))
