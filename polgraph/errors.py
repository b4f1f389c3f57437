"""What users are told when something is wrong."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class PolgraphError(Exception):
    """Bad input. The message names the value, where it stands and the remedy."""


class UnstableGraphError(PolgraphError):
    """The bounces of a graph do not die away, so their sum has no value."""


class PolgraphWarning(UserWarning):
    """A result was computed, but may not mean what you expect."""


def warn(message: str) -> None:
    """Issue a PolgraphWarning that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "polgraph":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PolgraphWarning, stacklevel=level)


def suggest(word: object, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, then the list."""
    names = list(choices)
    near = difflib.get_close_matches(str(word).lower(), names, n=1)
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return (f"Did you mean {near[0]!r}? " if near else "") + f"Choose from: {listed or '(none)'}."


@contextmanager
def advised(remedy: str) -> Iterator[None]:
    """Add `remedy` to any UnstableGraphError raised inside."""
    try:
        yield
    except UnstableGraphError as error:
        raise UnstableGraphError(f"{error} {remedy}") from None


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put `where` in front of any PolgraphError raised inside."""
    try:
        yield
    except PolgraphError as error:
        raise type(error)(f"{where}: {error}") from None
