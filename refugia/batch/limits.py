"""Refusing, before any work, what this machine cannot hold."""

import shutil
from pathlib import Path

import psutil

from scenarios.errors import InputError


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5 or unit == "PB":
            break
        size /= 1000
    return f"{size:.3g} {unit}"


def free_memory() -> float:
    free = psutil.virtual_memory().available
    try:  # a container or a batch job may be allowed less than the machine has
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return free


def workers_that_fit(task_bytes: float, workers: int) -> int:
    """Fewer workers give the same result, so only a task that cannot fit alone is refused."""
    free = 0.8 * free_memory()
    if task_bytes > free:
        raise InputError(
            f"One replicate needs about {size_text(task_bytes)} of memory, and this machine has "
            f"{size_text(free)} to spare. Make the lattice smaller, or record less often."
        )
    return max(1, min(workers, int(free // max(task_bytes, 1))))


def check_disk(folder: Path, needed: float) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The output is too large: it needs about {size_text(needed)} while it is written, and "
            f"{folder.absolute()} has {size_text(free)} free. Raise time.snapshot_every (0 stores "
            "none) or time.record_every, or ask for fewer replicates."
        )
