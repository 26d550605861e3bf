import numpy as np
import pytest
from scipy import special

from fsempi import InputError
from fsempi.theory import BandLimited, Kink, Units
from fsempi.theory.kinks.bandlimited import site_positions

from reference import KINKS, SCENARIOS
from support import LOPSIDED, MODELS, TYPED, gap, near, sites_for


def sampled(kink, sites):
    sigma = site_positions(kink.length, sites + (not kink.model.antiperiodic))
    return sigma, kink.length / sigma.size, kink.profile(sigma), kink.slope(sigma)


@pytest.mark.parametrize(("model", "length", "beta", "M0", "p", "E"), KINKS)
def test_reference_values(model, length, beta, M0, p, E):
    kink = Kink(model, length, beta)
    near([kink.M0, kink.p_beta, kink.E_beta], [M0, p, E], 1e-10)
    near(kink.boosted(0).with_momentum(p).beta, beta, 1e-10)


@pytest.mark.parametrize("case", SCENARIOS)
def test_jump_conditions(case):
    kink = Kink(case[0], 80, -0.9)
    jump = kink.jump(case[1])
    near([jump.delta_beta, jump.delta_H / kink.M0], case[2:4], 1e-9)


@pytest.mark.parametrize("options", [*({"model": name} for name in MODELS), LOPSIDED])
@pytest.mark.parametrize("length", [3.15, 6, 21, 30, 37, 53, 70])
def test_the_profile_solves_its_equation_and_carries_its_energy(options, length):
    kink = Kink(length=length, beta=0.6, **options)
    sigma, spacing, phi, slope = sampled(kink, 2 * int(12 * length))
    bend = BandLimited(slope, length).derivative().values
    near(bend / kink.gamma**2, kink.model.potential(phi, 1), 1e-9)
    density = (1 + 0.36) * slope**2 / 2 + kink.model.potential(phi)
    near(
        [spacing * density.sum(), 0.6 * spacing * slope @ slope], [kink.E_beta, kink.p_beta], 1e-10
    )
    near(spacing * np.sum(kink.zero_mode(sigma) ** 2), 1, 1e-11)


def test_against_jacobi_functions_and_the_line():
    x, m = np.linspace(-9, 9, 41), 0.9
    kink = Kink("phi4", 2 * special.ellipk(m) * np.sqrt(1 + m))
    near(
        kink.profile(x), np.sqrt(2 * m / (1 + m)) * special.ellipj(x / np.sqrt(1 + m), m)[0], 1e-13
    )
    near(Kink("phi4", 1e7).profile(x), np.tanh(x / np.sqrt(2)), 1e-15)
    near(Kink("sine-gordon", 1e7).profile(x), 4 * np.arctan(np.exp(x)), 4e-15)


def test_the_sine_gordon_mass_needs_the_factor_that_the_paper_drops():
    kink = Kink("sine-gordon", 4)
    m, _, K, _, E = kink.model.modulus(np.array(4.0))
    near((8 * E - 4 * (1 - m) * K) / np.sqrt(m), kink.M0, 1e-12)
    assert abs(8 * E / np.sqrt(m) - 4 * (1 - m) * K - kink.M0) > 0.1


@pytest.mark.parametrize("model", TYPED)
@pytest.mark.parametrize("length", [4, 10, 80])
def test_typed_potentials_give_the_built_in_kinks(model, length):
    exact, typed = Kink(model, length, 0.7), Kink("custom", length, 0.7, **TYPED[model])
    x = np.linspace(-length, length, 57)
    near(typed.profile(x), exact.profile(x), 1e-10)
    near([typed.M0, typed.E_beta, typed.overlap], [exact.M0, exact.E_beta, exact.overlap], 1e-10)


def test_the_offset_puts_a_lopsided_kink_at_zero():
    kink = Kink(length=30, beta=0.8, **LOPSIDED)
    sigma, _, phi, _ = sampled(kink, 800)
    assert abs(kink.rho0) > 0.01
    near(kink.zero_mode(sigma) @ (phi - kink.boosted(0).profile(sigma)), 0, 1e-10)


@pytest.mark.parametrize(
    ("potential", "vacua", "message"),
    [
        ("(phi^2-1)^2*(2+phi)", (-1, 1), "neither a reflection.*nor a shift"),
        ("(phi^2-1)^2*(2+phi)", (-1, 1), "--length inf"),
        ("(1-sqrt(phi^2))^2/2", (-1, 1), "corner at phi = 0"),
        ("(1-phi^2)^2 cosh(phi)/phi", (-1, 1), "divides by zero at phi = 0"),
        ("(1-|phi|)^2", (-1, 1), "corner"),
        ("phi^4 (1-phi^2)^2", (0, 1), "phi = 0 is massless"),
        ("(1-phi^2)^2 + phi/1e5", (-1, 1), "differ in height"),
        ("(1-phi^2)^2 (phi-0.123)^2", (-1, 1), "level again.*0.123"),
        ("phi^2", (-1, 1), "no kink"),
        ("cos(phi)", (0, "2*pi"), "no kink.*minima"),
        ("1-cos(phi)", (0, "4*pi"), "no kink.*neighbouring"),
        ("log(phi)", (-1, 1), "no kink.*smooth"),
    ],
)
def test_unfit_potentials(potential, vacua, message):
    with pytest.raises(InputError, match=message):
        Kink("custom", potential=potential, vacua=vacua)


def test_physical_units_give_the_textbook_masses():
    for model, mass in (("phi4", np.sqrt(2) / 6), ("sine-gordon", 8)):
        units = Units(model, m=3, g=0.5)
        near(
            units.to_physical("energy", Kink(model).M0),
            mass * (27 if model == "phi4" else 3) * 4,
            1e-12,
        )
        near(units.to_rescaled("length", 2.0), 6, 1e-15)


@pytest.mark.parametrize("model", MODELS)
def test_interpolation_is_exact_for_band_limited_functions(model):
    sites = sites_for(model, 12)
    x = np.linspace(-20, 20, 101)

    def wave(x):
        return np.cos(np.pi * (sites - 1) * x / 7 + 0.3)  # the last mode in the zone

    assert gap(BandLimited(wave(site_positions(7, sites)), 7)(x), wave(x)) < 1e-12
