"""A polarized Monte Carlo photon tracer: the reference that the surfaces model is tested against.

It has no tiles, no images and no diffraction, and it uses none of polgraph's physics. From a scene it
takes the triangles, their air sides and the materials' plain fields. Keep it so: a reference that
shares code with the product cannot find faults in that code.

Numba's cache does not notice a change in a function that is called from another file. After editing
any file here, delete this folder's __pycache__.
"""

from tests.photons.tracer import trace_photons

__all__ = ["trace_photons"]
