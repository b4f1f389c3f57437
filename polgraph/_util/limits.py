"""Every limit on size, and the check that a job fits in memory before it is allocated."""

from contextlib import suppress
from pathlib import Path

from polgraph.errors import PolgraphError

LOWEST_FREQUENCY = 1e6
HIGHEST_FREQUENCY = 1e13
BAND_POINTS = 10_000_000
ANTENNAS_PER_TERMINAL = 65_536
TRIANGLES = 10_000_000
SCATTERERS = 20_000
TILES = 500_000
BOUNCES = 5_000
SPECULAR_ORDER = 12
FEWEST_RAYS = 100
RAYS = 10_000_000
MIRROR_PLANES = 4_000
MIRROR_IMAGES = 20_000_000
MAP_POINTS = 4_000_000
PROFILE_STEPS = 200_000
RUNS = 1_000_000_000
LAYOUTS = 10_000_000
TILTS = 3_601
BUILDING_METRES = 500.0
PATTERN_SAMPLES = 50_000_000
SCENE_FILE_BYTES = 16 * 2**20
XML_FILE_BYTES = 256 * 2**20
DATA_FILE_BYTES = 2**30


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse a job whose `needed` bytes are more than this process can get."""
    if needed < 2**26:
        return
    free = free_memory()
    if needed > 0.9 * free:
        raise PolgraphError(
            f"{what} would need {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free. {remedy}"
        )


def free_memory() -> float:
    """Bytes still to be had, under the machine's, the container's and the process's own limit."""
    import psutil

    process = psutil.Process()
    room = [psutil.virtual_memory().available]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            room.append(int(Path(path).read_text()) - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(cap - process.memory_info().vms)
    return float(max(min(room), 0))
