"""The base class of the node and edge objects that users may edit."""

import copy
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np

from polgraph.errors import PolgraphError, suggest

_Object = TypeVar("_Object")


class Editable:
    """Checks every assignment, so that a misspelt name is an error and not an edit with no effect.

    A subclass lists its attributes in two tables. `_editable` gives each one that users may change a
    function (value, name) that returns the checked value. Those in `_read_only` can be set only once.
    """

    _editable: ClassVar[dict[str, Callable[[Any, str], Any]]] = {}
    _read_only: ClassVar[tuple[str, ...]] = ()

    def __setattr__(self, name: str, value: object) -> None:
        if name in self._editable:
            value = self._editable[name](value, name)
        elif name not in self._read_only or name in vars(self):
            raise PolgraphError(
                f"{type(self).__name__}.{name} cannot be changed; to move a node, change the scene. "
                + suggest(name, self._editable)
            )
        vars(self)[name] = value


def independent_copy(original: _Object) -> _Object:
    """A copy with arrays and lists of its own, so that editing those in place spares the original.

    All else is shared: a deep copy would take along the whole graph, its patterns and its paths.
    """
    duplicate = copy.copy(original)
    for name, value in vars(original).items():
        if isinstance(value, np.ndarray | list):
            vars(duplicate)[name] = copy.copy(value)
    return duplicate
