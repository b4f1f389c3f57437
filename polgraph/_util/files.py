"""Reading files within a limit on size, and writing them atomically.

The argument `what` is how an error's message refers to the file, such as "The mesh file".
"""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from polgraph._util import limits
from polgraph.errors import PolgraphError

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(value: object, what: str = "The file") -> Path:
    """A user's path, with "~" expanded. URLs are refused, because nothing is ever fetched."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value) or not str(value):
        raise PolgraphError(f"{what} is given as {value!r:.80}, but must be a path.")
    if "://" in str(value):
        raise PolgraphError(f"{what} {str(value)!r} is a URL. Download it and give its path.")
    return Path(os.path.expanduser(value))


def existing_file(path: PathLike, what: str = "The file", limit: int = limits.DATA_FILE_BYTES) -> Path:
    """The path, checked to be that of a regular file of at most `limit` bytes."""
    path = as_path(path, what)
    if not os.path.exists(path):
        raise PolgraphError(f"{what} {str(path)!r} does not exist. Check its name and folder.")
    if not path.is_file():
        raise PolgraphError(f"{what} {str(path)!r} is not a regular file. Give the path of a file.")
    size = path.stat().st_size
    if size > limit:
        raise PolgraphError(
            f"{what} {str(path)!r} has {size / limits.MIB:,.0f} MiB, "
            f"over the limit of {limit / limits.MIB:,.0f} MiB. Export it with less detail."
        )
    return path


def read_bytes(path: PathLike, what: str = "The file", limit: int = limits.DATA_FILE_BYTES) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    try:
        return existing_file(path, what, limit).read_bytes()
    except OSError as error:
        raise PolgraphError(f"{what} {str(path)!r} cannot be read: {error.strerror}.") from None


def writable_path(path: PathLike) -> Path:
    """The path, checked to be one that can be written. Call it before long work, so that none is lost."""
    path = as_path(path)
    if not os.path.isdir(path.parent):
        raise PolgraphError(f"Cannot write {str(path)!r}: make the folder {str(path.parent)!r} first.")
    if os.path.exists(path) and not path.is_file():
        raise PolgraphError(f"Cannot write {str(path)!r}: it is a folder or a device. Give a file name.")
    if not os.access(path.parent, os.W_OK):
        raise PolgraphError(f"Cannot write {str(path)!r}: its folder is read-only. Choose another.")
    return path


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces `path` if the block ends without an error."""
    # Resolving a symbolic link replaces the file that it points to, and keeps the link.
    target = writable_path(path).resolve()
    # A rename is atomic only within one file system, so the draft lies beside its target.
    # It has the same suffix, since some libraries choose the file type by that.
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{Path(path).suffix}")
    try:
        yield draft
        # The data must reach the disk before the rename does, or a power cut could leave an empty file.
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise PolgraphError(f"Cannot write {str(path)!r}: {error.strerror or error}.") from None
    finally:
        draft.unlink(missing_ok=True)
