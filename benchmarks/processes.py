"""Timing and weighing the command line, in a folder of its own."""

import contextlib
import os
import shlex
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

COMMAND = [str(Path(sys.executable).with_name("refugia"))]


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float  # the most that was resident
    files: int  # left behind


def usage(line: str, **environment: str) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        process = subprocess.Popen(
            COMMAND + shlex.split(line),
            cwd=folder,
            env=os.environ | environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        seconds, peak = _wait(process, began)
        return Usage(seconds, peak / 1e6, len(list(Path(folder).rglob("*"))))


def _wait(process: subprocess.Popen, began: float) -> tuple[float, int]:
    """Sampled, because a child's own record of its peak starts from its parent's size."""
    watched, peak = psutil.Process(process.pid), 0
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(peak, watched.memory_info().rss)
        time.sleep(0.005)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - began, peak
