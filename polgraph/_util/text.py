"""Text as people save it: any usual encoding and line ending, paths typed on Windows, and XML.

The argument `where` is how an error's message refers to the file.
"""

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
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["'](?P<encoding>[\w.-]{1,40})["']""")
# A scheme has two letters or more, so that the Windows drive in "C:/" is not taken for one.
_URL = re.compile(r"[a-z][a-z0-9+.-]+:/|data:|file:", re.IGNORECASE)
_WINDOWS_DRIVE = re.compile(r"[A-Za-z]:/")

_SNIFFED_BYTES = 4096  # how much of a file is searched for signs of its encoding
# Text is taken for UTF-16 if over this share of its bytes are zeros on one side of the byte pairs,
# and that side has over this many times the zeros of the other. Empirical.
_UTF16_MIN_ZERO_SHARE = 1 / 8
_UTF16_MIN_IMBALANCE = 8


def decode(data: bytes, where: str) -> str:
    """The text in `data`, with "\\n" for every line ending.

    It may be UTF-8 or UTF-16, with or without a byte-order mark, or UTF-32 with one.
    Anything else is read as Windows-1252.

    >>> decode("45°\\r\\n".encode("cp1252"), "a.csv")
    '45°\\n'
    """
    text = _decode_characters(data, where)
    # Drop the byte-order mark, and the padding or the DOS end-of-file character that may end a file.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise PolgraphError(f"{where} holds binary data, but must be text. Export it as text (ASCII).")
    # "\r\r\n" comes of writing "\r\n" to a file that is open in text mode on Windows.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: files.PathLike, what: str = "The file", limit: int = limits.DATA_FILE_BYTES) -> str:
    """The text of a file of at most `limit` bytes, as `decode` gives it."""
    return decode(files.read_bytes(path, what, limit), f"{what} {str(path)!r}")


def resolve_path(text: str, folder: files.PathLike) -> Path:
    """The path that `text` names when it is written in a file in `folder`. The path need not exist.

    The file may come from Windows, so backslashes separate folders too, and the letter case may differ
    from the disk's as long as only one name matches.
    """
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise PolgraphError(f"The path is {text!r:.80}, but must be the name of a file.")
    name = text.strip().replace("\\", "/")
    if _URL.match(name) or name.startswith("//"):
        raise PolgraphError(
            f"The path {text!r:.200} is a URL or a network share, and those are never opened. "
            "Copy the file to this computer and give its path."
        )
    if os.name != "nt" and _WINDOWS_DRIVE.match(name):
        raise PolgraphError(
            f"The path {text!r:.200} names a Windows drive, which this computer lacks. "
            f"Give it relative to {str(folder)!r}."
        )
    path = Path(folder)
    for part in Path(os.path.expanduser(name)).parts:
        path = _join_ignoring_case(path, part)
    return path


def parse_xml(data: bytes, where: str) -> Element:
    """The root of an XML document. Entities are refused: they can fill the memory or reach other files."""
    if len(data) > limits.XML_FILE_BYTES:
        raise PolgraphError(
            f"{where} has {len(data) / limits.MIB:,.0f} MiB, over the limit of "
            f"{limits.XML_FILE_BYTES / limits.MIB:,.0f} MiB for XML. Export it with less detail."
        )
    text = decode(_transcode_declared_encoding(data), where)
    # The parser refuses blank lines before the declaration, which is not needed once the text is decoded.
    # So drop the declaration and keep the blank lines, which keeps the line numbers in errors right.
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


def _decode_characters(data: bytes, where: str) -> str:
    """Decode in the encoding that the bytes show; if they show none, as UTF-8 or else as Windows-1252."""
    encoding = _detect_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            return data.decode("cp1252", errors="replace")
        line_number = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise PolgraphError(
            f"{where} starts as {encoding.upper()} text, but line {line_number} is not: "
            "the file is cut short, damaged or binary. Save it again as UTF-8."
        ) from None


def _detect_encoding(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark or by the zero bytes of UTF-16, if there is either."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 an ASCII character has a zero high byte, which comes first in big-endian order.
    head = data[:_SNIFFED_BYTES]
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    if more > _UTF16_MIN_ZERO_SHARE * len(head) and more > _UTF16_MIN_IMBALANCE * fewer:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _transcode_declared_encoding(data: bytes) -> bytes:
    """XML as UTF-8 if it is in the encoding that it declares, and otherwise unchanged.

    An editor may save a file again as UTF-8 and leave its declaration, so UTF-8 is tried first.
    """
    declaration = _XML_ENCODING.match(data[:1000])
    if not declaration:
        return data
    for encoding in ("utf-8", declaration["encoding"].decode()):
        # The declaration matched as single bytes, so the file cannot be in UTF-16 or UTF-32.
        if encoding.lower().startswith(("utf-16", "utf-32")):
            continue
        with suppress(LookupError, ValueError):
            return data.decode(encoding).encode()
    return data


def _join_ignoring_case(folder: Path, name: str) -> Path:
    """`folder / name`, spelled as on the disk if an entry there differs from it only in letter case."""
    if os.path.exists(folder / name):
        return folder / name
    try:
        matches = sorted(entry for entry in os.listdir(folder) if _fold_case(entry) == _fold_case(name))
    except (OSError, ValueError):
        return folder / name
    if len(matches) > 1:
        raise PolgraphError(
            f"{name!r} is not in {str(folder)!r}, and {' and '.join(map(repr, matches))} both differ from it "
            "only in letter case. Write the one you mean exactly."
        )
    return folder / (matches[0] if matches else name)


def _fold_case(name: str) -> str:
    """A file name without its letter case. Accents are composed, as some file systems store them apart."""
    return unicodedata.normalize("NFC", name).casefold()
