"""Workers on this machine: threads, since the kernels release the GIL."""

import itertools
import os
import threading
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from scenarios.errors import InputError

Item = TypeVar("Item")
MAX_WORKERS = 1024
_GRACE_SECONDS = 0.4


def worker_count(workers: int | None) -> int:
    if workers is None:  # under SLURM or taskset, only the cores we were given
        given = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        return len(given) or os.cpu_count() or 1
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers {workers} will not do. Give a number from 1 to {MAX_WORKERS}.")
    return workers


def on_threads(
    do: Callable[[Item], None],
    items: Iterable[Item],
    workers: int,
    stop: threading.Event,
    watch: Callable[[], None],
) -> None:
    """Call `do` on each item until `stop` is set, and `watch` on this thread meanwhile.

    The first exception sets `stop` and is raised here. After a stop, a worker that cannot
    answer (it may be compiling) is left behind, which is why these are daemon threads.
    """
    queue, lock = iter(items), threading.Lock()
    errors: list[BaseException] = []

    def serve() -> None:
        try:
            while not stop.is_set():
                with lock:
                    taken = list(itertools.islice(queue, 1))
                if not taken:
                    return
                do(taken[0])
        except BaseException as error:
            errors.append(error)
            stop.set()

    threads = [threading.Thread(target=serve, daemon=True) for _ in range(workers)]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive() and not stop.is_set():
                thread.join(0.05)
                watch()
    except BaseException:
        stop.set()
        raise
    finally:
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread in threads:
            if thread.is_alive():
                thread.join(max(0.0, deadline - time.monotonic()))
    if errors:
        raise errors[0]
