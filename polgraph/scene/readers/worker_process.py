"""Starting and watching a Python script in a process of its own, for compiled readers that may crash."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    """What a process holds now, and the CPU time that it has taken so far."""

    memory_bytes: float
    cpu_seconds: float


def start_worker(script: Path, *arguments: Path, piped: bool = False) -> subprocess.Popen[bytes]:
    """Run a script, which finds packages where this process did. `piped` connects its input and output."""
    stream = subprocess.PIPE if piped else subprocess.DEVNULL
    return subprocess.Popen(
        # With -P, the modules beside the script cannot hide others.
        [sys.executable, "-P", script, *arguments],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        stdin=stream,
        stdout=stream,
        stderr=subprocess.DEVNULL,
    )


def usage_of(worker: subprocess.Popen[bytes]) -> Usage | None:
    """What a worker uses, or None if it has just ended."""
    import psutil

    try:
        process = psutil.Process(worker.pid)
        # On Windows, a virtual environment's Python is a launcher, whose child does the work.
        family = [process, *process.children()] if sys.platform == "win32" else [process]
        return Usage(
            memory_bytes=sum(member.memory_info().rss for member in family),
            cpu_seconds=sum(member.cpu_times().user + member.cpu_times().system for member in family),
        )
    except psutil.Error:
        return None
