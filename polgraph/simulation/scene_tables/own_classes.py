"""Changing the arguments of an object whose class may be the user's own."""

import inspect
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from polgraph.errors import PolgraphError, suggest

Kept = TypeVar("Kept")


def remade(original: Kept, changes: Mapping[str, Any], dotted_key: str) -> Kept:
    """The object made again by its own constructor, so that what it derives from its arguments follows."""
    constructor = type(original)
    try:
        names = list(inspect.signature(constructor).parameters)
    except ValueError:
        # A built-in type does not tell its arguments.
        names = []
    for key in changes:
        if key not in names:
            raise PolgraphError(
                f"{dotted_key} is a {constructor.__name__}, which has no key {key!r}. {suggest(key, names)}"
            )
    arguments = {name: getattr(original, name) for name in names if hasattr(original, name)}
    # A constructor that converts an argument, say to radians, would convert it a second time.
    if len(arguments) < len(names) or not _keeps(constructor(**arguments), arguments):
        raise PolgraphError(
            f"{dotted_key} is a {constructor.__name__}, which does not keep its arguments as attributes of "
            f"the same names, so it cannot be made again. Vary {dotted_key} itself, with one object for each "
            "variant."
        )
    return constructor(**{**arguments, **changes})


def _keeps(instance: object, arguments: Mapping[str, Any]) -> bool:
    """Whether the instance holds each argument unchanged, as the attribute of that name."""
    for name, argument in arguments.items():
        attribute = getattr(instance, name)
        if attribute is not argument and not np.array_equal(attribute, argument):
            return False
    return True
