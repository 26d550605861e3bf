"""The paper's stated next step."""

import math

import numpy as np
from sheet import MODELS, Sheet, title

import fsempi
from fsempi.theory import BoundaryResponse, Kink


def boundary_value_problem(sheet: Sheet) -> None:
    """Beyond the paper: the boundary value problem

    W for the paper's kink at β = -0.9, on the infinite line in Euclidean time, beside
    its leading order in perturbation theory.
    """
    kicks = np.linspace(0.25, 3.5, 2 if sheet.quick else 14)
    for ax, (model, name) in zip(sheet.panels(1, 2, 3.6), MODELS.items(), strict=True):
        found = [
            fsempi.solve_bvp(model=model, length=math.inf, beta=-0.9, epsilon=e) for e in kicks
        ]
        ax.plot(kicks, [solution.W for solution in found], "o-", ms=3, label="solved")
        start = Kink(model, math.inf, -0.9)
        leading = BoundaryResponse(start, 1.0, tolerance=1e-6).W.real
        ax.plot(kicks, leading * kicks**2, "--", label="leading order")
        ax.set(xlabel=r"$\epsilon$", ylabel="$W$")
        ax.set_ylim(0, 1.3 * max(solution.W for solution in found))
        ax.legend(frameon=False)
        title(ax, name)
        worst = max(solution.error for solution in found)
        sheet.claim(f"largest error in W, {model}", "left open", f"{worst:.0e}", worst < 1e-6)
    gentle = fsempi.solve_bvp(length=math.inf, beta=-0.6, epsilon=0.002).W
    ratio = gentle / BoundaryResponse(Kink("phi4", math.inf, -0.6), 0.002).W.real
    sheet.claim(
        "W over its leading order at ε = 0.002", "left open", f"{ratio:.4f}", abs(ratio - 1) < 0.01
    )
