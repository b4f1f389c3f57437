"""The XML of a Mitsuba scene: included files, $parameters, properties and transforms."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from polgraph._util import files, limits
from polgraph._util.arrays import Reals, length, unit
from polgraph._util.text import parse_xml, resolve_path
from polgraph.errors import PolgraphError, located, warn
from polgraph.scene.readers.assembly import affine

# Parameters that are made of other parameters can grow exponentially, so their length is bounded.
_LONGEST_VALUE = 4096  # characters
_DEEPEST_INCLUDE = 15  # levels
# How far from 1 the length of a rotation's axis may be without a warning. It lets 0.707 pass for √½.
_AXIS_LENGTH_TOLERANCE = 0.01


class MitsubaFile:
    """A scene file with the files that it includes.

    `elements` lists their top-level elements in order, with parameters filled in, and with the names of
    tags and attributes in lower case. `included` has all the elements that come from included files.
    """

    def __init__(self, path: Path) -> None:
        self._search_folders = [path.parent]
        self._parameters: dict[str, str] = {}
        self._files_read: set[Path] = set()
        self.included: set[Element] = set()
        self.elements = list(self._read_elements(path, depth=0))

    def find_file(self, name: str) -> Path:
        """The path of a file that the scene names. One that is missing is expected beside the scene."""
        candidates = [resolve_path(name, folder) for folder in self._search_folders]
        return next((path for path in candidates if path.is_file()), candidates[-1])

    def _read_elements(self, path: Path, depth: int) -> Iterator[Element]:
        """Yield a file's top-level elements, acting on <default>, <path> and <include> as they come."""
        data = files.read_bytes(path, "the XML file", limits.XML_FILE_BYTES)
        if path.resolve() in self._files_read or depth > _DEEPEST_INCLUDE:
            raise PolgraphError("it is included twice, in itself or too deep. Remove that <include>.")
        self._files_read.add(path.resolve())

        root = parse_xml(data, "it")
        for element in root.iter():
            element.tag = element.tag.lower()
        if depth > 0:
            self.included.update(root.iter())
        # An included file may be a single element, with no <scene> around it.
        top_level = list(root) if root.tag == "scene" else [root]
        for element in top_level:
            for descendant in element.iter():
                descendant.attrib = {
                    key.lower(): self._substitute_parameters(value) for key, value in descendant.items()
                }
            if element.tag == "default":
                self._parameters.setdefault(attribute(element, "name"), attribute(element, "value"))
            elif element.tag == "path":
                self._search_folders.insert(0, resolve_path(attribute(element, "value"), path.parent))
            elif element.tag == "include":
                name = attribute(element, "filename")
                with located(f"the included file {name!r}"):
                    yield from self._read_elements(self.find_file(name), depth + 1)
            else:
                yield element

    def _substitute_parameters(self, value: str) -> str:
        """An attribute's value with each $parameter replaced."""
        if "$" not in value:
            return value
        if len(value) <= _LONGEST_VALUE:
            # Cutting a replacement bounds the memory, and leaves it long enough to be refused below.
            value = re.sub(r"\$(\w+)", lambda match: self._expand(match[1])[: 2 * _LONGEST_VALUE], value)
        if len(value) > _LONGEST_VALUE:
            raise PolgraphError(
                f"a value with $parameters has over {_LONGEST_VALUE} characters. Write it out without them."
            )
        return value

    def _expand(self, word: str) -> str:
        """The text for "$word": the longest parameter that starts the word is replaced by its value.

        An unknown parameter is left as it is. That is an error only if its attribute is needed.
        """
        for end in range(len(word), 0, -1):
            if word[:end] in self._parameters:
                return self._parameters[word[:end]] + word[end:]
        return "$" + word


def attribute(element: Element, key: str) -> str:
    """The value of an attribute that must be there."""
    value = element.get(key)
    if value is None:
        raise PolgraphError(f"a <{element.tag}> has no {key}. Add it, or export the scene again.")
    return value


def find_property(element: Element, name: str) -> Element | None:
    """The first child whose attribute `name` is this one."""
    # Underscores and letter case are ignored, since Mitsuba 0.6 writes toWorld for to_world.
    wanted = name.replace("_", "")
    for candidate in element:
        if candidate.get("name", "").replace("_", "").lower() == wanted:
            return candidate
    return None


def parse_numbers(element: Element, key: str, counts: tuple[int, ...]) -> Reals:
    """The finite numbers in an attribute, separated by spaces or commas. Their count must be in `counts`."""
    text = attribute(element, key)
    try:
        values = np.array([float(word) for word in text.replace(",", " ").split()])
    except ValueError:
        values = np.zeros(0)
    if len(values) not in counts or not np.isfinite(values).all():
        hint = " Give each $parameter a <default> above its use." if "$" in text else ""
        raise PolgraphError(
            f"<{element.get('name', element.tag)}> has {key} = {text!r:.80}, but needs "
            f"{' or '.join(map(str, counts))} finite number(s), with decimal points.{hint}"
        )
    return values


def parse_number(element: Element, key: str) -> float:
    """The one finite number in an attribute."""
    return parse_numbers(element, key, counts=(1,)).item()


def to_world(shape: Element) -> Reals:
    """The matrix (4, 4) from a shape's frame to the scene's. Its steps apply in their written order."""
    matrix = np.eye(4)
    transform = find_property(shape, "to_world")
    if transform is None:
        return matrix
    if transform.tag != "transform":
        raise PolgraphError(f"to_world is a <{transform.tag}>. Give one fixed <transform> in its place.")
    for step in transform:
        matrix = _step_matrix(step) @ matrix
    return matrix


def _step_matrix(step: Element) -> Reals:
    """The matrix (4, 4) of one child of a <transform>."""
    match step.tag:
        case "translate":
            return affine(np.eye(3), _parse_vector(step, default=0.0))
        case "scale":
            return affine(np.diag(_parse_vector(step, default=1.0)))
        case "rotate":
            return _rotation_matrix(step)
        case "matrix":
            return _explicit_matrix(step)
        case "lookat":
            return _look_at_matrix(step)
    raise PolgraphError(f"<{step.tag}> is no transform. Use translate, rotate, scale, matrix or lookat.")


def _rotation_matrix(step: Element) -> Reals:
    """The matrix (4, 4) of a <rotate>, which gives an axis and an angle in degrees."""
    from scipy.spatial.transform import Rotation

    axis = _parse_vector(step, default=0.0)
    direction = _unit_vector(axis, step)
    angle_deg = parse_number(step, "angle") % 360
    if abs(length(axis) - 1) > _AXIS_LENGTH_TOLERANCE:
        warn(
            f"The axis {axis.tolist()} of a <rotate> is not of length 1. It is read as a plain turn, "
            "while Mitsuba would also distort the shape. Scale the axis to length 1."
        )
    return affine(Rotation.from_rotvec(direction * angle_deg, degrees=True).as_matrix())


def _explicit_matrix(step: Element) -> Reals:
    """The matrix (4, 4) of a <matrix>, which lists a 3×3 or a 4×4 matrix row by row."""
    values = parse_numbers(step, "value", counts=(9, 16))
    if len(values) == 9:
        return affine(values.reshape(3, 3))
    matrix = values.reshape(4, 4)
    if not np.allclose(matrix[3], (0, 0, 0, 1)):
        raise PolgraphError("a <matrix> does not end in 0 0 0 1. Write it row by row.")
    return matrix


def _look_at_matrix(step: Element) -> Reals:
    """The matrix (4, 4) of a <lookat>. It puts a shape at `origin`, with +z to `target` and +y to `up`."""
    origin = parse_numbers(step, "origin", counts=(3,))
    target = parse_numbers(step, "target", counts=(3,))
    forward = _unit_vector(target - origin, step)
    left = _unit_vector(np.cross(parse_numbers(step, "up", counts=(3,)), forward), step)
    up = np.cross(forward, left)
    return affine(np.stack([left, up, forward], axis=1), origin)


def _parse_vector(step: Element, default: float) -> Reals:
    """A vector (3,), given as a `value` of one or three numbers, or as any of `x`, `y` and `z`."""
    if "value" in step.attrib:
        return np.broadcast_to(parse_numbers(step, "value", counts=(1, 3)), 3)
    return np.array([parse_number(step, axis) if axis in step.attrib else default for axis in "xyz"])


def _unit_vector(vector: Reals, step: Element) -> Reals:
    """A vector (3,) of `step` scaled to length 1. A zero vector is an error."""
    direction = unit(vector)
    if not (direction.any() and np.isfinite(direction).all()):
        raise PolgraphError(f"a <{step.tag}> has no direction: {step.attrib!r:.120}. Give it an axis.")
    return direction
