"""What keeps a damaged or huge file from ending in another library's error, or in a full memory."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from polgraph._util import limits
from polgraph.errors import PolgraphError, PolgraphWarning


def require_room(size: float) -> None:
    """Refuse arrays that would not fit in memory, before they are unpacked."""
    limits.require_memory(3 * size, "Reading the file", "If it is not damaged, save fewer runs in each file.")


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turn whatever a library raises, or warns of, on a damaged file into our own error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            yield
    except (PolgraphError, PolgraphWarning):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:150] or type(error).__name__
        raise PolgraphError(
            f"This is not a readable {what} file ({reason}). "
            "If it was cut short or damaged, copy or save it again."
        ) from None
