"""Guards that keep a damaged or huge file from ending in another library's error, or in a full memory."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from polgraph._util import limits
from polgraph.errors import PolgraphError, PolgraphWarning

# An estimate of how many copies of a file's arrays exist at once, as they are unpacked and rearranged.
_WORKING_COPIES = 3


def require_memory_for_arrays(size: float) -> None:
    """Refuse arrays of `size` bytes in all that would not fit in memory, before they are unpacked."""
    limits.require_memory(
        _WORKING_COPIES * size, "Reading the file", "If it is not damaged, save fewer runs in each file."
    )


@contextmanager
def translate_errors(format_name: str) -> Iterator[None]:
    """Turn any exception or RuntimeWarning inside into a PolgraphError about a damaged file.

    The libraries that parse these files raise all kinds of exception on bad bytes, so all are caught.
    The readers in this package raise ValueError with a short reason, to get the same message.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            yield
    except (PolgraphError, PolgraphWarning):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:150] or type(error).__name__
        raise PolgraphError(
            f"This is not a readable {format_name} file ({reason}). "
            "If it was cut short or damaged, copy or save it again."
        ) from None
