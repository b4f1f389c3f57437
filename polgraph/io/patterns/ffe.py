"""FEKO far-field files (.ffe).

A file has a section for each request and frequency: lines of `#Key: value`, a line of quoted column names
that also starts with #, and the rows. Comments start with **.
"""

import re
from dataclasses import dataclass, field, replace

from polgraph._util.numeric_tables import Line, content_lines, parse_numbers, read_rows
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.field_columns import read_blocks
from polgraph.io.patterns.header_values import as_count, promised_rows, refuse_extra_rows, single_number
from polgraph.io.patterns.raw_pattern import FrequencyBlock, RawElement, RawPattern
from polgraph.io.patterns.stated_frame import origin_doubts, shift_notes, turn_doubts

SIGNATURE = re.compile(r"## ?file type ?:|# ?no\. of theta samples", re.I)

# Sections that agree in these keys are one antenna at several frequencies.
_REQUEST_KEYS = ("configuration name", "request name", "mode index")
# Any of these shows that a section has begun, as against the file's own header.
_SECTION_KEYS = {"frequency", "request name", "configuration name"}
# A solver's error may put an efficiency a little over 1. One as high as this is not a ratio, and is ignored.
_MAX_EFFICIENCY = 2


@dataclass
class _Section:
    """One request at one frequency, as text."""

    keys: dict[str, Line] = field(default_factory=dict)  # The value of each key, which is in lower case.
    column_names: list[str] = field(default_factory=list)
    rows: list[Line] = field(default_factory=list)

    def value(self, key: str) -> str:
        """A key's value in lower case, or "" if it is not there."""
        return self.keys[key].text.lower() if key in self.keys else ""

    def vector(self, key_pattern: str, default: list[float]) -> list[float]:
        """The value "(x, y, z)" of the key that matches a regular expression, or else `default`."""
        for key, line in self.keys.items():
            if re.fullmatch(key_pattern, key):
                return parse_numbers(Line(number=line.number, text=line.text.strip("()[] ")), 3)
        return default


def read(text: str) -> RawPattern:
    """Read an .ffe file. Each request is an element, but smaller ones, such as cuts, are left out."""
    sections = _split_sections(content_lines(text))
    if not sections:
        raise PolgraphError("It holds no data: no block has rows. Request a far field and export it again.")
    sizes = []
    for section in sections:
        _check_is_far_field(section)
        sizes.append(_sample_count(section))
    largest = max(sizes)

    raw = RawPattern(format="FEKO .ffe")
    blocks_by_request: dict[tuple[str, ...], list[FrequencyBlock]] = {}
    origins = []
    for section, size in zip(sections, sizes, strict=True):
        if size < largest:
            raw.notes.append("Requests with fewer directions than the largest were left out.")
            continue
        request = tuple(section.value(key) for key in _REQUEST_KEYS)
        with located(f"The block from line {section.rows[0].number}"):
            blocks_by_request.setdefault(request, []).append(_read_block(section, raw))
        origins.append(section.vector("origin", default=[0, 0, 0]))
        raw.notes += shift_notes(origins[-1], "Origin")
    raw.doubts += origin_doubts(origins, "Origin")
    raw.elements = [RawElement(blocks) for blocks in blocks_by_request.values()]
    return raw


def _split_sections(lines: list[Line]) -> list[_Section]:
    """The file's sections. The keys of the file's own header count as the first section's."""
    sections = []
    section = _Section()
    for line in lines:
        text = line.text.strip()
        if text.startswith("**"):
            continue
        if not text.startswith("#"):
            if section.keys:  # Text above the first key is a title.
                section.rows.append(line)
            continue
        if section.rows:
            sections.append(section)
            section = _Section()
        key, colon, value = text.lstrip("# ").partition(":")
        if colon and '"' not in key:
            section.keys[key.strip().lower()] = Line(number=line.number, text=value.strip())
        elif not section.column_names:
            section.column_names = re.findall(r'"([^"]*)"', text) or text.lstrip("#").split()
    # A last section without rows is kept, so that the file is refused as cut short.
    if section.rows or section.keys.keys() & _SECTION_KEYS:
        sections.append(section)
    return sections


def _check_is_far_field(section: _Section) -> None:
    """Refuse a section that is not the far field of a fed antenna over θ and φ."""
    if section.value("file type") not in ("", "far field"):
        raise PolgraphError(f"Its file type is {section.keys['file type'].text[:40]!r}. Export a far field.")
    if re.search("rcs|radar", section.value("result type")) or "incident wave direction" in section.keys:
        raise PolgraphError(
            "It holds a radar cross-section, not an antenna pattern. Export the far field of a fed antenna."
        )
    if section.value("coordinate system") not in ("", "spherical"):
        raise PolgraphError("Its directions are not θ and φ. Request the far field in spherical coordinates.")


def _sample_count(section: _Section) -> int:
    """The number of directions that a section's keys state, once its rows are known to agree."""
    count = 1
    for key in ("no. of theta samples", "no. of phi samples"):
        if key not in section.keys:
            raise PolgraphError(
                f"A block lacks the key {key!r}. The file is cut short or edited: export it again."
            )
        line = section.keys[key]
        count *= as_count(single_number(line), line, "samples")
    promised_rows(section.rows, count=max(count, 1), where=f"The block at line {line.number}")
    refuse_extra_rows(section.rows, count)
    return count


def _read_block(section: _Section, raw: RawPattern) -> FrequencyBlock:
    """The samples of one section. What is assumed on the way is noted in `raw`."""
    if not section.column_names:
        raise PolgraphError("Its line of column names is missing. Export the file again.")
    table = read_rows(section.rows, [_with_unit(name) for name in section.column_names])
    block = read_blocks(table, raw)[0]

    # The gain is the directivity times the efficiency, so either gives the other.
    power_scales = dict(block.power_scales)
    efficiency = single_number(section.keys["efficiency"]) if "efficiency" in section.keys else 0
    if 0 < efficiency < _MAX_EFFICIENCY:
        if "directivity" in power_scales:
            power_scales.setdefault("gain", power_scales["directivity"] * efficiency)
        elif "gain" in power_scales:
            power_scales["directivity"] = power_scales["gain"] / efficiency

    # U and V are the x and y axes of the request's frame.
    u_vector = section.vector("u[- ]?vector", default=[1, 0, 0])
    v_vector = section.vector("v[- ]?vector", default=[0, 1, 0])
    raw.doubts += turn_doubts(u_vector, v_vector, "U-Vector and V-Vector")

    frequency = single_number(section.keys["frequency"]) if "frequency" in section.keys else None
    return replace(block, frequency=frequency, power_scales=power_scales)


def _with_unit(column_name: str) -> str:
    """A column's name with the unit that FEKO leaves out: volts for the field, and dBi for the gains."""
    if column_name.lower().startswith(("re(", "im(")):
        column_name += " [V]"
    if re.search("gain|directivity", column_name, re.I):
        column_name += " [dBi]"
    return column_name
