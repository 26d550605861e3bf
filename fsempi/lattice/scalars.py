"""The few numbers of the state that are not fields. Every rank holds the same ones."""

import ctypes

from fsempi.runtime.arrays import Real


class Scalars(ctypes.Structure):
    """A named view of eight doubles. Checkpoints store them in this order, so it never changes."""

    shift: float  # X, from the lattice's origin
    P: float
    work: float  # done by kicks and the force so far
    # The lab frame's own; the co-moving frame leaves them zero.
    overlap: float  # alpha, and zero once X is lost
    beta: float
    overlap_rate: float  # |d log(alpha) / dt|
    lost_at: float
    constraint: float  # the value of <psi0|phi(. + X)> that defines X

    @classmethod
    def over(cls, array: Real) -> "Scalars":
        """The view of the end of `array`."""
        return cls.from_buffer(array[-SCALARS:].data)


# From Python 3.14, a class body cannot see its own annotations.
Scalars._fields_ = tuple((name, ctypes.c_double) for name in Scalars.__annotations__)
SCALARS = len(Scalars._fields_)
# For compiled loops, which see a plain array.
SHIFT, MOMENTUM, WORK, OVERLAP, BETA, RATE, _, CONSTRAINT = range(SCALARS)
