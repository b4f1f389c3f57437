"""One L-shaped room, written in each format by code that shares nothing with the readers."""

import base64
import json
import struct

import numpy as np

PLAN = [(4, 2), (2, 2), (2, 5), (0, 5), (0, 0), (4, 0)]
HEIGHT = 2.5
FLOOR_AREA = 14
PERIMETER = 18
AREA = 2 * FLOOR_AREA + PERIMETER * HEIGHT
VOLUME = FLOOR_AREA * HEIGHT
EXTENTS = [4, 5, HEIGHT]

# Vertices 0 to 5 are on the floor, and 6 to 11 above them. All faces are wound to point outwards.
VERTICES = np.array([(x, y, z) for z in (0, HEIGHT) for x, y in PLAN], dtype=float)
_FLOOR = [5, 4, 3, 2, 1, 0]
_CEILING = [6, 7, 8, 9, 10, 11]
_WALLS = [[corner, (corner + 1) % 6, (corner + 1) % 6 + 6, corner + 6] for corner in range(6)]
# A fan from the first corner of the floor or of the ceiling would cover the notch.
POLYGONS = [_FLOOR, _CEILING, *_WALLS]

# The same room as 20 triangles. A fan from the inner corner of the plan is right.
_PLAN_FAN = [(1, 2, 3), (1, 3, 4), (1, 4, 5), (1, 5, 0)]
FACES = np.array(
    [face[::-1] for face in _PLAN_FAN]
    + [[corner + 6 for corner in face] for face in _PLAN_FAN]
    + [face for a, b, c, d in _WALLS for face in ((a, b, c), (a, c, d))]
)


def area(mesh, part=None):
    """The area of a mesh, or of its part with this name."""
    a, b, c = np.moveaxis(mesh.triangles, 1, 0)
    face_areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    if part is not None:
        face_areas = face_areas[mesh.parts == mesh.part_names.index(part)]
    return face_areas.sum()


def volume(mesh):
    """The volume of a closed mesh, by the divergence theorem. It is negative if the faces point inwards."""
    return np.linalg.det(mesh.triangles).sum() / 6


def assert_is_room(mesh):
    # The room's coordinates are exact even in single precision, so only the rounding of doubles is left.
    np.testing.assert_allclose(area(mesh), AREA, rtol=1e-12)
    np.testing.assert_allclose(volume(mesh), VOLUME, rtol=1e-12)
    np.testing.assert_allclose(mesh.extents, EXTENTS, rtol=1e-12)


def write_file(folder, name, data):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def obj():
    """The room as OBJ, with one material for floor and ceiling and another for the walls."""

    def face_lines(polygons):
        return ["f " + " ".join(str(corner + 1) for corner in polygon) for polygon in polygons]

    lines = [
        "mtllib absent.mtl",
        *(f"v {x} {y} {z}" for x, y, z in VERTICES),
        "usemtl Béton",
        *face_lines([_FLOOR, _CEILING]),
        "usemtl itu_brick",
        *face_lines(_WALLS),
    ]
    return "\n".join(lines) + "\n"


def stl_text(name="room"):
    facets = (
        " facet normal 0 0 0\n  outer loop\n"
        + "".join(f"   vertex {x:e} {y:e} {z:e}\n" for x, y, z in corners)
        + "  endloop\n endfacet\n"
        for corners in VERTICES[FACES]
    )
    return f"solid {name}\n{''.join(facets)}endsolid {name}\n"


def stl_binary(header=b"solid vertex", count=None):
    """The room as binary STL. The default header holds the keywords of a text file, to mislead the reader."""
    if count is None:
        count = len(FACES)
    facets = (struct.pack("<12fH", 0, 0, 0, *corners.ravel(), 0) for corners in VERTICES[FACES])
    return header.ljust(80) + struct.pack("<I", count) + b"".join(facets)


def ply(form="ascii", polygons=POLYGONS, newline="\n"):
    """The room as PLY, with an element before the vertices, one after the faces, and extra properties."""
    header = (
        f"ply\nformat {form} 1.0\ncomment no end_header yet\nelement camera 1\nproperty uchar lens\n"
        "element vertex 12\nproperty uchar red\nproperty float z\nproperty float64 x\nproperty short y\n"
        f"element face {len(polygons)}\nproperty int flags\nproperty list uchar uint vertex_index\n"
        "property list ushort float texcoord\nelement edge 1\nproperty int vertex1\nproperty int vertex2\n"
        "end_header\n"
    ).replace("\n", newline)
    # Each row has its struct format and its values. The camera's 10 is a line feed in a binary file.
    rows = [("B", [10])]
    rows += [("Bfdh", [7, z, x, int(y)]) for x, y, z in VERTICES]
    rows += [(f"iB{len(face)}IH2f", [0, len(face), *face, 2, 0.5, 0.5]) for face in polygons]
    rows += [("ii", [0, 1])]
    if form == "ascii":
        return (header + "".join(" ".join(map(str, values)) + newline for _, values in rows)).encode()
    byte_order = "<" if "little" in form else ">"
    return header.encode() + b"".join(struct.pack(byte_order + codes, *values) for codes, values in rows)


class GltfRoom:
    """The room as one node, y up. Tests change `tree` before they write it."""

    def __init__(self):
        self.data = b""
        self.tree = {"asset": {"version": "2.0"}, "accessors": [], "bufferViews": []}
        points = self.add_accessor(VERTICES[:, [0, 2, 1]] * (1, 1, -1), "<f4")
        self.primitive = {
            "attributes": {"POSITION": points},
            "indices": self.add_accessor(FACES.ravel(), "<u2"),
        }
        self.node = {"mesh": 0, "name": "shell"}
        self.tree |= {"meshes": [{"primitives": [self.primitive]}], "nodes": [self.node]}
        self.tree |= {"scenes": [{"nodes": [0]}], "images": [{"uri": "absent.png"}]}

    def add_view(self, values, dtype):
        """Append values to the buffer, and give the index of their buffer view."""
        chunk = np.asarray(values).astype(dtype).tobytes()
        self.tree["bufferViews"].append({"buffer": 0, "byteOffset": len(self.data), "byteLength": len(chunk)})
        self.data += chunk + bytes(-len(chunk) % 4)
        return len(self.tree["bufferViews"]) - 1

    def add_accessor(self, values, dtype, **overrides):
        """Append values to the buffer, and give the index of their accessor."""
        row_type = "SCALAR" if np.ndim(values) == 1 else f"VEC{np.shape(values)[1]}"
        component = {"<f4": 5126, "<u2": 5123, "<i2": 5122}[dtype]
        entry = {"bufferView": self.add_view(values, dtype), "count": len(values), "type": row_type}
        self.tree["accessors"].append(entry | {"componentType": component} | overrides)
        return len(self.tree["accessors"]) - 1

    def text(self, uri=None):
        """The .gltf file, with its buffer at `uri` or else embedded."""
        uri = uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        return json.dumps(self.tree | {"buffers": [{"uri": uri, "byteLength": len(self.data)}]}, indent=1)

    def binary(self):
        """The .glb file."""
        text = json.dumps(self.tree | {"buffers": [{"byteLength": len(self.data)}]}).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self.data), b"BIN\0") + self.data
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def mitsuba():
    """The room as a Mitsuba scene. It needs room.ply beside it."""
    return """<scene version="2.1.0">
  <default name="lift" value="0"/>
  <bsdf type="itu-radio-material" id="wall">
    <string name="type" value="brick"/>
    <float name="thickness" value="0.3"/>
    <float name="scattering_coefficient" value="0"/>
  </bsdf>
  <shape type="ply" id="room">
    <string name="filename" value="room.ply"/>
    <transform name="to_world"><rotate z="1" angle="180"/><translate z="$lift"/></transform>
    <ref id="wall" name="bsdf"/>
  </shape>
</scene>
"""


TEXT_FILES = {
    "a.obj": obj(),
    "a.stl": stl_text(),
    "a.ply": ply().decode(),
    "a.gltf": GltfRoom().text(),
    "a.xml": mitsuba(),
}
ALL_FILES = {name: text.encode() for name, text in TEXT_FILES.items()} | {
    "b.stl": stl_binary(),
    "b.ply": ply("binary_big_endian"),
    "c.ply": ply("binary_little_endian", FACES.tolist()),
    "b.glb": GltfRoom().binary(),
}
