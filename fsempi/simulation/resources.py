"""Refuses a run that cannot fit in memory or on disk, before it allocates anything."""

import shutil
import tempfile
from pathlib import Path

from fsempi.errors import InputError
from fsempi.integrators.table import INTEGRATORS
from fsempi.lattice.layout import choose_layout
from fsempi.options.schema import Plan
from fsempi.runtime.memory import available_memory, gigabytes
from fsempi.runtime.parallel import MPI, Comm


def memory_needed(plan: Plan, antiperiodic: bool) -> float:
    """Bytes over all ranks."""
    invariant = plan.lattice_potential == "invariant"
    if plan.derivative == "dense":
        return 8.0 * plan.sites**2 * (1 + invariant * (1 if antiperiodic else 7))
    extra = 24 * invariant + 300 * (plan.start == "lattice")
    return float(plan.sites * (INTEGRATORS[plan.integrator].bytes_per_site + extra))


def check_memory(plan: Plan, antiperiodic: bool, comm: Comm) -> None:
    hosts = comm.allgather(MPI.Get_processor_name())
    share = hosts.count(hosts[comm.rank]) / comm.size
    if comm.size > 1 and plan.derivative == "fft":
        share = min(1, share * choose_layout(plan.sites, antiperiodic, comm.size).imbalance())
    needed, available = share * memory_needed(plan, antiperiodic), available_memory()
    for need, have in comm.allgather((needed, available)):
        if need > have:
            remedy = "the fft derivative" if plan.derivative == "dense" else "more nodes"
            raise InputError(
                f"{plan.sites} sites need about {gigabytes(need)} of memory on a node that has "
                f"{gigabytes(have)} available; use fewer sites, or {remedy}"
            )


def check_disk(plan: Plan) -> None:
    snapshots = plan.t_end / plan.snapshot_every + 2
    needed = plan.sites * (16 * snapshots + 50) + 80 * plan.t_end / plan.sample_every
    folder = Path(plan.output).resolve().parent if plan.output else tempfile.gettempdir()
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"the result would take {gigabytes(needed)}, and {folder} has {gigabytes(free)} free; "
            "raise snapshot_every or sample_every, or put the output elsewhere"
        )
