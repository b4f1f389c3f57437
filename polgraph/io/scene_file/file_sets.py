"""Writing a scene file together with the files that it names."""

import os
from collections.abc import Mapping
from pathlib import Path

from polgraph._util import files


def is_free(path: Path, content: bytes) -> bool:
    """Whether nothing has this name, or a file that already holds this content."""
    if not os.path.lexists(path):
        return True
    try:
        return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False


def write_set(contents: Mapping[Path, bytes]) -> None:
    """Write the files in order: put the one that names the others last. A failure removes the new ones."""
    created: list[Path] = []
    try:
        for path, content in contents.items():
            is_new = not os.path.lexists(path)
            if is_new or not is_free(path, content):
                with files.atomic(path) as draft:
                    draft.write_bytes(content)
            if is_new:
                created.append(path)
    except BaseException:
        for path in created:
            path.unlink(missing_ok=True)
        raise
