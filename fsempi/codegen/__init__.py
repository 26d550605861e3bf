"""Turns formulas and vector arithmetic into machine code. Only its kernels import Numba."""
