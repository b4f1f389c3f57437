"""Reading an IFC file in another process, which runs `ifc_worker`.

ifcopenshell is compiled code. On a damaged file or an odd solid it can crash or never return, and while it
works it does not hear Ctrl-C. A process of its own can always be stopped.
"""

import base64
import json
import queue
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from polgraph._util import limits
from polgraph._util.arrays import Indices, Reals
from polgraph.errors import PolgraphError
from polgraph.scene.readers.ifc_text import read_step_text
from polgraph.scene.readers.source import require_triangles
from polgraph.scene.readers.worker_process import start_worker, usage_of

# The worker is stuck if one message takes more CPU time than this. Empirical: ifcopenshell parses some 20 MB
# a second, and triangulates most elements in 10 ms.
_PATIENCE_SECONDS = 30.0
_PATIENCE_SECONDS_PER_BYTE = 1e-6
_POLL_SECONDS = 0.2
# A worker that has failed on an element is started again after it, this many times at most.
_MAX_RESTARTS = 5


@dataclass(frozen=True)
class IfcElement:
    """A product that has a body. Numbers are those of the file's lines, as in #123."""

    number: int
    name: str
    classes: Sequence[str]  # Its own class, and then each more general one.
    outer_classes: Sequence[str]  # The same for the `wholes`.
    predefined_type: str
    wholes: Sequence[int]  # The elements that it is a part of, innermost first.
    storey: int | None
    host: int | None  # The element in whose opening it stands.
    materials: Sequence[str] = ()
    set_name: str = ""  # The name of its set of layers or constituents.
    layers: Sequence[tuple[str, float]] = ()  # Each one's material, and its thickness in metres.
    shares: Sequence[float] = ()  # Each material's share of the whole.

    def is_a(self, *classes: str) -> bool:
        """Whether it is of one of these classes, or is a part of something that is."""
        return any(name in self.classes or name in self.outer_classes for name in classes)

    def __str__(self) -> str:
        return f"{self.classes[0]} #{self.number}" + (f" {self.name[:80]!r}" if self.name else "")


class Storey(NamedTuple):
    """An IfcBuildingStorey, with its `elevation` in metres and the number of its `building`."""

    number: int
    name: str
    elevation: float
    building: int | None


class Catalogue(NamedTuple):
    """What a file holds, apart from the shapes."""

    schema: str
    metres_per_unit: float | None  # None if the file states no unit.
    damage: list[str]  # The errors that the parser passed over.
    classes: list[str]  # All the schema's classes of product.
    storeys: list[Storey]
    elements: list[IfcElement]


class Look(NamedTuple):
    """What the file says of some faces of an element: their own material, and their surface style."""

    material: str
    style: str
    transparency: float  # From 0 to 1.


class Shape(NamedTuple):
    """An element's `triangles` (T, 3, 3) in metres. `look_of_face` (T,) indexes the `looks`."""

    element: IfcElement
    triangles: Reals
    look_of_face: Indices
    looks: list[Look]
    layer_direction: list[float] | None  # From the first layer to the last.


class _WorkerLostError(Exception):
    """The worker has crashed or is stuck. The message says which."""


class IfcProcess:
    """A file of STEP text, and the worker that has it open. `open_ifc` makes one."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._patience = _PATIENCE_SECONDS + _PATIENCE_SECONDS_PER_BYTE * path.stat().st_size
        self._worker: subprocess.Popen[bytes] | None = None

    def start(self) -> Catalogue:
        """Start a worker, and wait until it has parsed the file."""
        self.stop()
        self._memory_limit = limits.free_memory()
        self._worker = start_worker(Path(__file__).with_name("ifc_worker.py"), self._path, piped=True)
        # A thread reads the pipe, since a wait on a queue can time out and be interrupted on every system.
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=_pass_lines, args=(self._worker.stdout, self._lines), daemon=True).start()
        try:
            message = self._receive()
        except _WorkerLostError as error:
            message = {"error": str(error)}
        if "error" in message:
            raise PolgraphError(f"it is damaged, or is not IFC ({message['error']}). Export it again.")
        message["storeys"] = [Storey(**record) for record in message["storeys"]]
        message["elements"] = [IfcElement(**record) for record in message["elements"]]
        return Catalogue(**message)

    def stop(self) -> None:
        """End the worker, if there is one."""
        if self._worker is not None:
            self._worker.kill()
            self._worker.wait()
            assert self._worker.stdin is not None
            with suppress(OSError):
                self._worker.stdin.close()
            self._worker = None

    def triangulate(self, elements: Sequence[IfcElement]) -> tuple[list[Shape], list[str]]:
        """The shapes of some elements, and a line for each that is missing or flawed. Call it once."""
        shapes = []
        failures = []
        triangle_count = 0
        for element, message in zip(elements, self._answers(elements), strict=True):
            if "error" in message:
                failures.append(f"{element} is left out ({message['error']})")
                continue
            triangles = np.frombuffer(base64.b64decode(message["triangles"]), "<f8").reshape(-1, 3, 3)
            if not len(triangles) or not (np.abs(triangles) < limits.COORDINATE_METRES * 1e3).all():
                failures.append(f"{element} is left out (it has no faces, or they are nowhere)")
                continue
            if message["flaws"]:
                failures.append(f"{element} may be incomplete ({message['flaws'][0]})")
            triangle_count += len(triangles)
            require_triangles(triangle_count)
            shapes.append(
                Shape(
                    element=element,
                    triangles=triangles,
                    look_of_face=np.array(message["look_of_face"]),
                    looks=[Look(**look) for look in message["looks"]],
                    layer_direction=message["layer_direction"],
                )
            )
        return shapes, failures

    def _answers(self, elements: Sequence[IfcElement]) -> Iterator[dict[str, Any]]:
        """The worker's message for each element. One that ends the worker gets an error."""
        restarts = 0
        self._request(elements)
        for index, element in enumerate(elements):
            try:
                yield self._receive()
            except _WorkerLostError as error:
                restarts += 1
                if restarts > _MAX_RESTARTS:
                    raise PolgraphError(
                        f"{error} on {restarts} elements, the last being {element}. "
                        "Leave out that kind with `exclude`, or export the file again."
                    ) from None
                self.start()
                self._request(elements[index + 1 :])
                yield {"error": str(error)}

    def _request(self, elements: Sequence[IfcElement]) -> None:
        assert self._worker is not None
        assert self._worker.stdin is not None
        # If the worker has gone, the next wait for it finds that out.
        with suppress(OSError):
            self._worker.stdin.write(json.dumps([element.number for element in elements]).encode() + b"\n")
            self._worker.stdin.flush()

    def _receive(self) -> dict[str, Any]:
        """The worker's next message. Its patience is in CPU time, so that a busy machine reads the same."""
        assert self._worker is not None
        deadline = None
        while True:
            with suppress(queue.Empty):
                line = self._lines.get(timeout=_POLL_SECONDS)
                if not line.endswith(b"\n"):
                    raise _WorkerLostError("ifcopenshell crashed")
                return json.loads(line)
            usage = usage_of(self._worker)
            if usage is None:
                continue
            deadline = deadline or usage.cpu_seconds + self._patience
            if usage.cpu_seconds > deadline:
                raise _WorkerLostError(f"ifcopenshell did not finish in {self._patience:.0f} s")
            if usage.memory_bytes > self._memory_limit:
                raise _WorkerLostError("ifcopenshell ran out of memory")


def _pass_lines(pipe: Any, lines: queue.SimpleQueue[bytes]) -> None:
    """Put a pipe's lines in a queue, and then an empty one."""
    with pipe:
        for line in pipe:
            lines.put(line)
    lines.put(b"")


@contextmanager
def open_ifc(path: Path) -> Iterator[IfcProcess]:
    """The process for an .ifc or .ifczip file, not yet started. It ends with the block, even on Ctrl-C."""
    try:
        import ifcopenshell  # noqa: F401
    except ImportError:
        raise PolgraphError(
            "reading IFC needs ifcopenshell, the extra `ifc`: pip install ifcopenshell"
        ) from None
    with TemporaryDirectory() as folder:
        plain_file = Path(folder, "building.ifc")
        plain_file.write_bytes(read_step_text(path))
        process = IfcProcess(plain_file)
        try:
            yield process
        finally:
            process.stop()
