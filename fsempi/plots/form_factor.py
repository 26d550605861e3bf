"""The figure of a form factor."""

import numpy as np
from matplotlib.figure import Figure

from fsempi.errors import InputError
from fsempi.plots import style
from fsempi.results.form_factor import FormFactor
from fsempi.theory.weisz import weisz_exponent


def form_factor_overview(result: FormFactor, figure: Figure | None = None) -> Figure:
    """S beside the two classical formulas, and b. Real rapidities are drawn against the transfer,
    and complex ones against their size, with real and imaginary parts apart."""
    if not np.isfinite(result.S).any():
        raise InputError("this form factor reached no rapidity, so there is nothing to draw")
    figure = figure or style.Sheet(figsize=(10, 4.2), layout="constrained")
    order, model = np.argsort(np.abs(result.rapidity)), result.kink.model
    theta, mass, d = result.rapidity[order] + 0j, result.summary["M0"], result.summary["d"]
    is_real, along = not theta.imag.any(), theta[-1] * np.linspace(0, 1, 200)
    on_one_ray = np.abs((theta * theta[-1].conj()).imag).max() <= 1e-9 * abs(theta[-1]) ** 2
    x, smooth = ((2 * np.sinh(t.real / 2) if is_real else np.abs(t)) for t in (theta, along))
    label = r"transfer $\sqrt{-q^2} \,/\, M_0$" if is_real else r"$|\theta|$"
    panels = figure.subplots(1, 2)
    exact = weisz_exponent(along if on_one_ray else theta) if model.name == "sine-gordon" else None
    found = (result.S + 1j * result.S_imag)[order], (result.b + 1j * result.b_imag)[order]
    if is_real:
        panels[0].plot(
            smooth, mass * d * smooth, ":", color="0.3", label=r"$M_0 d\,\times$ transfer"
        )
        panels[0].plot(smooth, mass * d * along.real, "--", color="0.5", label=r"$M_0 d\,\theta$")
        panels[0].set_ylim(0, 1.25 * max(np.nanmax(result.S), mass * d * theta[-1].real) or None)
        panels[1].axhline(d, color="0.5", linestyle="--", label="$d$")
    for i, (ax, name) in enumerate(zip(panels, ("$S$", style.symbol(model, "b")), strict=True)):
        style.axes(ax, label, name)
        has_phase = not is_real or np.nanmax(np.abs(result.S_imag) - result.error) > 0
        parts = [(np.real, "Re " * bool(has_phase), style.BLUE), (np.imag, "Im ", style.ORANGE)]
        for part, prefix, colour in parts[: 1 + bool(has_phase)]:
            if exact:
                where, marks = (smooth, "-") if on_one_ray else (x, "+")
                known = "Weisz" if part is np.real else None
                ax.plot(where, part(exact[i]), marks, color="black", linewidth=0.9, label=known)
            line = "-" if on_one_ray and not exact and x.size >= 8 else ""
            ax.plot(x, part(found[i]), f"o{line}", color=colour, markersize=4, label=prefix + name)
        style.mark_below(ax, x[np.isnan(result.S[order])], "x", style.RED, "not reached")
        ax.set_xlim(left=0)
        style.legend(ax, 4)
    figure.suptitle(rf"{model.title}: the form factor's exponent")
    return figure
