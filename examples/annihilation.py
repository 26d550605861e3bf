"""Follow the fields through a kick so hard that X is lost. Runs under mpiexec too."""

from matplotlib.figure import Figure
from mpi4py import MPI

import fsempi

run = fsempi.simulate(model="phi4", beta=-0.9, x0=9, epsilon=6, kick_time=10, t_end=40)
if MPI.COMM_WORLD.rank == 0:
    print(f"X is lost at t = {run.X_lost_at:.3f}; the energy error is {run.energy_error:.0e}")
    figure = Figure(layout="constrained")
    ax = fsempi.plots.worldsheet(run, figure.add_subplot())
    for track in run.kink_tracks():
        ax.plot(track.x, track.t, color="black" if track.charge > 0 else "gold")
    figure.savefig("annihilation.png")
