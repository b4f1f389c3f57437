"""The JSON and the arrays of a glTF 2.0 or GLB file."""

import base64
import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from polgraph._util import checks, files, limits
from polgraph._util.arrays import Reals
from polgraph._util.text import decode, relative_path
from polgraph.errors import PolgraphError
from polgraph.scene.readers.source import LESS_DETAIL, content

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}
_UNDERSTOOD = ("KHR_mesh_quantization", "EXT_mesh_gpu_instancing")
_APPEARANCE = ("material", "texture", "light", "technique", "image")


class GltfFile:
    """A glTF file. Buffers are read when an array needs them, and images never."""

    def __init__(self, path: Path) -> None:
        data = content(path, growth=4)
        text, self._embedded = _chunks(data) if data.startswith(b"glTF") else (data, None)
        self._folder = path.parent
        self._buffers: dict[int, bytes] = {}
        try:
            self.tree: dict[str, Any] = json.loads(decode(text, "it"))
        except json.JSONDecodeError as error:
            raise PolgraphError(f"its JSON is cut short or damaged: {error}. Export it again.") from None
        if not (version := str(self.tree["asset"].get("version", "1"))).startswith("2"):
            raise PolgraphError(f"it is glTF {version:.20}, but only version 2 is read. Export it again.")
        for name in self.tree.get("extensionsRequired", ()):
            if name not in _UNDERSTOOD and not any(word in name for word in _APPEARANCE):
                raise PolgraphError(
                    f"it needs the glTF extension {name:.80}, which is not supported. "
                    "Export it without mesh compression or other extensions."
                )

    def item(self, table: str, index: Any) -> dict[str, Any]:
        """An entry of one of the file's lists, such as "nodes"."""
        entries = self.tree.get(table, [])
        if type(index) is not int or not 0 <= index < len(entries):
            raise PolgraphError(
                f"it refers to {table}[{index!r:.40}], but has {len(entries)} {table}. Export it again."
            )
        entry: dict[str, Any] = entries[index]
        return entry

    def count(self, accessor: Any) -> int:
        """An array's number of rows, without reading it."""
        return checks.integer(self.item("accessors", accessor)["count"], "an accessor's count", 0, 2**53)

    def array(self, index: Any, kind: str) -> Reals:
        """The rows of an accessor, which must be of this `kind`, such as "VEC3"."""
        accessor, rows = self.item("accessors", index), self.count(index)
        if accessor["type"] != kind:
            raise PolgraphError(f"accessor {index} is {accessor['type']!r:.40}, not {kind}. Export it again.")
        dtype, width = np.dtype(_COMPONENTS[accessor["componentType"]]), _WIDTHS[kind]
        checks.integer(rows, f"the count of accessor {index}", 0, 3 * limits.TRIANGLES)
        if "bufferView" in accessor:
            values = self._view(accessor, dtype, rows, width)
        elif "sparse" in accessor:
            values = np.broadcast_to(dtype.type(0), (rows, width))
        else:
            raise PolgraphError(f"accessor {index} has no data. Export the file without mesh compression.")
        if sparse := accessor.get("sparse"):
            changes = checks.integer(sparse["count"], "a sparse count", 0, rows)
            places = self._view(
                sparse["indices"], _COMPONENTS[sparse["indices"]["componentType"]], changes, 1
            )
            values = values.copy()
            values[places[:, 0]] = self._view(sparse["values"], dtype, changes, width)
        if accessor.get("normalized") and dtype.kind != "f":
            return np.maximum(values / np.iinfo(dtype).max, -1.0)
        return values

    def _view(self, owner: dict[str, Any], dtype: Any, rows: int, width: int) -> Reals:
        view, size = self.item("bufferViews", owner["bufferView"]), np.dtype(dtype).itemsize
        start = checks.integer(view.get("byteOffset", 0), "byteOffset")
        data = memoryview(self._buffer(view["buffer"]))[start:][
            : checks.integer(view["byteLength"], "byteLength")
        ]
        offset = checks.integer(owner.get("byteOffset", 0), "byteOffset")
        stride = checks.integer(view.get("byteStride") or size * width, "byteStride", size * width, 2**16)
        if rows and offset + stride * (rows - 1) + size * width > len(data):
            raise PolgraphError(
                f"buffer {view['buffer']} is shorter than the arrays in it. It is cut short, or belongs to "
                "another export: export the model again."
            )
        return np.ndarray((rows, width), dtype, data, offset, (stride, size))

    def _buffer(self, index: Any) -> bytes:
        uri = self.item("buffers", index).get("uri")
        if index not in self._buffers:
            self._buffers[index] = self._fetch(uri)
        return self._buffers[index]

    def _fetch(self, uri: str | None) -> bytes:
        if uri is None:
            if self._embedded is None:
                raise PolgraphError("a buffer has no data. Export the file without mesh compression.")
            return self._embedded
        if uri.startswith("data:"):
            return base64.b64decode(unquote(uri.partition(";base64,")[2]))
        # The standard wants names percent-encoded, but not every program obeys.
        path = relative_path(unquote(uri), self._folder)
        if not path.is_file() and (literal := relative_path(uri, self._folder)).is_file():
            path = literal
        limits.require_memory(
            2 * files.existing(path, "its buffer").stat().st_size, "Its buffer", LESS_DETAIL
        )
        return files.read_bytes(path, "its buffer")


def _chunks(data: bytes) -> tuple[bytes, bytes | None]:
    """The JSON and the binary chunk of a GLB file."""
    version, size = struct.unpack_from("<II", data, 4)
    if version != 2:
        raise PolgraphError(f"it is GLB version {version}, but only version 2 is read. Export it again.")
    if size > len(data):
        raise PolgraphError(f"it has {len(data):,} of its {size:,} bytes, so it is cut short. Copy it again.")
    end = 20 + struct.unpack_from("<I", data, 12)[0]
    if data[end + 4 : end + 8] != b"BIN\0":
        return data[20:end], None
    return data[20:end], data[end + 8 : end + 8 + struct.unpack_from("<I", data, end)[0]]
