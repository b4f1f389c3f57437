"""Three-vectors as tuples, which Numba keeps in registers."""

import math

import numba

# Not all of fastmath: the search relies on infinities.
OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}}
compiled = numba.njit(**OPTIONS)
# For hot functions that take arrays and make none, so that they need not count references.
compiled_without_allocation = numba.njit(**OPTIONS, _nrt=False)

UP = (0.0, 0.0, 1.0)
PARALLEL_SINE = 1e-9  # Below this sine of their angle, two directions span no plane.


@compiled_without_allocation
def as_vector(array):
    return (array[0], array[1], array[2])


@compiled
def dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a, b):
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@compiled
def scaled(a, factor):
    return (a[0] * factor, a[1] * factor, a[2] * factor)


@compiled
def advance(point, direction, distance):
    """point + distance · direction."""
    return (
        point[0] + distance * direction[0],
        point[1] + distance * direction[1],
        point[2] + distance * direction[2],
    )


@compiled
def perpendicular(a, b):
    """The unit vector along a × b, for unit a and b. If they are parallel, any one across both."""
    across = cross(a, b)
    if dot(across, across) < PARALLEL_SINE**2:
        across = cross(a, (1.0, 0.0, 0.0) if abs(a[0]) < 0.5 else (0.0, 1.0, 0.0))
    return scaled(across, 1 / math.sqrt(dot(across, across)))


@compiled_without_allocation
def lambertian_direction(normal, rng):
    """A cosine-weighted direction about the unit normal, by Malley's method."""
    sine_squared = rng.random()
    sine = math.sqrt(sine_squared)
    azimuth = 2 * math.pi * rng.random()
    tangent = perpendicular(normal, UP)
    direction = scaled(normal, math.sqrt(1 - sine_squared))
    direction = advance(direction, tangent, sine * math.cos(azimuth))
    return advance(direction, cross(normal, tangent), sine * math.sin(azimuth))
