"""A geometry as one wavelength sees it: scanned walls are flattened, and fine detail is thinned out.

That is done for each composite by itself, and kept with its first object. So a scene in which one object has
moved finds the others done.
"""

from collections.abc import Sequence

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Indices, connected_groups
from polgraph.models.surfaces.meshes.composite import Composite, Neighbour, Simplified
from polgraph.models.surfaces.meshes.detail import is_worth_thinning
from polgraph.scene.bodies import vertex_hashes
from polgraph.scene.geometry import Faces, Geometry
from polgraph.scene.objects import SceneObject
from polgraph.units import SPEED_OF_LIGHT

# Each composite has a fixed cost. So beyond this many, those with few faces are taken as one. Empirical.
_MAX_SMALL_COMPOSITES = 16
_MAX_FACES_OF_SMALL_COMPOSITE = 1000


def simplified_geometry(drawn: Geometry, frequency: float) -> Geometry:
    """The geometry for waves of `frequency` in Hz. A clean drawing with little detail is returned itself."""
    return drawn.cached(_simplify, SPEED_OF_LIGHT / frequency) or drawn


def _simplify(drawn: Geometry, wavelength: float) -> Geometry | None:
    """The simplified geometry, or None if there is nothing to simplify."""
    if drawn.is_empty_box or not len(drawn.areas):
        return None
    needs_thinning = is_worth_thinning(drawn.areas, wavelength)
    face_sets = _faces_by_composite(drawn)
    neighbours = [_composite_of(drawn, faces, needs_thinning) for faces in face_sets]
    composites = [neighbour.composite for neighbour in neighbours]
    if needs_thinning:
        simplified = [composite.thinned(wavelength, neighbours) for composite in composites]
    elif any(composite.is_flattened for composite in composites):
        simplified = [composite.unthinned for composite in composites]
    else:
        return None
    return drawn.with_faces(_joined(drawn.faces, face_sets, simplified))


def _faces_by_composite(drawn: Geometry) -> list[Indices]:
    """The faces of each composite, in their order."""
    owner = drawn.faces.owner
    composite = _composite_of_objects(drawn.objects)[owner]
    face_count = np.bincount(composite)
    is_small = face_count <= _MAX_FACES_OF_SMALL_COMPOSITE
    if is_small.sum() > _MAX_SMALL_COMPOSITES:
        composite[is_small[composite]] = len(face_count)
    order = np.argsort(composite, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(composite[order])) + 1)


def _composite_of_objects(objects: Sequence[SceneObject]) -> Indices:
    """A number for each object. Those that share a vertex have the same, so that their seam stays shut."""
    by_object = [item.memo.call(vertex_hashes, item.mesh.vertices) for item in objects]
    hashes = np.concatenate(by_object)
    owner = np.repeat(np.arange(len(objects)), [len(own) for own in by_object])
    # Each object's hashes are in order already, which a stable sort makes use of.
    order = parallel.interruptible(lambda: np.argsort(hashes, kind="stable"))
    shared = np.flatnonzero(np.diff(hashes[order]) == 0)
    return connected_groups(len(objects), owner[order[shared]], owner[order[shared + 1]])


def _composite_of(drawn: Geometry, faces: Indices, thinned: bool) -> Neighbour:
    """The composite of some faces, from the memo of the first one's object if they are as they were."""
    own = drawn.faces.select(faces)
    memo = drawn.objects[own.owner[0]].memo
    own = own._replace(triangles=memo.interned(own.triangles))
    # It only matters which faces are alike in these. Their numbers change as other objects come and go.
    own = own._replace(material=_by_first_use(own.material), owner=_by_first_use(own.owner))
    return Neighbour(composite=memo.call(Composite, own, thinned), memo=memo)


def _by_first_use(labels: Indices) -> Indices:
    """Labels (n,) that are not negative, numbered anew from 0 in the order in which they first appear."""
    first_place = np.full(labels.max() + 1, len(labels))
    np.minimum.at(first_place, labels, np.arange(len(labels)))
    return np.argsort(np.argsort(first_place))[labels]


def _joined(drawn: Faces, face_sets: list[Indices], simplified: list[Simplified]) -> Faces:
    """What remains of the composites with these `face_sets`, in the order in which the faces were drawn."""
    kept = np.concatenate([faces[part.faces] for faces, part in zip(face_sets, simplified, strict=True)])
    order = np.argsort(kept, kind="stable")
    return Faces(
        triangles=np.concatenate([part.triangles for part in simplified]).take(order, 0),
        material=drawn.material[kept[order]],
        air_side=np.concatenate([part.air_side for part in simplified])[order],
        max_depth=drawn.max_depth[kept[order]],
        owner=drawn.owner[kept[order]],
        finish=np.concatenate([part.finish for part in simplified])[order],
    )
