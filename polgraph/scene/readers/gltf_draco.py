"""Meshes in a glTF file that are compressed with Draco (the extension KHR_draco_mesh_compression).

Draco's decoder is compiled code that trusts the counts in its input, so a damaged stream can make it crash
or take gigabytes. It therefore runs in a process of its own, `gltf_draco_worker`, which is watched from here.
"""

import subprocess
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polgraph._util import limits
from polgraph._util.arrays import Indices
from polgraph.errors import PolgraphError
from polgraph.scene.readers import gltf_draco_worker
from polgraph.scene.readers.source import LESS_DETAIL
from polgraph.scene.readers.worker_process import start_worker, usage_of

EXTENSION = "KHR_draco_mesh_compression"

# What the decoder may use before its input counts as damaged: an allowance for Python itself, and one for
# each triangle that the file states. Empirical: several times the need with normals and texture coordinates.
_START_BYTES = 256 * limits.MIB
_BYTES_PER_TRIANGLE = 1000
_START_CPU_SECONDS = 20.0
_CPU_SECONDS_PER_TRIANGLE = 1e-4
_WATCH_INTERVAL_SECONDS = 0.01


class DracoStream(NamedTuple):
    """One compressed primitive."""

    data: memoryview
    position_id: int | None  # Which of its attributes holds the positions. None if they are not compressed.
    stated_triangles: int


class DecodedPrimitive(NamedTuple):
    """What a stream holds."""

    positions: NDArray[Any] | None  # (V, 3), in the type in which they are stored
    faces: Indices  # (T, 3)


def decode(streams: Sequence[DracoStream]) -> list[DecodedPrimitive]:
    """The primitives in all of a file's streams. They share one process, since starting it takes time."""
    if not streams:
        return []
    _require_decoder()
    with TemporaryDirectory() as folder:
        request = Path(folder, "request")
        reply = Path(folder, "reply")
        with request.open("wb") as file:
            for stream in streams:
                gltf_draco_worker.write_request(file, stream.data, stream.position_id)
        _run_decoder(request, reply, [stream.stated_triangles for stream in streams])
        with reply.open("rb") as file:
            return [_read_reply(file, stream) for stream in streams]


def _read_reply(file: BinaryIO, stream: DracoStream) -> DecodedPrimitive:
    faces = np.load(file)
    positions = None if stream.position_id is None else np.load(file)
    return DecodedPrimitive(positions=positions, faces=faces)


def _require_decoder() -> None:
    try:
        import_module("DracoPy")
    except ImportError:
        raise PolgraphError(
            "it is compressed with Draco, which needs DracoPy, the extra `draco`: pip install DracoPy"
        ) from None


def _run_decoder(request: Path, reply: Path, stated_triangles: list[int]) -> None:
    """Run the worker to its end. It is stopped if it uses far more than the stated triangles need."""
    # It holds one primitive at a time.
    most_bytes = _START_BYTES + _BYTES_PER_TRIANGLE * max(stated_triangles)
    most_cpu_seconds = _START_CPU_SECONDS + _CPU_SECONDS_PER_TRIANGLE * sum(stated_triangles)
    free_bytes = limits.free_memory()
    with start_worker(Path(gltf_draco_worker.__file__), request, reply) as worker:
        try:
            while not _has_ended(worker):
                usage = usage_of(worker)
                if usage is None:
                    continue
                if usage.memory_bytes > most_bytes or usage.cpu_seconds > most_cpu_seconds:
                    break
                if usage.memory_bytes > free_bytes:
                    raise PolgraphError(
                        f"decoding its Draco data needs more memory than is free. {LESS_DETAIL}"
                    )
        finally:
            worker.kill()
    if worker.returncode:
        raise PolgraphError(
            "its Draco data cannot be decoded, so it is damaged or cut short. Copy it again, or export it "
            "without mesh compression."
        )


def _has_ended(worker: subprocess.Popen[bytes]) -> bool:
    """Whether the process ends within one interval of the watch."""
    with suppress(subprocess.TimeoutExpired):
        worker.wait(_WATCH_INTERVAL_SECONDS)
    return worker.returncode is not None
