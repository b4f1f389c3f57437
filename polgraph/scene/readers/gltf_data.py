"""The JSON and the arrays of a glTF 2.0 or GLB file.

An array is stored in three levels. A buffer is a block of bytes, a buffer view is a stretch of a buffer,
and an accessor gives the type and the number of the rows in a buffer view.
"""

import base64
import json
import struct
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote

import numpy as np
from numpy.typing import DTypeLike, NDArray

from polgraph._util import checks, files, limits
from polgraph._util.text import decode, resolve_path
from polgraph.errors import PolgraphError
from polgraph.scene.readers import gltf_draco
from polgraph.scene.readers.source import LESS_DETAIL, read_content

JsonObject: TypeAlias = dict[str, Any]

# NumPy's type for each of the standard's values of `componentType`.
_COMPONENT_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_COMPONENTS_PER_ROW = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}
_SUPPORTED_EXTENSIONS = ("KHR_mesh_quantization", "EXT_mesh_gpu_instancing", gltf_draco.EXTENSION)
# An extension with one of these words in its name changes how a model looks, not its shape.
_APPEARANCE_WORDS = ("material", "texture", "light", "technique", "image")
_LARGEST_JSON_INTEGER = 2**53
_LARGEST_STRIDE = 2**16  # bytes; far above what the standard allows

# A GLB file is a header (magic number, version, size), a JSON chunk and perhaps a binary chunk.
# A chunk starts with its size and its type. Each of these fields has four bytes.
_GLB_MAGIC = b"glTF"
_GLB_HEADER_BYTES = 12
_CHUNK_HEADER_BYTES = 8


class GltfFile:
    """A glTF file. Buffers are read when an array needs them, and images never.

    `tree` is the file's JSON. It is not validated here, so malformed JSON can end in a KeyError, a TypeError
    or the like, which `read_gltf` turns into one error.
    """

    def __init__(self, path: Path) -> None:
        data = read_content(path, memory_factor=4)
        self._binary_chunk: bytes | None = None
        if data.startswith(_GLB_MAGIC):
            data, self._binary_chunk = _split_glb(data)
        self._folder = path.parent
        self._buffers: dict[int, bytes] = {}
        try:
            self.tree: JsonObject = json.loads(decode(data, "it"))
        except json.JSONDecodeError as error:
            raise PolgraphError(f"its JSON is cut short or damaged: {error}. Export it again.") from None
        _require_supported(self.tree)

    def entry(self, list_name: str, index: Any) -> JsonObject:
        """An entry of one of the file's top-level lists, such as "nodes"."""
        entries = self.tree.get(list_name, [])
        if type(index) is not int or not 0 <= index < len(entries):
            raise PolgraphError(
                f"it refers to {list_name}[{index!r:.40}], but has {len(entries)} {list_name}. "
                "Export it again."
            )
        entry: JsonObject = entries[index]
        return entry

    def row_count(self, accessor_index: Any) -> int:
        """An accessor's number of rows, without reading them."""
        accessor = self.entry("accessors", accessor_index)
        return checks.integer(accessor["count"], "an accessor's count", 0, _LARGEST_JSON_INTEGER)

    def read_accessor(self, index: Any, row_type: str, decoded: NDArray[Any] | None = None) -> NDArray[Any]:
        """An accessor's integers or floats (rows, components). It must be of `row_type`, such as "VEC3".

        `decoded` are its stored values, if those come from a compressed stream and not from a buffer view.
        """
        accessor = self.entry("accessors", index)
        rows = self.row_count(index)
        if accessor["type"] != row_type:
            raise PolgraphError(
                f"accessor {index} is {accessor['type']!r:.40}, not {row_type}. Export it again."
            )
        dtype = np.dtype(_COMPONENT_TYPES[accessor["componentType"]])
        components = _COMPONENTS_PER_ROW[row_type]
        checks.integer(rows, f"the count of accessor {index}", 0, 3 * limits.TRIANGLES)

        if decoded is not None:
            values = decoded
        elif "bufferView" in accessor:
            values = self._read_view(accessor, dtype, rows, components)
        elif "sparse" in accessor:
            values = np.broadcast_to(dtype.type(0), (rows, components))
        else:
            raise PolgraphError(f"accessor {index} has no data. Export the file without mesh compression.")
        if accessor.get("sparse"):
            values = self._apply_sparse(accessor["sparse"], values, dtype)
        if accessor.get("normalized") and dtype.kind != "f":
            # Integers stand for 0 to 1, or for −1 to 1, where the two most negative ones both mean −1.
            return np.maximum(values / np.iinfo(dtype).max, -1.0)
        return values

    def view_bytes(self, index: Any) -> memoryview:
        """The bytes of a buffer view, not copied. There are too few if its buffer is cut short."""
        view = self.entry("bufferViews", index)
        start = checks.integer(view.get("byteOffset", 0), "byteOffset")
        buffer = self._buffer(view["buffer"])
        return memoryview(buffer)[start : start + checks.integer(view["byteLength"], "byteLength")]

    def _apply_sparse(self, sparse: JsonObject, values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
        """A copy of `values` in which the rows that a sparse accessor lists are replaced."""
        rows, components = values.shape
        changed_count = checks.integer(sparse["count"], "a sparse count", 0, rows)
        index_type = _COMPONENT_TYPES[sparse["indices"]["componentType"]]
        changed_rows = self._read_view(sparse["indices"], index_type, changed_count, 1)[:, 0]
        values = values.copy()
        values[changed_rows] = self._read_view(sparse["values"], dtype, changed_count, components)
        return values

    def _read_view(self, reference: JsonObject, dtype: DTypeLike, rows: int, components: int) -> NDArray[Any]:
        """The array (rows, components) at the `bufferView` and `byteOffset` of `reference`, not copied."""
        view = self.entry("bufferViews", reference["bufferView"])
        data = self.view_bytes(reference["bufferView"])

        component_size = np.dtype(dtype).itemsize
        row_size = component_size * components
        offset = checks.integer(reference.get("byteOffset", 0), "byteOffset")
        # The stride exceeds a row's size where several arrays are interleaved.
        stride = checks.integer(view.get("byteStride") or row_size, "byteStride", row_size, _LARGEST_STRIDE)
        if rows and offset + stride * (rows - 1) + row_size > len(data):
            raise PolgraphError(
                f"buffer {view['buffer']} is shorter than the arrays in it. It is cut short, or belongs to "
                "another export: export the model again."
            )
        return np.ndarray(
            (rows, components), dtype, buffer=data, offset=offset, strides=(stride, component_size)
        )

    def _buffer(self, index: Any) -> bytes:
        """The bytes of a buffer, which are read only once."""
        uri = self.entry("buffers", index).get("uri")
        if index not in self._buffers:
            self._buffers[index] = self._read_buffer(uri)
        return self._buffers[index]

    def _read_buffer(self, uri: str | None) -> bytes:
        """The bytes that a buffer's URI stands for: a GLB's binary chunk, base64 text, or a local file."""
        if uri is None:
            if self._binary_chunk is None:
                raise PolgraphError("a buffer has no data. Export the file without mesh compression.")
            return self._binary_chunk
        if uri.startswith("data:"):
            return base64.b64decode(unquote(uri.partition(";base64,")[2]))

        # The standard wants names percent-encoded, but not every program obeys.
        path = resolve_path(unquote(uri), self._folder)
        if not path.is_file():
            literal_path = resolve_path(uri, self._folder)
            if literal_path.is_file():
                path = literal_path
        size = files.existing_file(path, "its buffer").stat().st_size
        limits.require_memory(2 * size, "Its buffer", LESS_DETAIL)
        return files.read_bytes(path, "its buffer")


def _require_supported(tree: JsonObject) -> None:
    """Refuse another version of glTF, and any required extension that would change the geometry."""
    version = str(tree["asset"].get("version", "1"))
    if not version.startswith("2"):
        raise PolgraphError(f"it is glTF {version:.20}, but only version 2 is read. Export it again.")
    for extension in tree.get("extensionsRequired", ()):
        if extension in _SUPPORTED_EXTENSIONS or any(word in extension for word in _APPEARANCE_WORDS):
            continue
        raise PolgraphError(
            f"it needs the glTF extension {extension:.80}, which is not supported. "
            "Export it without mesh compression or other extensions."
        )


def _split_glb(data: bytes) -> tuple[bytes, bytes | None]:
    """The JSON chunk of a GLB file, and its binary chunk if it has one."""
    version, file_size = struct.unpack_from("<II", data, len(_GLB_MAGIC))
    if version != 2:
        raise PolgraphError(f"it is GLB version {version}, but only version 2 is read. Export it again.")
    if file_size > len(data):
        raise PolgraphError(
            f"it has {len(data):,} of its {file_size:,} bytes, so it is cut short. Copy it again."
        )
    (json_size,) = struct.unpack_from("<I", data, _GLB_HEADER_BYTES)
    json_start = _GLB_HEADER_BYTES + _CHUNK_HEADER_BYTES
    json_end = json_start + json_size
    json_chunk = data[json_start:json_end]

    binary_start = json_end + _CHUNK_HEADER_BYTES
    next_chunk_type = data[json_end + 4 : binary_start]
    if next_chunk_type != b"BIN\0":
        return json_chunk, None
    (binary_size,) = struct.unpack_from("<I", data, json_end)
    return json_chunk, data[binary_start : binary_start + binary_size]
