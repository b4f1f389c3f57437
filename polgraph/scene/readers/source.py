"""What the readers of mesh files share: a file's bytes, the limits on size, and vertices in text.

The readers' messages start in lower case and call the file "it", since `read_mesh` puts its name in front.
"""

import math
from pathlib import Path

from polgraph._util import files, limits
from polgraph.errors import PolgraphError

LESS_DETAIL = "Export the model with less detail, or without the small objects."

_HEAD_BYTES = 2**16  # enough for the comments that may stand before a file's first telling line
_BYTES_PER_TRIANGLE = 400  # an estimate of the peak while a mesh is built and checked


def read_content(path: Path, memory_factor: float) -> bytes:
    """The bytes of a file, provided that parsing it, which takes `memory_factor` times as many, fits."""
    size = files.existing_file(path).stat().st_size
    limits.require_memory(memory_factor * size, "Reading it", LESS_DETAIL)
    data = files.read_bytes(path)
    if not data:
        raise PolgraphError("it is empty. Export it again.")
    if data.startswith(b"version https://git-lfs"):
        raise PolgraphError("it is a Git LFS pointer, not the model. Run `git lfs pull` in its repository.")
    return data


def read_head(path: Path, size: int = _HEAD_BYTES) -> bytes:
    """The first `size` bytes of a file, from which its format is told."""
    with path.open("rb") as file:
        return file.read(size)


def ascii_text(head: bytes) -> str:
    """The ASCII characters in the first bytes of a file, whatever its encoding and line ending."""
    # Without its zero bytes, ASCII text in UTF-16 or UTF-32 is plain ASCII.
    return head.replace(b"\0", b"").replace(b"\r", b"\n").decode("ascii", errors="ignore")


def require_triangles(count: float) -> None:
    """Refuse more triangles than the limit or the memory allows, before they are allocated."""
    if count > limits.TRIANGLES:
        raise PolgraphError(
            f"it has at least {count:,.0f} triangles, over the limit of {limits.TRIANGLES:,}. {LESS_DETAIL}"
        )
    limits.require_memory(_BYTES_PER_TRIANGLE * count, f"{count:,.0f} triangles", LESS_DETAIL)


class VertexParser:
    """Parses the vertices of one text file, which may have decimal points or decimal commas.

    A file with both is refused, because its commas might separate thousands.
    """

    def __init__(self) -> None:
        self._first_line_with_mark: dict[str, int] = {}

    def parse(self, words: list[str], line_number: int) -> tuple[float, float, float]:
        """The coordinates in the first three of `words`. Any more, such as a colour, are ignored."""
        text = " ".join(words[:3])
        first_line = self._first_line_with_mark
        for mark in ".,":
            if mark in text:
                first_line.setdefault(mark, line_number)
        if len(first_line) == 2:
            raise PolgraphError(
                f"line {first_line[',']} has a comma in a coordinate and line {first_line['.']} "
                "has a decimal point. Write numbers such as 1250.5, with spaces between them."
            )
        try:
            x, y, z = map(float, text.replace(",", ".").split())
            is_valid = math.isfinite(abs(x) + abs(y) + abs(z))
        except ValueError:
            is_valid = False
        if not is_valid:
            raise PolgraphError(
                f"line {line_number} has the vertex {text!r:.80}, but a vertex is three finite numbers "
                "with spaces between them. Mend the line or export the file again."
            )
        return x, y, z
