"""The same kick, on pairs of sine-Gordon kinks that lie ever further apart, at 2R."""

import fsempi

rows = fsempi.sweep(
    "double-sine-gordon",
    {"R": [0, 1, 2, 4, 7]},
    model="custom",
    potential="tanh(R)^2 (1 - cos(phi)) + 4 (1 + cos(phi/2)) / cosh(R)^2",
    vacua=("-2pi", "2pi"),
    length="inf",
    epsilon=1,
    t_end=20,
)
for row in rows:
    print("R = {R:g}: M0 = {M0:.6f}, final beta = {beta_final:.6f}".format_map(row))
