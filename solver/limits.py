"""What a level will cost, estimated before its mesh is made."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from ..cases.errors import InputError

MAX_CELLS = 50_000_000
_SIMPLICES_PER_CUBE = {1: 1, 2: 2.4, 3: 4.3}
"""How many cells gmsh puts in a volume of h^dim, by dimension."""
_BYTES_PER_CELL = 600
_BYTES_PER_ENTRY = 35
"""For each entry of an element matrix."""
_BYTES_PER_BLOCK = 6
"""The same, for each further pair of components in a system. Their matrices share the pattern."""


def machine_memory(process: Path = Path("/proc/self")) -> float:
    """In bytes, or the limit of a container or a batch job if that is lower."""
    memory = psutil.virtual_memory().total
    with suppress(OSError, ValueError):  # a system without cgroups
        for file in _limit_files(process):
            with suppress(OSError, ValueError):  # no limit: there is no file, or it says "max"
                memory = min(memory, int(file.read_text()))
    return memory


def _limit_files(process: Path) -> Iterator[Path]:
    """Those of the process's cgroup and of each one above it: Slurm limits a job, and runs its tasks further down."""
    groups = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, group = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), Path(group))
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        _, _, _, top, mount, *_, kind, _, options = line.split(" ")
        if kind == "cgroup2":
            group, name = groups.get(""), "memory.max"
        elif kind == "cgroup" and "memory" in options.split(","):
            group, name = groups.get("memory"), "memory.limit_in_bytes"
        else:
            continue
        # A container may see only the part of the hierarchy below `top`.
        if group and group.is_relative_to(top):
            below = group.relative_to(top)
            yield from (Path(mount, folder, name) for folder in (below, *below.parents))


def estimated_cells(volume: float, dim: int, h: float) -> float:
    """The simplices that gmsh makes at size h."""
    h = min(max(h, 1e-100), 1e100)  # so that its power neither vanishes nor overflows
    return _SIMPLICES_PER_CUBE[dim] * volume / h**dim


def estimated_memory(cells: float, dim: int, degree: int, tensor: bool = False, components: int = 1) -> float:
    """Bytes for the mesh, the element matrices, and the sparse matrices of a solve."""
    nodes = (degree + 1) ** dim if tensor else math.comb(degree + dim, dim)
    return cells * (_BYTES_PER_CELL + (_BYTES_PER_ENTRY + _BYTES_PER_BLOCK * (components**2 - 1)) * nodes**2)


def check_cells(cells: float, what: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{what} would give about {cells:.2g} cells; the limit is {MAX_CELLS:.0e}")


def check_memory(needed: float, what: str) -> None:
    if needed > machine_memory():
        raise InputError(
            f"{what} would need about {needed / 1e9:.2g} GB; this machine has {machine_memory() / 1e9:.2g}"
        )


def cap_memory(more: int) -> None:
    """Lets this process grow by that many bytes at most, where the system can enforce it."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        limit = psutil.Process().memory_info().vms + more
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
