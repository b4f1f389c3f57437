"""Wavefront OBJ. Only vertices, faces and names count, so no .mtl file or texture is opened."""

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
from polgraph.scene.readers.assembly import from_polygons
from polgraph.scene.readers.source import Coordinates, content, require_triangles

# OBJ has no quoting, so our own files say in their first line that they use this one.
_QUOTED = "# Metres, z up. Material names are percent-encoded."
_RUN_TOGETHER = re.compile(r"[vf][-+.,;\d]")


def read_obj(path: Path) -> Mesh:
    """Parts are named by `usemtl`; faces without one by the last `o` or `g`."""
    text = decode(content(path, growth=12), "it")
    require_triangles(text.count("\nf "))
    quoted = text.startswith(_QUOTED)
    coordinates, points = Coordinates(), array("d")
    corners, counts, parts, lines = array("q"), array("q"), array("q"), array("q")
    names: dict[str, int] = {}
    material = group = ""
    for line, keyword, rest in _statements(text):
        if keyword == "v":
            points.extend(coordinates.point(rest.split(), line))
        elif keyword in ("f", "fo"):
            face = _face(rest, len(points) // 3, line)
            corners.extend(face)
            counts.append(len(face))
            parts.append(names.setdefault(material or group, len(names)))
            lines.append(line)
        elif keyword == "usemtl":
            material = unquote(rest, errors="surrogatepass") if quoted and _is_quoted(rest) else rest
            names.setdefault(material, len(names))
        elif keyword in ("o", "g"):
            group = rest
        elif keyword == "surf":
            raise PolgraphError(f"line {line} starts a free-form (NURBS) surface. Export it as polygons.")
        elif _RUN_TOGETHER.match(keyword):
            raise PolgraphError(f"line {line} starts with {keyword!r:.60}. Put spaces between its values.")

    vertices, indices, sizes = np.array(points).reshape(-1, 3), np.array(corners), np.array(counts)
    if (beyond := np.flatnonzero(indices >= len(vertices))).size:
        raise PolgraphError(
            f"line {np.repeat(lines, sizes)[beyond[0]]} names vertex {indices[beyond[0]] + 1}, but the file "
            f"has {len(vertices)}. It is cut short or damaged: export it again."
        )
    return from_polygons(vertices, indices, sizes, np.array(parts), tuple(names))


def write_obj(mesh: Mesh, path: files.PathLike) -> None:
    """Write the mesh so that reading it in metres gives the same bits, face order and part names."""
    labels = [f"usemtl {quote(name, errors='surrogatepass')}".strip() + "\n" for name in mesh.part_names]
    with files.atomic(path) as draft, draft.open("w", encoding="ascii", newline="\n") as file:
        file.write(_QUOTED + "\n")
        if (np.diff(np.unique(mesh.parts, return_index=True)[1]) < 0).any():
            # Parts are numbered in the order in which the file first names them.
            file.writelines(labels)
        file.writelines(f"v {x!r} {y!r} {z!r}\n" for x, y, z in mesh.vertices.tolist())
        current = None
        for (a, b, c), part in zip((mesh.faces + 1).tolist(), mesh.parts.tolist(), strict=True):
            file.write(("" if part == current else labels[part]) + f"f {a} {b} {c}\n")
            current = part


def _is_quoted(name: str) -> bool:
    try:
        unquote(name, errors="surrogatepass")
    except UnicodeDecodeError:
        return False
    return True


def _statements(text: str) -> Iterator[tuple[int, str, str]]:
    """Each statement's line, its keyword in lower case, and the rest."""
    lines = enumerate(text.split("\n"), 1)
    for number, line in lines:
        if not (words := line.split(None, 1)):
            continue
        keyword, rest = words[0].lower(), words[1].strip() if len(words) > 1 else ""
        # A name may hold "#" or end in a backslash, so only geometry has comments and continues.
        if keyword in ("v", "f", "fo"):
            pieces = [rest.partition("#")[0].rstrip()]
            while pieces[-1].endswith("\\"):
                pieces[-1:] = [pieces[-1][:-1], next(lines, (0, ""))[1].partition("#")[0].rstrip()]
            rest = " ".join(pieces)
        yield number, keyword, rest


def _face(text: str, known: int, line: int) -> list[int]:
    """Corners counted from 0. A negative number counts back from the `known` vertices so far."""
    try:
        numbers = [int(word.partition("/")[0]) for word in text.split()]
    except ValueError:
        numbers = []
    if not numbers or 0 in numbers or min(numbers) < -known or max(numbers) > 2**62:
        raise PolgraphError(
            f"line {line} has the face {text!r:.80}, but a face lists vertices by number: from 1 up, "
            f"or from -1 back over the {known} so far. Mend the line or export the file again."
        )
    return [number - 1 if number > 0 else known + number for number in numbers]
