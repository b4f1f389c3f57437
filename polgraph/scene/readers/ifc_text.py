"""The text of an IFC file: unzipped, whole, and in the ASCII that ISO 10303-21 asks for."""

import io
import re
import zipfile
from pathlib import Path

from polgraph._util import limits
from polgraph._util.text import decode
from polgraph.errors import PolgraphError
from polgraph.scene.readers.source import LESS_DETAIL, read_content

_MEMORY_FACTOR = 10  # An estimate of ifcopenshell's memory over the size of the text.
_ZIP_MAGIC = b"PK"
# Comments may stand before the first keyword and after the last. The quantifiers never backtrack.
_COMMENTS = r"(?:\s|/\*(?:[^*]|\*(?!/))*+\*/)*+"
_START = re.compile(_COMMENTS + r"(ISO-10303-21\s*;)")
_END = re.compile(rf"ENDSEC\s*;{_COMMENTS}END-ISO-10303-21\s*;")


def read_step_text(path: Path) -> bytes:
    """The STEP text of an .ifc or .ifczip file."""
    data = read_content(path, _MEMORY_FACTOR)
    if data.startswith(_ZIP_MAGIC):
        data = _unzip(data)
    text = decode(data, "it")
    start = _START.match(text)
    if start is None:
        raise PolgraphError("it does not start with ISO-10303-21, as IFC does. Export it as .ifc or .ifczip.")
    # ifcopenshell reads a cut file as far as it goes, which would be part of a building.
    end = _END.search(text)
    if end is None:
        raise PolgraphError(
            "it is cut short: it does not end with END-ISO-10303-21. Copy or export it again."
        )
    # Some programs write accents as they are, and ifcopenshell would drop them.
    return re.sub(r"[^\x00-\x7f]", _escape, text[start.start(1) : end.end()]).encode("ascii")


def _escape(character: re.Match[str]) -> str:
    """A character as a STEP string spells it."""
    return f"\\X4\\{ord(character[0]):08X}\\X0\\"


def _unzip(data: bytes) -> bytes:
    """The one IFC file in a zip archive."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # macOS adds a hidden twin of each file.
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(".ifc") and not member.filename.startswith("__MACOSX/")
            ]
            if len(members) != 1:
                raise PolgraphError(
                    f"it is a zip archive of {len(members)} .ifc files, but must hold one. "
                    "Unpack it, and add each building as a mesh."
                )
            size = members[0].file_size
            if size > limits.DATA_FILE_BYTES:
                raise PolgraphError(f"it unpacks to {size:,} bytes, which is over the limit. {LESS_DETAIL}")
            limits.require_memory(_MEMORY_FACTOR * size, "Reading it", LESS_DETAIL)
            with archive.open(members[0]) as member_file:
                return member_file.read(size)
    except PolgraphError:
        raise
    except Exception as error:  # Each method of compression has errors of its own.
        raise PolgraphError(
            f"it is a zip archive that cannot be unpacked ({error!s:.100}). Copy or export it again."
        ) from None
