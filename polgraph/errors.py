"""What users are told when something is wrong."""

import difflib
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# How alike a typed word and a name must be for a suggestion, from 0 to 1. This is difflib's own default.
_MIN_SIMILARITY = 0.6
# A slip is seldom in the first letter, so more is asked where that differs. Empirical.
_MIN_SIMILARITY_OTHER_INITIAL = 0.7
_MAX_COMPARED_CHARACTERS = 200
_MAX_LISTED_CHOICES = 30


class PolgraphError(Exception):
    """Bad input. The message names the value, where it stands and the remedy.

    Parameters
    ----------
    *message : str
        What is wrong.
    key : str, optional
        The argument or scene key that is at fault, if it is one alone. It is kept as the attribute `key`.
    """

    def __init__(self, *message: object, key: str | None = None) -> None:
        super().__init__(*message)
        self.key = key
        self._without_owner: str | None = None


class UnstableGraphError(PolgraphError):
    """The bounces of a graph do not die away, so their sum has no value."""


class PolgraphWarning(UserWarning):
    """A result was computed, but may not mean what you expect."""


def warn(message: str) -> None:
    """Issue a PolgraphWarning that points at the user's own line."""
    frame = sys._getframe()
    stack_level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "polgraph":
        frame = frame.f_back
        stack_level += 1
    warnings.warn(message, PolgraphWarning, stacklevel=stack_level)


def suggest(word: object, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, then the list."""
    names = list(choices)
    nearest = _nearest_names(str(word).strip().lower(), names)
    question = f"Did you mean {nearest[0]!r}? " if len(nearest) == 1 else ""
    listed = ", ".join(names[:_MAX_LISTED_CHOICES])
    if len(names) > _MAX_LISTED_CHOICES:
        listed += ", ..."
    return f"{question}Choose from: {listed or '(none)'}."


def _nearest_names(word: str, names: list[str]) -> list[str]:
    """The names with an equally good claim to be `word`, which is in small letters."""
    if same := [name for name in names if name.lower() == word]:
        return same
    similarity = {
        name: difflib.SequenceMatcher(None, name.lower(), word[:_MAX_COMPARED_CHARACTERS]).ratio()
        for name in names
    }

    def is_similar(name: str) -> bool:
        same_initial = name[:1].lower() == word[:1]
        return similarity[name] >= (_MIN_SIMILARITY if same_initial else _MIN_SIMILARITY_OTHER_INITIAL)

    # Names that hold the word come first, as "tilts_deg" holds "tilts".
    nearest = [name for name in names if word in name.lower()]
    # Of those, the ones that start with it: "concret" is no slip for "asphalt_concrete".
    nearest = [name for name in nearest if name.lower().startswith(word)] or nearest
    if not any(similarity[name] >= _MIN_SIMILARITY for name in nearest):
        highest = max(similarity.values(), default=0.0)
        nearest = [name for name in names if similarity[name] == highest and is_similar(name)]
    # Another number names another thing: "rx2" is no slip for "rx1".
    numbers = re.findall(r"\d+", word)
    return [name for name in nearest if not numbers or re.findall(r"\d+", name) in ([], numbers)]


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


@contextmanager
def belonging_to(owner: str) -> Iterator[None]:
    """As `located`, for a terminal or an object. A scene file names those itself: see `without_owner`."""
    try:
        yield
    except PolgraphError as error:
        named = type(error)(f"{owner}: {error}", key=error.key)
        named._without_owner = str(error)
        raise named from None


def without_owner(error: PolgraphError) -> str:
    """The error's message, without what `belonging_to` has put in front."""
    return error._without_owner or str(error)
