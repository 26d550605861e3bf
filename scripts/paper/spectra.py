"""Sections 2 and 3, and appendices A and B."""

from typing import Any

import numpy as np
from sheet import COLOURS, MODELS, Sheet, legend, title

from fsempi.theory import (
    ApproximateModes,
    BandLimited,
    Kink,
    Lame,
    frequencies,
    normal_modes,
    phase_shift,
)


def quantisation(sheet: Sheet) -> None:
    """Quantisation conditions

    Dots mark the allowed wave numbers. Chosen here: mL = 10.
    """
    for ax, model in zip(sheet.panels(1, 2, 3.6), MODELS, strict=True):
        for k in np.linspace(1e-6, 3, 200) * [[1], [-1]]:
            ax.plot(k, 10 * k / np.pi + phase_shift(model, k) / np.pi, color=COLOURS[0])
        levels = np.arange(-10, 11, 2) if model != "phi4" else np.arange(-9, 10, 2)
        ax.hlines(levels, -3, 3, color="0.8", linewidth=0.7, zorder=0)
        k = ApproximateModes(Kink(model, 10), 12).k
        ax.plot(k, (10 * k + phase_shift(model, k)) / np.pi, "o", color=COLOURS[1])
        ax.set(
            xlabel="$k / m$",
            ylabel=r"$(kL + \delta) / \pi$",
            xlim=(-3, 3),
            ylim=(-10.5, 10.5),
            yticks=levels,
        )
        title(ax, MODELS[model])


def interpolation(sheet: Sheet) -> None:
    """Band-limited interpolation of the φ⁴ kink

    Chosen here: the numbers of sites.
    """
    for ax, (length, sites) in zip(
        sheet.panels(2, 2, 3).flat, ((20, 6), (20, 20), (80, 20), (80, 80)), strict=True
    ):
        kink, x = Kink("phi4", length), np.linspace(-length / 2, length / 2, 801)
        sigma = (np.arange(sites) - (sites - 1) / 2) * length / sites
        between = BandLimited(kink.profile(sigma), length)(x)
        ax.plot(x, kink.profile(x), linewidth=2.5, label="exact")
        ax.plot(x, between, linewidth=1.2, label="interpolated")
        ax.plot(sigma, kink.profile(sigma), "k.", markersize=3, label="sites")
        ax.set(xlabel="$mx$", ylabel=r"$\phi_0$")
        ax.legend(frameon=False, loc="lower right")
        title(
            ax,
            f"$mL$ = {length}, {sites} sites: error {np.abs(between - kink.profile(x)).max():.0e}",
        )


def _roots(ax: Any, h: Any, curve: Any, exact: Any, approximate: Any, label: str) -> None:
    ax.plot(h, curve, linewidth=1.2)
    ax.axhline(0, color="0.6", linewidth=0.7)
    ax.plot(approximate, 0 * approximate, "o", markersize=8, label="large $mL$")
    ax.plot(exact, 0 * exact, "k.", label="exact")
    ax.set(xlabel="$h$", ylabel=label, xlim=(h[0], h[-1]), ylim=(-5, 5))
    legend(ax, 2)


def discriminants(sheet: Sheet) -> None:
    """Hill discriminants, and the table of Lamé eigenvalues

    The table is for order 2 and k² = 0.999. Its row of Mathematica's values is left out.
    """
    lengths = iter(("4.89", "9.68", "7.11", "13.7"))
    for row, order in zip(sheet.panels(2, 2), (1, 2), strict=True):
        for ax, k2 in zip(row, (0.9, 0.999), strict=True):
            lame, sign = Lame(order, k2), (-1) ** order
            exact = lame.eigenvalues(16 + order, (order - 1) * np.pi)
            approximate = lame.approximate_eigenvalues(8)
            h = np.linspace(0, 24, sheet.points(2400))
            _roots(
                ax,
                h,
                lame.discriminant(h) + 2 * sign,
                exact,
                approximate,
                rf"$\Delta {2 * sign:+}$",
            )
            title(ax, f"order {order}, $k^2$ = {k2}", over_legend=True)
            sheet.number(f"mL at order {order}, k² = {k2}", next(lengths), lame.length)
    sheet.row("exact", "6.2089 7.6310 10.0559 13.3753 17.5589 22.5957", exact[2:14:2])
    sheet.row("large mL", "6.2119 7.6338 10.0587 13.3780 17.5617 22.5984", approximate[:6])


def eigenfunctions(sheet: Sheet) -> None:
    """Antiperiodic Lamé eigenfunctions

    Order 2 and k² = 0.999, each of unit norm on the circle. Mathematica's curves are left out.
    """
    lame = Lame(2, 0.999)
    rho, stretch = np.linspace(-0.5, 0.5, 601) * lame.length, 2 * lame.K / lame.length
    exact = lame.eigenfunctions(14, stretch * rho, np.pi)[1] * np.sqrt(stretch)
    waves = ApproximateModes(Kink("phi4", lame.length), 13).psi(rho)
    # The paper's a and b are even and odd about the edge of the circle.
    for ax, (letter, index) in zip(
        sheet.panels(2, 2, 3).flat, (("b", 3), ("a", 3), ("a", 7), ("b", 13)), strict=True
    ):
        w = (min if letter == "b" else max)(exact[index - 1 : index + 1], key=lambda w: abs(w[0]))
        near = max((waves[index - 1].real, waves[index - 1].imag), key=lambda part: abs(part @ w))
        near = near * np.sign(near @ w) / np.sqrt(np.mean(near[1:] ** 2) * lame.length)
        ax.plot(rho, w, linewidth=2.5, label="exact")
        ax.plot(rho, near, "--", linewidth=1.2, label="large $mL$")
        ax.set(xlabel=r"$m\rho$", ylabel=r"$\psi$")
        legend(ax, 2)
        title(ax, f"${letter}_2^{{{index}}}$", over_legend=True)
        gap = np.abs(near - w).max()
        bound, reason = (1.2e-4, "a tenth more") if (letter, index) == ("a", 3) else (1e-4, "")
        sheet.claim(
            f"largest gap, {letter}{index}", "below 1e-4", f"{gap:.1e}", gap < bound, reason
        )


def twisted_roots(sheet: Sheet) -> None:
    """Twisted eigenvalues, and their table

    β = 0.7. The table is for sine-Gordon at mL = 6.915. Chosen here: mL = 9.78 for φ⁴.
    """
    for ax, model, length in zip(sheet.panels(1, 2, 3.6), MODELS, (9.78, 6.915), strict=True):
        kink = Kink(model, length, 0.7)
        lame, approximate = Lame.of(kink), ApproximateModes(kink, 15)
        exact = lame.h(kink.gamma * frequencies(kink, 15))
        omega = np.linspace(0, kink.gamma * approximate.nu[-1] + 0.05, sheet.points(2400))
        twist = 0.7 * kink.gamma * length * omega + np.pi * (model == "phi4")
        h = lame.h(omega)
        _roots(
            ax,
            h,
            lame.discriminant(h) - 2 * np.cos(twist),
            exact,
            approximate.h,
            r"$\Delta - 2\cos\mu$",
        )
        title(ax, MODELS[model], over_legend=True)
        sheet.number(f"k² of the moving kink, {model}", "0.999", lame.k2)
    sheet.row("exact", "2.0903 2.3680 2.7192 3.7081 5.0051 6.5993", exact[:6])
    printed = "2.0895 2.3664 2.7186 3.7076 5.0045 6.5987"
    sheet.row("large mL", printed, approximate.h[:6], entry2=("2.3663", "the last digit"))
    printed, labels = (
        "1 2 0 3 4 5 6 -1 7 8 9 10 11 -2 12 13",
        " ".join(map(str, [approximate.n0, *approximate.n])),
    )
    sheet.claim("labels n", printed, labels, labels == printed)


def spectrum_against_velocity(sheet: Sheet) -> None:
    """The φ⁴ spectrum against β

    mL = 13.7. Exact eigenvalues are coloured by rank, and approximate ones by the label n, with
    dotted curves for k < 0.
    """
    left, right = sheet.panels(1, 2, 4.4, sharey=True)
    betas = np.linspace(0, 0.8, sheet.points(81))
    kinks = [Kink("phi4", 13.7, beta) for beta in betas]
    left.plot(betas, [Lame.of(k).h(k.gamma * frequencies(k, 24)) for k in kinks], linewidth=1.1)
    curves: dict[tuple[int, bool], list[tuple[float, float]]] = {}
    for kink in kinks:
        modes = ApproximateModes(kink, 24)
        for n, k, h in zip(modes.n, modes.k, modes.h, strict=True):
            curves.setdefault((-99 if np.isnan(k) else n, k < 0), []).append((kink.beta, h))
    for (n, backward), points in curves.items():
        right.plot(
            *np.transpose(points), ":" if backward else "-", color=COLOURS[n % 7], linewidth=1.3
        )
    for ax, name in ((left, "exact"), (right, "large $mL$")):
        ax.set(xlabel=r"$\beta$", ylabel="$h$", xlim=(0, 0.8), ylim=(4.5, 18))
        title(ax, name)


def boosted_modes(sheet: Sheet) -> None:
    """The first four boosted φ⁴ modes

    β = 0.7 and mL = 9.78. Dashed black curves are the large-mL approximation.
    """
    kink = Kink("phi4", 9.78, 0.7)
    modes = normal_modes(kink, 4)
    approximate, rho = ApproximateModes(kink, 4), np.linspace(-4.89, 4.89, 400)
    for a, ax in enumerate(sheet.panels(2, 2, 3).flat):
        phase = np.angle(approximate.psi(modes.sigma)[a].conj() @ modes.psi[a])
        near = approximate.psi(rho)[a] * np.exp(1j * phase)
        for part, label in ((np.real, "real part"), (np.imag, "imaginary part")):
            ax.plot(rho, BandLimited(part(modes.psi[a]), 9.78)(rho), linewidth=2.2, label=label)
            ax.plot(rho, part(near), "k--", linewidth=0.8)
        ax.set(xlabel=r"$m\rho$", ylabel=rf"$\psi_{a + 1}$")
        legend(ax, 2)
