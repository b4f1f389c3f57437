"""The tolerances of the geometry: when two points are one, when a face is flat, and how near is touching.

The values are empirical unless a comment derives them. They depend on each other, so change them together.
From the finest to the coarsest, the lengths are:

    0.001 mm  SAME_POINT_METRES     two corners are one
    0.02 mm   MIN_RAY_GAP_METRES    Embree tells two surfaces apart, in a scene up to 20 m wide
    0.15 mm   NUDGE_METRES          an antenna is moved along each axis, to break ties between paths
    0.2 mm    FLATNESS_METRES       a triangle lies in a plane
    0.3 mm    TOUCHING_METRES       two solids touch
    0.4 mm    PLANE_DEPTH_METRES    two faces of one plane can be this far apart
    0.5 mm    CLEARANCE_METRES      a point is clear of all the faces of a plane
    0.6 mm    NUDGE_SNAP_METRES     a nudged path and its exact one meet the same face
    0.9 mm    GRAZING_METRES        a path runs along a plane, and does not meet it

All are less than the 1 mm that users are told to keep between an antenna and a surface.

Numba compiles these values into its kernels. A kernel that uses one, by itself or through a function that it
calls, must name this module in its `@kernel(...)`, or its cache would keep the old value.
"""

# --- Meshes as they are drawn ---

# Corners of a mesh, or points of a floor plan, this near to each other are one point.
SAME_POINT_METRES = 1e-6
# Unit vectors whose components agree within this point the same way.
SAME_DIRECTION = 1e-3
# Two faces are facets of one smooth surface if the cosine between them is over this, which is within 15°.
SMOOTH_COSINE = 0.966
# A closed body that is thinner than this on average is a sheet drawn once for each side, and no solid.
MIN_SOLID_THICKNESS_METRES = 1e-5
# Solids with less air than this between them, along a ray, touch.
TOUCHING_METRES = 3e-4

# An antenna this close to a surface lies on it. It is half of what users are told to keep.
ANTENNA_CLEARANCE_METRES = 5e-4

# --- Planes ---

# A triangle lies in a plane if its corners are this near to it. That allows for the rounding in files with
# single precision or four decimals.
FLATNESS_METRES = 2e-4
# Its normal must also be within this angle of the plane's, since a tiny triangle is near at any angle.
PARALLEL_RADIANS = 0.03
# Faces of one plane may lie on opposite sides of it.
PLANE_DEPTH_METRES = 2 * FLATNESS_METRES
# A point this far off a face is clear of the other faces of its plane. It must exceed PLANE_DEPTH_METRES.
CLEARANCE_METRES = 2.5 * FLATNESS_METRES
# Two planes are perpendicular if the cosine between them is under this.
PERPENDICULAR_COSINE = 1e-3
# A plane is horizontal if the sine of its slope is under this.
HORIZONTAL_SINE = 1e-3

# --- Rays in single precision (Embree) ---

# Surfaces are told apart only if there is a gap between them. It is this share of the scene's size, about
# eight times the 1.2e-7 that single precision resolves, and no less than the minimum.
RAY_GAP_PER_SCENE_SIZE = 1e-6
MIN_RAY_GAP_METRES = 2e-5
# To get clear of a face, a ray advances by gap / cosine. This floor bounds the step at grazing incidence.
MIN_STEP_COSINE = 1e-3

# --- Rays in double precision ---

# The reach of a ray that has no end. It is finite in single precision too.
ENDLESS_METRES = 1e30
# Triangles are widened by this share of their size, so that rounding opens no crack between two.
TRIANGLE_OVERLAP = 1e-10
# A ray that has left a solid starts again this far beyond its face.
RESTART_METRES = 1e-6
# A path does not meet the plane that it has just left within this share of its remaining length.
SELF_HIT_SHARE = 1e-12
# Under this cosine, the distance along a ray to a face's plane is too ill-conditioned to be worked out.
MIN_CROSSING_COSINE = 1e-6

# --- Exact specular paths ---

# Which paths exist is decided between ends that are moved by up to this along each axis, so by up to √3 times
# it in all. That is well above the least ray gap, so that ray queries notice it.
NUDGE_METRES = 1.5e-4
# A point of an exact path is moved onto a face that the nudged path met, if it is this near to the face.
NUDGE_SNAP_METRES = 4 * NUDGE_METRES
# A path meets a plane only if, over its whole length, it advances by more than this along the plane's normal.
# It must exceed the 2·√3·NUDGE_METRES by which nudging both ends can tilt a path that lies in the plane.
GRAZING_METRES = 9e-4

# --- Cutting tiles ---

# A triangle that reaches less than this share of a cell into the next cell stays in its own.
CELL_OVERHANG = 1e-7
# A patch of exactly n + ½ cells gets n + 1, whichever way its size was rounded. In cells.
CELL_COUNT_BIAS = 1e-6
# A flat patch has no depth, but the step of its grid must not be zero.
MIN_GRID_EXTENT_METRES = 1e-9
# A clipped polygon whose area over its diagonal is under this is a sliver, and is dropped.
SLIVER_WIDTH_METRES = 1e-6
# A triangle with less area than this comes from a polygon's repeated corners.
MIN_TRIANGLE_SQUARE_METRES = 1e-13
