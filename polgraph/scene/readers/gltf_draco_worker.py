"""The script that decodes Draco streams for `gltf_draco`. It imports nothing of polgraph, to start fast.

Its arguments are a file of requests and a file for the replies. Each is a series of NumPy arrays.
A stream that cannot be decoded ends it with a nonzero status, by an exception or a crash.
"""

import sys
from pathlib import Path
from typing import BinaryIO

import numpy as np


def write_request(file: BinaryIO, data: memoryview, position_id: int | None) -> None:
    """Append a stream, and the id of the attribute that holds its positions if it has any."""
    np.save(file, np.frombuffer(data, dtype=np.uint8))
    np.save(file, np.array([] if position_id is None else [position_id], dtype=np.int64))


def _answer(request: BinaryIO, reply: BinaryIO) -> None:
    """Read the next request, and append its faces (T, 3), and its positions (V, 3) if they are asked for."""
    import DracoPy

    mesh = DracoPy.decode(np.load(request).tobytes())
    np.save(reply, np.reshape(mesh.faces, (-1, 3)))
    for position_id in np.load(request).tolist():
        attribute = mesh.get_attribute_by_unique_id(position_id)
        # A wrong id must not make normals or colours pass for positions. Draco marks its own.
        if attribute["attribute_type"] not in (DracoPy.AttributeType.POSITION, DracoPy.AttributeType.GENERIC):
            attribute = mesh.get_attribute_by_type(DracoPy.AttributeType.POSITION)
        positions = attribute["data"]
        np.save(reply, np.reshape(positions, (len(positions), 3)))


if __name__ == "__main__":
    request_path, reply_path = map(Path, sys.argv[1:])
    with request_path.open("rb") as request_file, reply_path.open("wb") as reply_file:
        while request_file.tell() < request_path.stat().st_size:
            _answer(request_file, reply_file)
