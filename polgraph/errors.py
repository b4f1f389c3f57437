"""What users are told when something is wrong."""

import difflib
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# How alike a word and a name must be, from 0 to 1. More is asked of a word with another first letter.
_LIKE, _VERY_LIKE = 0.6, 0.7


class PolgraphError(Exception):
    """Bad input. The message names the value, where it stands and the remedy.

    Attributes
    ----------
    key : str or None
        The argument or scene key that is at fault, if it is one alone.
    """

    def __init__(self, *message: object, key: str | None = None) -> None:
        super().__init__(*message)
        self.key = key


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
    near = _nearest(str(word).strip().lower(), names)
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return (f"Did you mean {near[0]!r}? " if len(near) == 1 else "") + f"Choose from: {listed or '(none)'}."


def _nearest(word: str, names: list[str]) -> list[str]:
    """The names with an equally good claim to be `word`. Another number is another thing, not a slip."""
    if same := [name for name in names if name.lower() == word]:
        return same
    scores = {name: difflib.SequenceMatcher(None, name.lower(), word[:200]).ratio() for name in names}
    near = [name for name in names if word in name.lower()]
    if not any(scores[name] >= _LIKE for name in near):
        best = max(scores.values(), default=0.0)
        near = [n for n in names if scores[n] == best >= (_LIKE if n[:1].lower() == word[:1] else _VERY_LIKE)]
    numbers = re.findall(r"\d+", word)
    return [name for name in near if not numbers or re.findall(r"\d+", name) in ([], numbers)]


@contextmanager
def with_remedy(remedy: str) -> Iterator[None]:
    """Add `remedy` to any UnstableGraphError raised inside."""
    try:
        yield
    except UnstableGraphError as error:
        raise UnstableGraphError(f"{error} {remedy}") from None


@contextmanager
def about(key: str) -> Iterator[None]:
    """Mark any PolgraphError raised inside as being about the argument or scene key `key`."""
    try:
        yield
    except PolgraphError as error:
        error.key = key
        raise


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put `where` in front of any PolgraphError raised inside."""
    try:
        yield
    except PolgraphError as error:
        raise type(error)(f"{where}: {error}", key=error.key) from None
