"""One L-shaped room, written in each format by code that shares nothing with the readers."""

import base64
import json
import struct

import numpy as np

PLAN = [(4, 2), (2, 2), (2, 5), (0, 5), (0, 0), (4, 0)]
VERTICES = np.array([(x, y, z) for z in (0, 2.5) for x, y in PLAN], dtype=float)
# A fan from the first corner of the floor would cover the notch.
POLYGONS = [[5, 4, 3, 2, 1, 0], [6, 7, 8, 9, 10, 11]] + [
    [i, (i + 1) % 6, (i + 1) % 6 + 6, i + 6] for i in range(6)
]
_FLOOR = [(1, 2, 3), (1, 3, 4), (1, 4, 5), (1, 5, 0)]
FACES = np.array(
    [face[::-1] for face in _FLOOR]
    + [[corner + 6 for corner in face] for face in _FLOOR]
    + [face for a, b, c, d in POLYGONS[2:] for face in ((a, b, c), (a, c, d))]
)
AREA, VOLUME, EXTENTS = 2 * 14 + 18 * 2.5, 14 * 2.5, [4, 5, 2.5]


def area(mesh, part=None):
    a, b, c = np.moveaxis(mesh.triangles, 1, 0)
    each = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    return each.sum() if part is None else each[mesh.parts == mesh.part_names.index(part)].sum()


def volume(mesh):
    return np.linalg.det(mesh.triangles).sum() / 6


def assert_room(mesh):
    np.testing.assert_allclose([area(mesh), volume(mesh), *mesh.extents], [AREA, VOLUME, *EXTENTS], rtol=1e-6)


def saved(folder, name, data):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def obj():
    points = "".join(f"v {x} {y} {z}\n" for x, y, z in VERTICES)
    faces = ["f " + " ".join(str(corner + 1) for corner in face) + "\n" for face in POLYGONS]
    return (
        f"mtllib absent.mtl\n{points}usemtl Béton\n{''.join(faces[:2])}usemtl itu_brick\n{''.join(faces[2:])}"
    )


def stl_text(name="room"):
    facets = (
        " facet normal 0 0 0\n  outer loop\n"
        + "".join(f"   vertex {x:e} {y:e} {z:e}\n" for x, y, z in corners)
        + "  endloop\n endfacet\n"
        for corners in VERTICES[FACES]
    )
    return f"solid {name}\n{''.join(facets)}endsolid {name}\n"


def stl_binary(header=b"solid vertex", count=None):
    facets = (struct.pack("<12fH", 0, 0, 0, *corners.ravel(), 0) for corners in VERTICES[FACES])
    return header.ljust(80) + struct.pack("<I", len(FACES) if count is None else count) + b"".join(facets)


def ply(form="ascii", polygons=POLYGONS, newline="\n"):
    """With an element before the vertices and one after the faces, and extra properties in each."""
    header = (
        f"ply\nformat {form} 1.0\ncomment no end_header yet\nelement camera 1\nproperty uchar lens\n"
        "element vertex 12\nproperty uchar red\nproperty float z\nproperty float64 x\nproperty short y\n"
        f"element face {len(polygons)}\nproperty int flags\nproperty list uchar uint vertex_index\n"
        "property list ushort float texcoord\nelement edge 1\nproperty int vertex1\nproperty int vertex2\n"
        "end_header\n"
    ).replace("\n", newline)
    rows = [("B", [10])] + [("Bfdh", [7, z, x, int(y)]) for x, y, z in VERTICES]
    rows += [(f"iB{len(face)}IH2f", [0, len(face), *face, 2, 0.5, 0.5]) for face in polygons] + [
        ("ii", [0, 1])
    ]
    if form == "ascii":
        return (header + "".join(" ".join(map(str, row)) + newline for _, row in rows)).encode()
    order = "<" if "little" in form else ">"
    return header.encode() + b"".join(struct.pack(order + code, *row) for code, row in rows)


class Gltf:
    """The room as one node, y up. Tests change `tree` before they write it."""

    def __init__(self):
        self.data = b""
        self.tree = {"asset": {"version": "2.0"}, "accessors": [], "bufferViews": []}
        points = self.accessor(VERTICES[:, [0, 2, 1]] * (1, 1, -1), "<f4")
        self.primitive = {"attributes": {"POSITION": points}, "indices": self.accessor(FACES.ravel(), "<u2")}
        self.node = {"mesh": 0, "name": "shell"}
        self.tree |= {"meshes": [{"primitives": [self.primitive]}], "nodes": [self.node]}
        self.tree |= {"scenes": [{"nodes": [0]}], "images": [{"uri": "absent.png"}]}

    def view(self, values, dtype):
        chunk = np.asarray(values).astype(dtype).tobytes()
        self.tree["bufferViews"].append({"buffer": 0, "byteOffset": len(self.data), "byteLength": len(chunk)})
        self.data += chunk + bytes(-len(chunk) % 4)
        return len(self.tree["bufferViews"]) - 1

    def accessor(self, values, dtype, **more):
        kind = "SCALAR" if np.ndim(values) == 1 else f"VEC{np.shape(values)[1]}"
        component = {"<f4": 5126, "<u2": 5123, "<i2": 5122}[dtype]
        entry = {"bufferView": self.view(values, dtype), "count": len(values), "type": kind}
        self.tree["accessors"].append(entry | {"componentType": component} | more)
        return len(self.tree["accessors"]) - 1

    def text(self, uri=None):
        uri = uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        return json.dumps(self.tree | {"buffers": [{"uri": uri, "byteLength": len(self.data)}]}, indent=1)

    def binary(self):
        text = json.dumps(self.tree | {"buffers": [{"byteLength": len(self.data)}]}).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self.data), b"BIN\0") + self.data
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def mitsuba():
    """It needs room.ply beside it."""
    return """<scene version="2.1.0">
  <default name="lift" value="0"/>
  <bsdf type="itu-radio-material" id="wall">
    <string name="type" value="brick"/>
    <float name="thickness" value="0.3"/>
  </bsdf>
  <shape type="ply" id="room">
    <string name="filename" value="room.ply"/>
    <transform name="to_world"><rotate z="1" angle="180"/><translate z="$lift"/></transform>
    <ref id="wall" name="bsdf"/>
  </shape>
</scene>
"""


TEXTS = {
    "a.obj": obj(),
    "a.stl": stl_text(),
    "a.ply": ply().decode(),
    "a.gltf": Gltf().text(),
    "a.xml": mitsuba(),
}
FILES = {name: text.encode() for name, text in TEXTS.items()} | {
    "b.stl": stl_binary(),
    "b.ply": ply("binary_big_endian"),
    "c.ply": ply("binary_little_endian", FACES.tolist()),
    "b.glb": Gltf().binary(),
}
