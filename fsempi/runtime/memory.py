"""How much memory this process may still take."""

import os
import re
import resource
from contextlib import suppress
from pathlib import Path

from fsempi.errors import InputError


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.2f} GB" if size < 1e15 else f"{size / 1e9:.1e} GB"


def _control_group_limits() -> list[float]:
    """SLURM and containers confine a job this way, at any level of the hierarchy."""
    limits = []
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        for folder in (Path(group), *Path(group).parents):
            with suppress(OSError, ValueError):
                limits.append(
                    float(Path(f"/sys/fs/cgroup/{controllers}{folder}/{name}").read_text())
                )
    return limits


def available_memory() -> float:
    limits = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
    with suppress(OSError):
        if found := re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text()):
            limits.append(1024.0 * int(found.group(1)))
        limits += _control_group_limits()
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space)
    return min(limits)


def require_memory(size: float, purpose: str, remedy: str) -> None:
    if size > 2**26 and size > (available := available_memory()):
        raise InputError(
            f"{purpose} needs about {gigabytes(size)} of memory, and the limit is the "
            f"{gigabytes(available)} available; {remedy}"
        )
