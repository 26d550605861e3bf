"""Section 4.1, and what lies beyond it. A docstring is a title and the text under it."""

import numpy as np
from sheet import MODELS, Sheet, converged, kicked, title

import fsempi
from fsempi import plots

EPSILONS = (1.0, 2.065, 3.5)
WINDOW = (-20, 20)


def worldsheets(sheet: Sheet) -> None:
    """Worldsheets of the six scenarios

    mL = 80, 240 or 241 sites, RK4 with dt = 0.04. The kink starts at β = -0.9 and is kicked at
    x = 0, t = 10. The dashed line is X(t).
    """
    for row, epsilon in zip(sheet.panels(3, 2), EPSILONS, strict=True):
        for ax, model in zip(row, MODELS, strict=True):
            run = kicked(model, epsilon, snapshot_every=40 / sheet.points(250))
            title(plots.worldsheet(run, ax, WINDOW), rf"{MODELS[model]}, $\epsilon$ = {epsilon}")
    sheet.number(
        "initial momentum / M₀", "-2.605", run.P_i / run.M0, ("-2.065", "transposed digits")
    )


def velocities(sheet: Sheet) -> None:
    """The collective coordinate's velocity

    The same six runs. Ours are the jumps measured on the paper's lattice.
    """
    printed = ("0.5678 1.172 1.987", "0.5517 1.139 1.931")
    for ax, model, jumps in zip(sheet.panels(1, 2, 3.8), MODELS, printed, strict=True):
        runs = [kicked(model, epsilon) for epsilon in EPSILONS]
        title(plots.velocity(runs, ax), MODELS[model], over_legend=True)
        for run, jump in zip(runs, jumps.split(), strict=True):
            sheet.number(f"Δβ, {model}, ε = {run.config['epsilon']}", jump, run.delta_beta)


def energies(sheet: Sheet) -> None:
    """Where the energy goes at ε = 3.5

    In the grey bands |β| > 1, and the kink's own energy is undefined. The paper quotes predicted
    jumps; ours are measured on a converged lattice. On the paper's own they are off by up to 4e-4.
    """
    printed = (("0.3276", None), ("0.2293", ("0.2294", "the jump condition gives 0.22942")))
    for ax, model, (jump, known) in zip(sheet.panels(1, 2, 3.8), MODELS, printed, strict=True):
        title(plots.energy_split(kicked(model, 3.5), ax), MODELS[model], over_legend=True)
        run = converged(model, 3.5)
        sheet.number(f"ΔH / M₀, {model}", jump, (run.H_f - run.H_i) / run.M0, known)


def energy_against_step(sheet: Sheet) -> None:
    """RK4's loss of energy

    φ⁴ at ε = 3.5 on 240 sites. Chosen here: the steps other than 0.04. The small offset from the
    continuum prediction that remains as dt shrinks is the lattice's.
    """
    ax = sheet.panels(1, 1, 4)
    for dt in (0.04, 0.03, 0.02, 0.01):
        run = kicked("phi4", 3.5, dt=dt)
        ax.plot(run.t[run.t >= 10], run.H[run.t >= 10] / run.M0, label=rf"$m\,\Delta t$ = {dt}")
    predicted = (run.kink.E_beta + run.kicks[0]["predicted_delta_H"]) / run.M0
    ax.axhline(predicted, color="black", linestyle="--", label="jump condition")
    ax.set(xlabel="$mt$", ylabel="$H / M_0$", xlim=(10, 40))
    ax.ticklabel_format(useOffset=False)
    ax.legend(frameon=False)
    try:
        outcome = kicked("phi4", 3.5, dt=0.16).status
    except fsempi.InputError:
        outcome = "refused"
    sheet.claim("RK4 at dt = 0.16", "diverges from about 0.15", outcome, outcome != "complete")


def _hard_kicks(sheet: Sheet, epsilons: tuple[float, ...]) -> list[fsempi.Run]:
    runs = [kicked("phi4", e, snapshot_every=40 / sheet.points(250)) for e in epsilons]
    for (left, right), run in zip(sheet.panels(3, 2), runs, strict=True):
        title(plots.worldsheet(run, left, (-30, 30)), rf"$\epsilon$ = {run.config['epsilon']}")
        plots.energy_split(run, right)
    return runs


def reversing_kicks(sheet: Sheet) -> None:
    """Very hard kicks against the motion

    φ⁴ at the paper's settings. Chosen here: ε = 4.6 and 5.
    """
    run = _hard_kicks(sheet, (4.6, 5.0, 5.4))[-1]
    pairs = run.kink_counts()[:, 1].max()
    sheet.claim(
        "ε = 5.4",
        "a pair forms; the run survives",
        f"{pairs} pair; {run.status}",
        pairs > 0 and run.status == "complete",
    )
    status = kicked("phi4", 5.5).status
    sheet.claim("ε = 5.5", "breaks down", status, status == "breakdown")


def forward_kicks(sheet: Sheet) -> None:
    """Very hard kicks along the motion

    φ⁴ at the paper's settings. Chosen here: ε = -1.5 and -2.3. The last row is an artefact of 240
    sites: on a converged lattice X is lost after that kick.
    """
    status = _hard_kicks(sheet, (-1.5, -2.3, -3.0))[-1].status
    sheet.claim("ε = -3 on 240 sites", "survives", status, status == "complete")


def annihilation(sheet: Sheet) -> None:
    """Beyond the paper: through the annihilation

    The lab-frame integrator does not need X, and carries on past the cross at which X is lost.
    """
    for (left, right), epsilon in zip(sheet.panels(2, 2, 3.6), (6.0, -3.0), strict=True):
        run = converged("phi4", epsilon, snapshot_every=40 / sheet.points(400))
        title(plots.worldsheet(run, left, (-30, 30)), rf"$\epsilon$ = {epsilon}")
        shown = [run.fields.t[np.abs(run.fields.t - t).argmin()] for t in (10, run.X_lost_at, 25)]
        plots.profiles(run, right, shown, (-20, 20))
        found = f"X lost at t = {run.X_lost_at:.3f}; energy kept to {run.energy_error:.0e}"
        sheet.claim(f"ε = {epsilon} to t = 40", "not shown", found, run.energy_error < 1e-6)


def thresholds(sheet: Sheet) -> None:
    """Beyond the paper: converged thresholds

    The kick at which X is lost within 15 time units, for φ⁴ at β = -0.9. The smallest overlap of
    a run falls to zero there.
    """
    cases = (
        ((4.6, 5.6), "between 5.4 and 5.5", (5.4, 5.5), ""),
        ((-2.0, -3.0), "just beyond -3.0", (-2.81, -2.79), "240 sites are too few"),
    )
    for ax, (ends, paper, (low, high), reason) in zip(sheet.panels(1, 2, 3.6), cases, strict=True):
        found = fsempi.threshold(ends, 4e-3 if sheet.quick else 1e-4, beta=-0.9, t_end=15)
        epsilon = found["epsilon"]
        ours = f"{epsilon:.4f} ± {found['uncertainty']:.0e}"
        sheet.claim("threshold", paper, ours, low < epsilon < high, reason)
        tried = epsilon + (ends[0] - epsilon) * np.linspace(0.07, 1, sheet.points(24)) ** 2
        runs = (fsempi.simulate(beta=-0.9, epsilon=e, t_end=15, sample_every=0.02) for e in tried)
        ax.plot(tried, [np.nanmin(run.overlap) / run.overlap[0] for run in runs], "o-", ms=3)
        ax.axvline(epsilon, color="black", linestyle="--", linewidth=1)
        ax.set(xlabel=r"$\epsilon$", ylabel="least overlap / initial overlap", ylim=(0, None))
        title(ax, rf"$\epsilon_c$ = {epsilon:.3f}")
