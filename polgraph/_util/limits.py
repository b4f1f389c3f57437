"""The limits on the size of input, and the check that a job fits in memory before it is allocated.

A limit is the most that is allowed, unless its name says otherwise. The limits are choices, not physics:
they turn a slip, such as a wrong unit, into an early error. docs/limits.md lists them for users.
"""

from contextlib import suppress
from pathlib import Path

from polgraph.errors import PolgraphError

MIB = 2**20  # bytes

# Bands and antennas.
LOWEST_FREQUENCY = 1e6  # Hz
HIGHEST_FREQUENCY = 1e13  # Hz
BAND_POINTS = 10_000_000
ANTENNAS_PER_TERMINAL = 65_536
PATTERN_SAMPLES = 50_000_000

# Scenes.
TRIANGLES = 10_000_000
BUILDING_METRES = 500.0  # the longest side of a room, a box or a floor plan
COORDINATE_METRES = 1e8  # from the origin along any axis; a double still resolves 15 nm there

# Models.
SCATTERERS = 20_000  # drawn by the random model, whose memory grows as their square
TILES = 500_000
SPECULAR_ORDER = 12  # reflections on one specular path
FEWEST_RAYS = 100  # launched from each terminal
RAYS = 10_000_000
MIRROR_PLANES = 4_000  # planes that reflect rays; smaller ones beyond this count as rough
MIRROR_IMAGES = 20_000_000  # image sources of the specular paths

# Solvers and studies.
BOUNCES = 5_000  # steps of an iteration, or terms of the Neumann series
PROFILE_STEPS = 200_000  # delay steps of an expected profile
LAYOUTS = 10_000_000  # scatterer layouts that an expected profile averages over
MAP_POINTS = 4_000_000  # positions of a coverage map or a route
RUNS = 1_000_000_000
TILTS = 3_601  # at each end of a tilt sweep: a full turn in steps of 0.1°

# Files.
SCENE_FILE_BYTES = 16 * MIB
XML_FILE_BYTES = 256 * MIB
DATA_FILE_BYTES = 1024 * MIB

# Smaller jobs are not checked, since asking the system for its free memory takes time. Empirical.
_UNCHECKED_BYTES = 64 * MIB
# The share of the free memory that one job may plan to take, as its need is an estimate. Empirical.
_USABLE_SHARE = 0.9
# Where Linux gives a container's memory limit, under control groups of version 2 and version 1.
_CGROUP_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse a job whose `needed` bytes are more than this process can get.

    The error's message starts with `what`, which names the job, and ends with `remedy`.
    """
    if needed < _UNCHECKED_BYTES:
        return
    free = free_memory()
    if needed > _USABLE_SHARE * free:
        raise PolgraphError(
            f"{what} would need {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free. {remedy}"
        )


def free_memory() -> float:
    """The bytes still available under the tightest of three limits: machine, container and process."""
    import psutil

    process = psutil.Process()
    headrooms = [psutil.virtual_memory().available]
    for path in _CGROUP_LIMIT_FILES:
        # The file may be absent, or hold "max" where there is no limit.
        with suppress(OSError, ValueError):
            container_limit = int(Path(path).read_text())
            headrooms.append(container_limit - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS"):
        address_space_limit = process.rlimit(psutil.RLIMIT_AS)[0]  # negative where there is none
        if address_space_limit > 0:
            headrooms.append(address_space_limit - process.memory_info().vms)
    return float(max(min(headrooms), 0))
