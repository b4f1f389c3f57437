"""The XML of a Mitsuba scene: included files, $parameters, properties and transforms."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from polgraph._util import files, limits
from polgraph._util.arrays import Reals, length, unit
from polgraph._util.text import parse_xml, relative_path
from polgraph.errors import PolgraphError, located, warn
from polgraph.scene.readers.assembly import affine

_LONGEST_VALUE = 4096
_DEEPEST_INCLUDE = 15


class MitsubaFile:
    """The top-level elements of a scene file and of the files it includes, with parameters filled in."""

    def __init__(self, path: Path) -> None:
        self._folders = [path.parent]
        self._parameters: dict[str, str] = {}
        self._opened: set[Path] = set()
        self.elements = list(self._read(path, 0))

    def file(self, name: str) -> Path:
        """Where a file that the scene names is, or should be."""
        paths = [relative_path(name, folder) for folder in self._folders]
        return next((path for path in paths if path.is_file()), paths[-1])

    def _read(self, path: Path, depth: int) -> Iterator[Element]:
        data = files.read_bytes(path, "the XML file", limits.XML_FILE_BYTES)
        if path.resolve() in self._opened or depth > _DEEPEST_INCLUDE:
            raise PolgraphError("it is included twice, in itself or too deep. Remove that <include>.")
        self._opened.add(path.resolve())
        root = parse_xml(data, "it")
        for each in root.iter():
            each.tag = each.tag.lower()
        for element in root if root.tag == "scene" else [root]:
            for each in element.iter():
                each.attrib = {key.lower(): self._filled(value) for key, value in each.items()}
            if element.tag == "default":
                self._parameters.setdefault(attribute(element, "name"), attribute(element, "value"))
            elif element.tag == "path":
                self._folders.insert(0, relative_path(attribute(element, "value"), path.parent))
            elif element.tag == "include":
                with located(f"the included file {attribute(element, 'filename')!r}"):
                    yield from self._read(self.file(attribute(element, "filename")), depth + 1)
            else:
                yield element

    def _filled(self, value: str) -> str:
        if "$" not in value:
            return value
        if len(value) <= _LONGEST_VALUE:
            value = re.sub(r"\$(\w+)", lambda match: self._parameter(match[1])[: 2 * _LONGEST_VALUE], value)
        if len(value) > _LONGEST_VALUE:
            raise PolgraphError(
                f"a value with $parameters has over {_LONGEST_VALUE} characters. Write it out without them."
            )
        return value

    def _parameter(self, word: str) -> str:
        """Replace the longest parameter that starts `word`. Unknown ones fail where they are used."""
        for end in range(len(word), 0, -1):
            if word[:end] in self._parameters:
                return self._parameters[word[:end]] + word[end:]
        return "$" + word


def attribute(element: Element, key: str) -> str:
    """An attribute that must be there."""
    if (value := element.get(key)) is None:
        raise PolgraphError(f"a <{element.tag}> has no {key}. Add it, or export the scene again.")
    return value


def child(element: Element, name: str, *, nested: bool = False) -> Element | None:
    """The property with this name. Mitsuba 0.6 writes toWorld for to_world."""
    among = list(element.iter())[1:] if nested else element
    plain = name.replace("_", "")
    return next((each for each in among if each.get("name", "").replace("_", "").lower() == plain), None)


def numbers(element: Element, key: str, *counts: int) -> Reals:
    """The numbers in an attribute, of which there must be one of `counts`."""
    text = attribute(element, key)
    try:
        values = np.array([float(word) for word in text.replace(",", " ").split()])
    except ValueError:
        values = np.zeros(0)
    if len(values) not in counts or not np.isfinite(values).all():
        raise PolgraphError(
            f"<{element.get('name', element.tag)}> has {key} = {text!r:.80}, but needs "
            f"{' or '.join(map(str, counts))} finite number(s), with decimal points."
            + (" Give each $parameter a <default> above its use." if "$" in text else "")
        )
    return values


def to_world(shape: Element) -> Reals:
    """A shape's 4×4 matrix. Its steps apply in the order in which they are written."""
    matrix, transform = np.eye(4), child(shape, "to_world")
    if transform is not None and transform.tag != "transform":
        raise PolgraphError(f"to_world is a <{transform.tag}>. Give one fixed <transform> in its place.")
    for step in () if transform is None else transform:
        matrix = _step(step) @ matrix
    return matrix


def _step(step: Element) -> Reals:
    if step.tag == "translate":
        return affine(np.eye(3), _vector(step, 0.0))
    if step.tag == "scale":
        return affine(np.diag(_vector(step, 1.0)))
    if step.tag == "rotate":
        from scipy.spatial.transform import Rotation

        axis = _vector(step, 0.0)
        turn = _direction(axis, step) * (numbers(step, "angle", 1) % 360)
        if abs(length(axis) - 1) > 0.01:
            warn(
                f"The axis {axis.tolist()} of a <rotate> is not of length 1. It is read as a plain turn, "
                "while Mitsuba would also distort the shape. Scale the axis to length 1."
            )
        return affine(Rotation.from_rotvec(turn, degrees=True).as_matrix())
    if step.tag == "matrix":
        values = numbers(step, "value", 9, 16)
        if len(values) == 16 and not np.allclose(values[12:], (0, 0, 0, 1)):
            raise PolgraphError("a <matrix> does not end in 0 0 0 1. Write it row by row.")
        return affine(values.reshape(3, 3)) if len(values) == 9 else values.reshape(4, 4)
    if step.tag == "lookat":
        origin = numbers(step, "origin", 3)
        ahead = _direction(numbers(step, "target", 3) - origin, step)
        left = _direction(np.cross(numbers(step, "up", 3), ahead), step)
        return affine(np.stack([left, np.cross(ahead, left), ahead], axis=1), origin)
    raise PolgraphError(f"<{step.tag}> is no transform. Use translate, rotate, scale, matrix or lookat.")


def _vector(step: Element, rest: float) -> Reals:
    if "value" in step.attrib:
        return np.broadcast_to(numbers(step, "value", 1, 3), 3)
    return np.array([numbers(step, axis, 1)[0] if axis in step.attrib else rest for axis in "xyz"])


def _direction(vector: Reals, step: Element) -> Reals:
    direction = unit(vector)
    if not (direction.any() and np.isfinite(direction).all()):
        raise PolgraphError(f"a <{step.tag}> has no direction: {step.attrib!r:.120}. Give it an axis.")
    return direction
