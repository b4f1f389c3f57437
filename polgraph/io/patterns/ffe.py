"""FEKO far-field files (.ffe)."""

import re
from collections.abc import Iterator
from dataclasses import replace

from polgraph._util.tables import Line, content_lines, numbers, read_rows
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.field_columns import read_blocks
from polgraph.io.patterns.raw_pattern import Block, RawElement, RawPattern, count_of, refuse_rest, take

MARK = re.compile(r"## ?file type ?:|# ?no\. of theta samples", re.I)

_Section = tuple[dict[str, Line], list[str], list[Line]]


def read(text: str) -> RawPattern:
    """A block for each request and frequency. Each request is an element, but smaller ones are left out."""
    sections = list(_sections(content_lines(text)))
    if not sections:
        raise PolgraphError("It holds no data: no block has rows. Request a far field and export it again.")
    sizes = [_size(keys, rows) for keys, _, rows in sections]
    reading = RawPattern("FEKO .ffe")
    requests: dict[tuple[str, ...], list[Block]] = {}
    for (keys, names, rows), size in zip(sections, sizes, strict=True):
        if size < max(sizes):
            reading.notes.append("Requests with fewer directions than the largest were left out.")
            continue
        name = tuple(_text(keys, key) for key in ("configuration name", "request name", "mode index"))
        with located(f"The block from line {rows[0].number}"):
            requests.setdefault(name, []).append(_block(keys, names, rows, reading))
    reading.elements = [RawElement(blocks) for blocks in requests.values()]
    return reading


def _sections(lines: list[Line]) -> Iterator[_Section]:
    keys: dict[str, Line] = {}
    names: list[str] = []
    rows: list[Line] = []
    for line in lines:
        text = line.text.strip()
        if not text.startswith(("#", "**")):
            if keys:
                rows.append(line)
        elif text.startswith("#"):
            if rows:
                yield keys, names, rows
                keys, names, rows = {}, [], []
            key, colon, value = text.lstrip("# ").partition(":")
            if colon and '"' not in key:
                keys[key.strip().lower()] = Line(line.number, value.strip())
            elif not names:
                names = re.findall(r'"([^"]*)"', text) or text.lstrip("#").split()
    if rows or (keys.keys() & {"frequency", "request name", "configuration name"}):
        yield keys, names, rows


def _text(keys: dict[str, Line], key: str) -> str:
    return keys[key].text.lower() if key in keys else ""


def _size(keys: dict[str, Line], rows: list[Line]) -> int:
    if _text(keys, "file type") not in ("", "far field"):
        raise PolgraphError(f"Its file type is {keys['file type'].text[:40]!r}. Export a far field.")
    if re.search("rcs|radar", _text(keys, "result type")) or "incident wave direction" in keys:
        raise PolgraphError(
            "It holds a radar cross-section, not an antenna pattern. Export the far field of a fed antenna."
        )
    if _text(keys, "coordinate system") not in ("", "spherical"):
        raise PolgraphError("Its directions are not θ and φ. Request the far field in spherical coordinates.")
    size = 1
    for key in ("no. of theta samples", "no. of phi samples"):
        if key not in keys:
            raise PolgraphError(
                f"A block lacks the key {key!r}. The file is cut short or edited: export it again."
            )
        size *= count_of(numbers(keys[key], 1)[0], keys[key], "samples")
    take(rows, 0, max(size, 1), f"The block at line {keys[key].number}")
    refuse_rest(rows, size)
    return size


def _block(keys: dict[str, Line], names: list[str], rows: list[Line], reading: RawPattern) -> Block:
    if not names:
        raise PolgraphError("Its line of column names is missing. Export the file again.")
    # FEKO leaves out its units: volts, and dBi for the gains.
    named = [name + (" [V]" if name.lower().startswith(("re(", "im(")) else "") for name in names]
    named = [name + (" [dBi]" if re.search("gain|directivity", name, re.I) else "") for name in named]
    block = read_blocks(read_rows(rows, named), reading)[0]
    levels = dict(block.levels)
    if "efficiency" in keys and 0 < (efficiency := numbers(keys["efficiency"], 1)[0]) < 2:
        if "directivity" in levels:
            levels.setdefault("gain", levels["directivity"] * efficiency)
        elif "gain" in levels:
            levels["directivity"] = levels["gain"] / efficiency
    if keys.keys() & {"u-vector", "v-vector"}:
        reading.notes.append(
            "The pattern is in the request's own frame; its U and V vectors are not applied."
        )
    frequency = numbers(keys["frequency"], 1)[0] if "frequency" in keys else None
    return replace(block, frequency=frequency, levels=levels)
