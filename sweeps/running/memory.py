"""How much memory workers may have."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

WORKER_BYTES = 350e6
"""What a worker takes before it computes anything."""


def available_memory(root: Path = Path("/")) -> float:
    """What is free on this machine, or the limit of the container or batch job that this process is in, if less."""
    from distributed.system import memory_limit

    found = [psutil.virtual_memory().available, memory_limit()]
    with suppress(KeyError, ValueError):
        found.append(int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20 or found[0])
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers == "" or "memory" in controllers.split(","):
                top = root / "sys/fs/cgroup" / ("memory" if controllers else "")
                # A job's limit is set on a group above the one that its processes are in.
                for folder in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
                    with suppress(OSError, ValueError):
                        name = "memory.limit_in_bytes" if controllers else "memory.max"
                        found.append(int((top / folder / name).read_text()))
    return float(min(found))
