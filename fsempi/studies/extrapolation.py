"""From a ladder of results to a rate, a limit and an honest error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fsempi.runtime.arrays import Real


class Fit(NamedTuple):
    limit: float
    error: float
    rate: float  # the order, or the exponential rate; NaN if too few differences show it
    verdict: str  # "converged", "round-off" or "not converged"


def fit_ladder(
    scale: Sequence[float],
    results: Sequence[float],
    order: int | None,
    round_off: float,
    noise: float = 0.0,
    size: float = 1.0,
) -> Fit:
    """The error goes as exp(-rate scale); for a method of a known `order`, `scale` is -log(step).

    Differences below `noise` come from other settings and say nothing of this one. `size` is
    that of the results.
    """
    x, y = np.array(scale), np.array(results)
    gaps = np.abs(np.diff(y))
    if not np.isfinite(gaps).all():
        return Fit(math.nan, math.nan, math.nan, "not converged")
    floor = max(round_off, noise)
    clear = int(np.argmax(np.append(gaps <= floor, True)))  # the rungs before the floor
    rate = math.nan
    if clear >= 2 and order:
        rate = _order(x[clear - 2 : clear + 1], gaps[clear - 1] / gaps[clear - 2])
    elif clear >= 2:
        rate = -float(np.polyfit(x[:clear], np.log(gaps[:clear]), 1)[0])
    # What the last gap would have been, had no lucky cancellation shrunk it.
    stride = x[-1] - x[-2]
    expected = gaps[-2] * _gap_ratio(x[-3:], order) if order else 0.0
    gap = max(gaps[-1], expected)
    if gaps[-1] <= floor:
        error = max(2 * gap / min(math.expm1(stride), 1) if order else 2 * gap, round_off)
        return Fit(
            float(y[-1]), float(error), rate, "round-off" if gap <= round_off else "converged"
        )
    shrinking = gaps[-1] < 0.7 * gaps[-2]
    if not (shrinking and rate > 0 and gaps[-1] < 1e-3 * size):
        return Fit(float(y[-1]), float(gaps[-2:].max()), rate, "not converged")
    # What the rest of the ladder would add, were it to go on at this rate.
    rest = (y[-1] - y[-2]) / math.expm1(min(rate * stride, 700))
    if order and abs(rate - order) < 0.5 and (y[-1] - y[-2]) * (y[-2] - y[-3]) > 0:
        most = 2 * gap / math.expm1(min(rate, order) * stride)
        return Fit(float(y[-1] + rest), float(most + round_off), rate, "converged")
    # Terms that oscillate, or that compete, bound the error but do not predict it.
    most = 2 * gap / math.expm1(min(rate, order) * stride) if order else abs(rest)
    return Fit(float(y[-1]), float(max(gap, most)), rate, "converged")


def _gap_ratio(x: Real, p: float) -> float:
    """The second difference over the first, for three rungs with errors exp(-p x)."""
    return -math.expm1(-p * (x[2] - x[1])) / math.expm1(p * (x[1] - x[0]))


def _order(x: Real, ratio: float) -> float:
    """The p for which three rungs with errors exp(-p x) have this ratio of differences."""

    def mismatch(p: float) -> float:
        return math.log(_gap_ratio(x, p) / ratio)

    if mismatch(0.01) * mismatch(30) > 0:
        return math.nan
    return float(optimize.brentq(mismatch, 0.01, 30))
