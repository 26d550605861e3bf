"""Many whole steps of a small lattice in one call: the splitting, the force, X and the energy."""

import math

from fsempi.codegen.base_kernels import call, sin_cos
from fsempi.codegen.lane_kernels import LANES
from fsempi.lattice.position_kernels import (
    FLUX,
    GRADIENT,
    KINETIC,
    MOST_SERIES,
    SERIES_EXACT,
    SERIES_REACH,
    SPARE,
    TERMS,
    is_on_one_curve,
    root_of_series,
)
from fsempi.lattice.scalars import BETA, CONSTRAINT, MOMENTUM, OVERLAP, RATE, SCALARS, SHIFT, WORK
from fsempi.lattice.small import site_kernels
from fsempi.lattice.small.mode_kernels import (
    add_sheet,
    add_translated_block,
    copy_sheet,
    kick_and_drift,
    sum_energies,
    sum_series,
    translate_block,
)
from fsempi.lattice.vector_fft_kernels import BLOCK
from fsempi.runtime.arrays import Index, Real
from fsempi.runtime.jit import uncounted_kernel

# The sheets. FORCE holds V'(phi) between stages, and MOVED psi0 translated to X. K has the wave
# numbers and marks the tail, and PHASES has those within a block and then those of the blocks.
PHI, PI, OLD_PHI, OLD_PI, FORCE, MOVED, PSI, SOURCE, K, PHASES = range(10)
SHEETS = 10
COLUMNS = 9  # of a row: a Reading, and then the tail's energy
STEP, STEP_WITHOUT_X, MEASURE = range(3)  # what a call is asked to do
PLAIN, NEEDS_CARE, NO_X_TO_PUSH = range(3)  # how its last step went


@uncounted_kernel
def march(
    sheets: Real, calls: Index, site_numbers: Real, order: Index, waves: Real, geometry: Real,
    lanes: Real, sums: Real, rows: Real, history: Real, state: Real, before: Real, kicks: Real,
    drifts: Real, which: Index, rotations: Real, pushes: Real, task: int, count: int, dt: float,
    least: float, most: float,
) -> tuple[int, int]:  # fmt: skip
    """Take up to `count` steps of `state`, filling `rows`, and `history` with the modes after each
    if it has any rows. `pushes[step, stage]` is dP/dt.

    Returns how many were plain, and how the last went. A plain step's X was easy to follow, and
    its H - work lay from `least` to `most`. `before` gets the state before the last step taken.
    If that one was not plain, X is still that of its start. MEASURE only fills `sums` and a row,
    about X = `dt`.
    """
    phi, pi, force, moved = sheets[PHI], sheets[PI], sheets[FORCE], sheets[MOVED]
    psi, source = sheets[PSI], sheets[SOURCE]
    phases, row, size = sheets[PHASES], sheets.shape[2], (waves.size - BLOCK) * BLOCK
    spacing, ramp, width = geometry[0], geometry[1], geometry[2]
    scalars, kept, modes = state[4 * order.size :], before[4 * order.size :], order.size
    for n in range(4):
        for i in range(modes):
            sheets[n // 2, n % 2, i] = state[2 * (n // 2 * modes + order[i]) + n % 2]
    copy_sheet((phi, force, row, size))
    stages, done, outcome, tail = which.size, 0, PLAIN, 0.0
    while done < count and outcome == PLAIN:
        copy_sheet((phi, sheets[OLD_PHI], row, size))
        copy_sheet((pi, sheets[OLD_PI], row, size))
        for i in range(SCALARS * (task != MEASURE)):
            kept[i] = scalars[i]
        follows = task == STEP and scalars[OVERLAP] != 0
        X, beta, shift, overlap, change = scalars[SHIFT], scalars[BETA], 0.0, 0.0, 0.0
        # Each stage ends with a drift. The one before the first has none, and only finds V'(phi).
        # The one after the last has no kick either, and only finds X.
        for stage in range(0 if done else -1, stages + 2):
            kick = kicks[stage] if 0 <= stage <= stages else 0.0
            impulse = kick * pushes[done, stage] if kick and pushes.size else 0.0
            is_end = stage > stages
            if is_end:
                X = dt if task == MEASURE else scalars[SHIFT] + follows * scalars[BETA] * dt
            if impulse or (is_end and task != STEP_WITHOUT_X):
                is_found = is_pushed = False
                for _ in range(MOST_SERIES + 1):
                    for i in range(waves.size):
                        phases[1, i], phases[0, i] = sin_cos(-waves[i] * X)
                    weight = -impulse / overlap if is_found else 1.0
                    for block in range(BLOCK, waves.size):
                        start = BLOCK * (block - BLOCK)
                        cosine, sine = weight * phases[0, block], weight * phases[1, block]
                        if is_found:
                            add_translated_block((source, pi, row, start, phases, cosine, sine))
                        else:
                            translate_block((psi, moved, row, start, phases, cosine, sine))
                    if is_found:
                        is_pushed = True
                        break
                    # beta grows linearly during a kick, so its mean gives the work exactly.
                    sum_series((moved, phi, pi, force, -kick / 2, sheets[K], row, size, lanes))
                    for n in range(2 * TERMS):
                        total = 0.0
                        for i in range(LANES):
                            total += lanes[n, i]
                        sums[n] = total
                    sums[0] += ramp * psi[0, 0] * X - scalars[CONSTRAINT]
                    sums[1] += ramp * psi[0, 0]
                    if is_end and not follows:
                        break
                    shift, overlap, beta, change = root_of_series(sums, SERIES_REACH * width)
                    X += shift
                    is_found = overlap > 0 and abs(shift) < SERIES_EXACT * width
                    if not overlap > 0 or (is_found and is_end):
                        break
                if is_pushed and scalars[OVERLAP]:
                    beta += impulse / (2 * overlap * overlap)
                    scalars[WORK] += impulse * beta
                    scalars[MOMENTUM] += impulse
                elif impulse:
                    outcome = NO_X_TO_PUSH
                elif follows and not is_found:
                    outcome = max(outcome, NEEDS_CARE)
            if stage == stages:
                add_sheet((force, pi, row, size, -kick))
            elif stage < stages:
                if stage >= 0:
                    kick_and_drift((phi, pi, force, row, size, -kick, rotations[which[stage]]))
                    X += beta * drifts[stage]
                site_numbers[site_kernels.ENERGY] = stage in (-1, stages - 1)  # so both round alike
                for i in range(calls.shape[0]):
                    call(calls[i, 0], calls[i, 1])
        sum_energies((phi, pi, sheets[K], row, size, lanes))
        for n in range(4):
            total = 0.0
            for i in range(LANES):
                total += lanes[n, i]
            sums[KINETIC + n] = total
        tail, sums[SPARE] = sums[SPARE] / 2, site_numbers[site_kernels.ENERGY]
        sums[GRADIENT] += ramp * ramp
        sums[FLUX] += ramp * pi[0, 0]
        H = (sums[KINETIC] + sums[GRADIENT]) / 2 + spacing * sums[SPARE]
        if not follows:
            X = beta = overlap = math.nan
        found = rows[done]
        found[0], found[1], found[2], found[3] = X, beta, scalars[MOMENTUM], H
        found[4], found[5] = H - sums[KINETIC] - beta * sums[FLUX], overlap
        found[6], found[7], found[8] = scalars[WORK], -sums[FLUX], tail
        rate = abs(change) / overlap
        last = scalars[SHIFT], scalars[OVERLAP], scalars[BETA], scalars[RATE]
        if not least <= H - scalars[WORK] <= most or (
            follows and not is_on_one_curve(last, (X, overlap, beta, rate), dt, width)
        ):
            outcome = max(outcome, NEEDS_CARE)
        if outcome == PLAIN:
            for n in range(2 * (task == STEP and history.size > 0)):
                copy, real, imaginary = history[done, 2 * n * modes :], sheets[n, 0], sheets[n, 1]
                for i in range(modes):
                    copy[2 * order[i]], copy[2 * order[i] + 1] = real[i], imaginary[i]
            done += 1
            if follows:
                scalars[SHIFT], scalars[OVERLAP], scalars[BETA] = X, overlap, beta
                scalars[RATE] = rate
    for n in range(4 * (task != MEASURE)):
        for i in range(modes):
            at = 2 * (n // 2 * modes + order[i]) + n % 2
            state[at], before[at] = sheets[n // 2, n % 2, i], sheets[OLD_PHI + n // 2, n % 2, i]
    return done, outcome
