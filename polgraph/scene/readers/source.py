"""The bytes and numbers of a mesh file."""

from pathlib import Path

from polgraph._util import files, limits
from polgraph.errors import PolgraphError

LESS_DETAIL = "Export the model with less detail, or without the small objects."


def content(path: Path, growth: float) -> bytes:
    """The bytes of a file, if `growth` times as many fit in memory."""
    limits.require_memory(growth * files.existing(path).stat().st_size, "Reading it", LESS_DETAIL)
    data = files.read_bytes(path)
    if not data:
        raise PolgraphError("it is empty. Export it again.")
    if data.startswith(b"version https://git-lfs"):
        raise PolgraphError("it is a Git LFS pointer, not the model. Run `git lfs pull` in its repository.")
    return data


def glimpse(head: bytes) -> str:
    """The ASCII characters in the first bytes of a file, whatever its encoding."""
    return head.replace(b"\0", b"").replace(b"\r", b"\n").decode("ascii", errors="ignore")


def require_triangles(count: float) -> None:
    """Refuse more triangles than the limit, before they are allocated."""
    if count > limits.TRIANGLES:
        raise PolgraphError(
            f"it has at least {count:,.0f} triangles, over the limit of {limits.TRIANGLES:,}. {LESS_DETAIL}"
        )
    limits.require_memory(400 * count, f"{count:,.0f} triangles", LESS_DETAIL)


class Coordinates:
    """Reads the points of one text file, written with decimal points or with decimal commas."""

    def __init__(self) -> None:
        self._first_line: dict[str, int] = {}

    def point(self, words: list[str], line: int) -> tuple[float, float, float]:
        """The first three of `words`, which stand on `line`."""
        text = " ".join(words[:3])
        for mark in ".,":
            if mark in text:
                self._first_line.setdefault(mark, line)
        if len(self._first_line) == 2:
            raise PolgraphError(
                f"line {self._first_line[',']} has a comma in a coordinate and line {self._first_line['.']} "
                "has a decimal point. Write numbers such as 1250.5, with spaces between them."
            )
        try:
            x, y, z = map(float, text.replace(",", ".").split())
        except ValueError:
            x = y = z = float("nan")
        if not abs(x) + abs(y) + abs(z) < float("inf"):
            raise PolgraphError(
                f"line {line} has the vertex {text!r:.80}, but a vertex is three finite numbers with spaces "
                "between them. Mend the line or export the file again."
            )
        return x, y, z
