"""Freeing the geometries that a changing scene leaves behind.

A geometry and what is cached on it refer to each other, so only the cyclic garbage collector frees them. That
goes by the number of objects, and not by the size of arrays. Left to itself, it lets a walk through a large
scene pile up dozens of geometries.
"""

import gc

# A collection takes under 0.1 s, which is small beside a run on this many faces. Empirical.
_FACES_PER_COLLECTION = 500_000

_faces_since_collection = 0


def make_room_for(face_count: int) -> None:
    """Note that a geometry with so many faces is about to be built. If many were before, collect garbage."""
    global _faces_since_collection
    if _faces_since_collection >= _FACES_PER_COLLECTION and gc.isenabled():
        gc.collect()
        _faces_since_collection = 0
    _faces_since_collection += face_count
