"""Text as people save it: any usual encoding and line ending, paths typed on Windows, and XML."""

import codecs
import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import defusedxml.ElementTree

from polgraph._util import files, limits
from polgraph.errors import PolgraphError

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_URL = re.compile(r"[a-z][a-z0-9+.-]+:/|data:|file:", re.IGNORECASE)


def decode(data: bytes, where: str) -> str:
    """The text in `data`, with "\\n" for every line ending. `where` names the file in errors.

    It may be UTF-8 or UTF-16, with or without a byte-order mark; anything else is read as Windows-1252.

    >>> decode("45°\\r\\n".encode("cp1252"), "a.csv")
    '45°\\n'
    """
    text = _characters(data, where).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise PolgraphError(f"{where} holds binary data, but must be text. Export it as text (ASCII).")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: files.PathLike, what: str = "The file", limit: int = limits.DATA_FILE_BYTES) -> str:
    """The text of a file of at most `limit` bytes, as `decode` gives it."""
    return decode(files.read_bytes(path, what, limit), f"{what} {str(path)!r}")


def relative_path(text: str, folder: files.PathLike) -> Path:
    """The path that `text` names in a file which stands in `folder`. It need not exist.

    Backslashes separate folders, and letter case may differ from the disk's where one name alone fits.
    """
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise PolgraphError(f"The path is {text!r:.80}, but must be the name of a file.")
    name = text.strip().replace("\\", "/")
    if _URL.match(name) or name.startswith("//"):
        raise PolgraphError(
            f"The path {text!r:.200} is a URL or a network share, and those are never opened. "
            "Copy the file to this computer and give its path."
        )
    if os.name != "nt" and re.match(r"[A-Za-z]:/", name):
        raise PolgraphError(
            f"The path {text!r:.200} names a Windows drive, which this computer lacks. "
            f"Give it relative to {str(folder)!r}."
        )
    path = Path(folder)
    for part in Path(os.path.expanduser(name)).parts:
        path = _child(path, part)
    return path


def parse_xml(data: bytes, where: str) -> Element:
    """The root of an XML document. Entities, which can blow up or reach other files, are refused."""
    if len(data) > limits.XML_FILE_BYTES:
        raise PolgraphError(
            f"{where} has {len(data) / 2**20:,.0f} MiB, over the limit of "
            f"{limits.XML_FILE_BYTES / 2**20:,.0f} MiB for XML. Export it with less detail."
        )
    text = decode(_as_declared(data), where)
    # Blank lines may not precede the declaration, and it has done its work.
    text = re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text, count=1)
    try:
        root: Element = defusedxml.ElementTree.fromstring(text)
    except defusedxml.DefusedXmlException:
        raise PolgraphError(
            f"{where} declares XML entities, which are never expanded. "
            "Remove the <!DOCTYPE> and write the values out."
        ) from None
    except ParseError as error:
        raise PolgraphError(f"{where} is not well-formed XML: {error}. Mend it or export it again.") from None
    return root


def _characters(data: bytes, where: str) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), _unmarked_utf16(data))
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            return data.decode("cp1252", errors="replace")
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise PolgraphError(
            f"{where} starts as {encoding.upper()} text, but line {line} is not: the file is cut short, "
            "damaged or binary. Save it again as UTF-8."
        ) from None


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(len(head) / 8, 8 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _as_declared(data: bytes) -> bytes:
    """Editors save again as UTF-8 and leave the declaration, so it counts only where UTF-8 fails."""
    if declared := _DECLARED.match(data[:1000]):
        for encoding in ("utf-8", declared[1].decode()):
            with suppress(LookupError, ValueError):
                if not encoding.lower().startswith(("utf-16", "utf-32")):
                    return data.decode(encoding).encode()
    return data


def _child(folder: Path, name: str) -> Path:
    if os.path.exists(folder / name):
        return folder / name
    try:
        fitting = sorted(entry for entry in os.listdir(folder) if _folded(entry) == _folded(name))
    except (OSError, ValueError):
        return folder / name
    if len(fitting) > 1:
        raise PolgraphError(
            f"{name!r} is not in {str(folder)!r}, and {' and '.join(map(repr, fitting))} both differ from it "
            "only in letter case. Write the one you mean exactly."
        )
    return folder / (fitting[0] if fitting else name)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
