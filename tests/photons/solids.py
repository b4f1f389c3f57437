"""Solid bodies: how far a ray stays in one, what is air, and the order of faces that are flush."""

import numpy as np

from tests.photons.search import MAX_COINCIDENT, NO_PLANE, next_faces
from tests.photons.vectors import advance, as_vector, compiled, compiled_without_allocation, dot

# What a ray does at a face. Flush faces are met in this order.
LEAVE = -1
CROSS = 0
ENTER = 1

PROBE_DIRECTION = (0.3713, 0.5377, 0.7570)  # Any that runs along no face of a likely mesh.


@compiled_without_allocation
def passage(face, direction):
    """Whether a ray leaves a solid, crosses a sheet or enters a solid at the face."""
    if not face.solid:
        return CROSS
    return ENTER if dot(as_vector(face.normal), direction) < 0 else LEAVE


@compiled_without_allocation
def stretch_ahead(tree, faces, point, direction, plane, material, found):
    """How far a ray from a point of `plane` goes on unbroken in solids of one material. 0 if it is in none.

    Far away the ray is in no body. So it is first out of all, however they touch or overlap, where
    the count of bodies entered less bodies left first reaches its lowest value.
    """
    bodies = 0
    fewest_bodies = 0
    travelled = 0.0
    stretch = 0.0
    while True:
        distance, plane, count = next_faces(tree, point, direction, plane, found)
        if count == 0:
            return stretch
        point = advance(point, direction, distance)
        travelled += distance
        for index in range(count):
            if faces[found[index]].material == material:
                bodies += passage(faces[found[index]], direction)
        if bodies < fewest_bodies:
            fewest_bodies = bodies
            stretch = travelled


@compiled
def in_air(tree, faces, solid_materials, points):
    """Whether each point (n, 3) is outside every solid."""
    found = np.zeros(MAX_COINCIDENT, dtype=np.int64)
    air = np.ones(len(points), dtype=np.bool_)
    for index in range(len(points)):
        point = as_vector(points[index])
        for material in solid_materials:
            if stretch_ahead(tree, faces, point, PROBE_DIRECTION, NO_PLANE, material, found) > 0:
                air[index] = False
    return air


@compiled_without_allocation
def _rank(faces, index, direction):
    """A face's place among flush ones. Ties go by number, and the other way round from the other side."""
    face = faces[index]
    from_front = dot(as_vector(faces[face.plane].normal), direction) < 0
    return 2 * len(faces) * passage(face, direction) + (index if from_front else -index)


@compiled_without_allocation
def order_flush_faces(faces, found, count, direction):
    """Sort the first `count` of `found` as a ray meets them, drop the joints, and return how many remain."""
    for unsorted in range(1, count):  # Insertion sort.
        index = found[unsorted]
        place = unsorted
        while place and _rank(faces, found[place - 1], direction) > _rank(faces, index, direction):
            found[place] = found[place - 1]
            place -= 1
        found[place] = index

    kept = 0
    for place in range(count):
        way_out = _way_out_of_joint(faces, found, kept, faces[found[place]], direction)
        if way_out is None:
            found[kept] = found[place]
            kept += 1
        else:
            kept -= 1
            for later in range(way_out, kept):
                found[later] = found[later + 1]
    return kept


@compiled_without_allocation
def _way_out_of_joint(faces, found, count, face, direction):
    """The place in `found` where the ray left the material that `face` enters, if no sheet lies between."""
    if passage(face, direction) == ENTER:
        for place in range(count - 1, -1, -1):
            earlier = faces[found[place]]
            if passage(earlier, direction) == CROSS:
                break
            if passage(earlier, direction) == LEAVE and earlier.material == face.material:
                return place
    return None
