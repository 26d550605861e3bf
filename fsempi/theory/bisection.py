"""Bisection of many roots at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fsempi.runtime.arrays import Real

_TRIALS = 64  # a NumPy call costs much the same for this many as for one


def bisect(is_below: Callable[[Real], Any], low: Real, width: float, finest: float) -> Real:
    """The last point below each root, to within `finest`. Each lies within `width` above its `low`.

    `is_below` takes trial points as an array [root, trial].
    """
    parts = 1 << max((_TRIALS // max(low.size, 1)).bit_length() - 1, 1)
    while low.size and width > max(finest, 1e-16 * np.abs(low).min()):
        width /= parts
        trials = low[:, None] + width * np.arange(1, parts)
        low = low + width * np.count_nonzero(is_below(trials), axis=1)
    return low
