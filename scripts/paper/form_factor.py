"""The paper's opening question."""

import numpy as np
from matplotlib.figure import Figure
from sheet import MODELS, Sheet

import fsempi
from fsempi.theory import weisz_exponent


def form_factor(sheet: Sheet) -> None:
    """Beyond the paper: the form factor

    The exponent S of the kink's form factor, and b, which is its slope in the rapidity over M₀.
    The paper hopes for a match with Weisz's exact result for sine-Gordon, and then for φ⁴'s value.
    """
    sheet.figure = Figure(figsize=(11, 8), layout="constrained")
    rapidity = np.linspace(0.25, 1 if sheet.quick else 3, sheet.points(12))
    for part, model in zip(sheet.figure.subfigures(2), MODELS, strict=True):
        found = fsempi.form_factor(model=model, rapidity=rapidity, precision=1e-6)
        fsempi.plots.form_factor_overview(found, part)
        if model == "sine-gordon":
            miss = np.abs(found.S / weisz_exponent(rapidity)[0].real - 1).max()
            sheet.claim("largest relative miss from Weisz", "hoped for", f"{miss:.0e}", miss < 1e-8)
        else:
            what = f"φ⁴'s S at rapidity {rapidity[-1]:g}"
            sheet.claim(what, "left open", f"{found.S[-1]:.6f}", found.error[-1] < 1e-6)
