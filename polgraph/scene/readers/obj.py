"""Wavefront OBJ files. Only vertices, faces and names count, so no .mtl file or texture is opened.

This reader is our own because trimesh (as of 5.2) gets valid files wrong without a word. It cuts a concave
polygon as a fan, which covers the notch of an L-shaped floor. It misreads negative vertex numbers if more
vertices follow, and it finds no faces where tabs separate the values.
"""

import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from polgraph._util import files
from polgraph._util.text import decode
from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.assembly import from_polygons, part_number
from polgraph.scene.readers.source import VertexParser, read_content, require_triangles

# The first line of the files that `write_obj` makes. OBJ has no way to quote a name, so they percent-encode
# their names, and only a file that starts with this line has its names decoded.
_POLGRAPH_HEADER = "# Metres, z up. Material names are percent-encoded."
_FACE_KEYWORDS = ("f", "fo")  # "fo" is an older spelling
# A vertex or a face with no space after its keyword, such as "v;1;2;3". It must not be skipped as unknown.
_MISSING_SPACE = re.compile(r"[vf][-+.,;\d]")
_LARGEST_VERTEX_NUMBER = 2**62  # fits a 64-bit integer


def read_obj(path: Path) -> Mesh:
    """The mesh of an OBJ file. Parts are named by `usemtl`, or without one by the last `o` or `g`."""
    text = decode(read_content(path, memory_factor=12), "it")
    require_triangles(text.count("\nf "))
    has_encoded_names = text.startswith(_POLGRAPH_HEADER)

    vertex_parser = VertexParser()
    # Typed arrays take a fraction of the memory of lists of Python numbers.
    coordinates = array("d")
    corners = array("q")
    corner_counts = array("q")
    parts = array("q")
    face_lines = array("q")
    part_numbers: dict[str, int] = {}
    material_name = ""
    group_name = ""
    for line_number, keyword, arguments in _statements(text):
        if keyword == "v":
            coordinates.extend(vertex_parser.parse(arguments.split(), line_number))
        elif keyword in _FACE_KEYWORDS:
            face = _parse_face(arguments, len(coordinates) // 3, line_number)
            corners.extend(face)
            corner_counts.append(len(face))
            parts.append(part_number(part_numbers, material_name or group_name))
            face_lines.append(line_number)
        elif keyword == "usemtl":
            material_name = _decode_name(arguments) if has_encoded_names else arguments
            # A part gets its number when it is first named, which `write_obj` relies on.
            part_number(part_numbers, material_name)
        elif keyword in ("o", "g"):
            group_name = arguments
        elif keyword == "surf":
            raise PolgraphError(
                f"line {line_number} starts a free-form (NURBS) surface. Export it as polygons."
            )
        elif _MISSING_SPACE.match(keyword):
            raise PolgraphError(
                f"line {line_number} starts with {keyword!r:.60}. Put spaces between its values."
            )

    # A face may name a vertex that comes later in the file, so this is checked only at the end.
    vertices = np.array(coordinates).reshape(-1, 3)
    vertex_numbers = np.array(corners)
    counts = np.array(corner_counts)
    bad_corners = np.flatnonzero(vertex_numbers >= len(vertices))
    if bad_corners.size:
        corner = bad_corners[0]
        raise PolgraphError(
            f"line {np.repeat(face_lines, counts)[corner]} names vertex {vertex_numbers[corner] + 1}, "
            f"but the file has {len(vertices)}. It is cut short or damaged: export it again."
        )
    return from_polygons(vertices, vertex_numbers, counts, parts=np.array(parts), names=tuple(part_numbers))


def write_obj(mesh: Mesh, path: files.PathLike) -> None:
    """Write the mesh so that reading it in metres gives the same bits, face order and part names."""
    usemtl_lines = [f"usemtl {_encode_name(name)}".strip() + "\n" for name in mesh.part_names]
    _, first_face_of_part = np.unique(mesh.parts, return_index=True)
    are_parts_in_order = (np.diff(first_face_of_part) >= 0).all()

    with files.atomic(path) as draft, draft.open("w", encoding="ascii", newline="\n") as file:
        file.write(_POLGRAPH_HEADER + "\n")
        if not are_parts_in_order:
            # Parts are numbered in the order in which the file first names them, so name them all here.
            file.writelines(usemtl_lines)
        # The repr of a double reads back as the same double.
        file.writelines(f"v {x!r} {y!r} {z!r}\n" for x, y, z in mesh.vertices.tolist())
        current_part = None
        for (a, b, c), part in zip((mesh.faces + 1).tolist(), mesh.parts.tolist(), strict=True):
            if part != current_part:
                file.write(usemtl_lines[part])
                current_part = part
            file.write(f"f {a} {b} {c}\n")


def _encode_name(name: str) -> str:
    return quote(name, errors="surrogatepass")


def _decode_name(text: str) -> str:
    """The name that `_encode_name` encoded. Text that is no such encoding is taken as it stands."""
    try:
        return unquote(text, errors="surrogatepass")
    except UnicodeDecodeError:
        return text


def _statements(text: str) -> Iterator[tuple[int, str, str]]:
    """Yield each statement's line number, its keyword in lower case, and the text of its arguments."""
    lines = enumerate(text.split("\n"), 1)
    for line_number, line in lines:
        words = line.split(maxsplit=1)
        if not words:
            continue
        keyword = words[0].lower()
        arguments = words[1].strip() if len(words) > 1 else ""
        # A name may hold "#" or end in a backslash, so only geometry has comments and continued lines.
        if keyword == "v" or keyword in _FACE_KEYWORDS:
            pieces = [_strip_comment(arguments)]
            while pieces[-1].endswith("\\"):
                pieces[-1] = pieces[-1].removesuffix("\\")
                _, next_line = next(lines, (0, ""))
                pieces.append(_strip_comment(next_line))
            arguments = " ".join(pieces)
        yield line_number, keyword, arguments


def _strip_comment(text: str) -> str:
    return text.partition("#")[0].rstrip()


def _parse_face(text: str, vertices_so_far: int, line_number: int) -> list[int]:
    """A face's vertex numbers, from 0. In the file they count from 1, or back from the last vertex so far."""
    try:
        # A corner is "vertex", "vertex/texture" or "vertex/texture/normal".
        numbers = [int(corner.partition("/")[0]) for corner in text.split()]
    except ValueError:
        numbers = []
    if (
        not numbers
        or 0 in numbers
        or min(numbers) < -vertices_so_far
        or max(numbers) > _LARGEST_VERTEX_NUMBER
    ):
        raise PolgraphError(
            f"line {line_number} has the face {text!r:.80}, but a face lists vertices by number: from 1 up, "
            f"or from -1 back over the {vertices_so_far} so far. Mend the line or export the file again."
        )
    return [number - 1 if number > 0 else vertices_so_far + number for number in numbers]
