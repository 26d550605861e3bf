"""Section 4.3."""

import numpy as np
from sheet import Sheet, converged, legend, title

from fsempi.theory import ApproximateModes, KickResponse, Kink


def coefficients(sheet: Sheet) -> None:
    """Oscillation coefficients of β

    Sine-Gordon at β = -0.3 and mL = 40, with the powers of ε divided out, against the label n.
    They use the exact modes and the corrected second order, so the second and the last panel
    differ from the paper's.
    """
    kink, epsilon = Kink("sine-gordon", 40, -0.3), 1e-5
    response = KickResponse(kink, epsilon)
    terms, labels = response.coefficients(), ApproximateModes(kink, response.nu.size).n
    shown = [i for i in np.argsort(labels[response.kept]) if abs(labels[response.kept[i]]) < 22]
    modes = response.kept[shown]
    n, pairs = labels[modes], np.ix_(shown, shown)
    first, second, sums, beats = sheet.panels(2, 2, 3.4).flat
    for ax, x, y, label in (
        (first, n, terms.first[modes] / epsilon, r"$\beta^{(1)}_a$"),
        (second, n, terms.second[modes].real / epsilon**2, r"$\beta^{(2)}_a$"),
        (beats, n[:-1], np.diag(terms.R[pairs].real, 1) / epsilon**2, r"$\beta^{(2)}_{R,\,a,a+1}$"),
    ):
        ax.plot(x, y, "o-", markersize=3, linewidth=0.8)
        ax.set(xlabel="$n_a$", ylabel=label)
    table = terms.C[pairs].real / epsilon**2
    size = np.abs(table).max()
    mesh = sums.pcolormesh(n, n, table, cmap="RdBu_r", vmin=-size, vmax=size, shading="nearest")
    sums.figure.colorbar(mesh, ax=sums, label=r"$\beta^{(2)}_{C,\,ab}$")
    sums.set(xlabel="$n_a$", ylabel="$n_b$")
    imaginary = np.abs(terms.C.imag).max() / np.abs(terms.C).max()
    sheet.claim("second-order coefficients", "real", f"to {imaginary:.0e}", imaginary < 1e-8)
    shift = response.mean_velocity_shift / epsilon**2
    sheet.claim(
        "mean velocity shift / ε²",
        "of the opposite sign",
        f"{shift:+.7f}",
        shift > 0,
        "the printed second order has a spurious term",
    )


def comparison(sheet: Sheet) -> None:
    """Perturbation theory against the solver

    Sine-Gordon at mL = 40, kicked at t = 10. Chosen here: the end of the runs.
    """
    for row, (beta, epsilon) in zip(
        sheet.panels(2, 2, 3.5), ((-0.3, 0.1), (-0.9, 0.3)), strict=True
    ):
        run = converged("sine-gordon", epsilon, length=40, beta=beta, t_end=60)
        t, solved = run.t[run.t >= 10], run.beta[run.t >= 10]
        first, second = (
            KickResponse(run.kink, epsilon, order, 1e-5 if sheet.quick else 1e-10).beta(t - 10)
            for order in (1, 2)
        )
        for ax, start in zip(row, (0, 10), strict=True):
            ax.plot(run.t[run.t >= start], run.beta[run.t >= start], linewidth=2.5, label="solver")
            ax.plot(t, second, linewidth=1.1, label="second order")
            ax.plot(t, first, "--", color="black", linewidth=0.9, label="first order")
            ax.set(xlabel="$mt$", ylabel=r"$\beta$", xlim=(start, 60 if start == 0 else 30))
            legend(ax, 3)
            title(ax, rf"$\beta_i$ = {beta}, $\epsilon$ = {epsilon}", over_legend=True)
        errors = [np.abs(guess - solved).max() for guess in (first, second)]
        found = f"largest error {errors[1]:.1e}, against {errors[0]:.1e} at first order"
        sheet.claim(
            f"second order, β = {beta}", "close to the solver", found, errors[1] < errors[0] / 2
        )
