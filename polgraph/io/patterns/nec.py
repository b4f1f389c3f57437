"""Output listings of NEC-2, as nec2c, NEC-2D, nec2++ and 4nec2 print them."""

import re
from dataclasses import dataclass, field

import numpy as np

from polgraph._util.tables import Line, content_lines, read_rows
from polgraph.antennas.sampled_grid import fold
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.raw_pattern import Block, RawElement, RawPattern, amplitude, level_of, phasor

MARK = re.compile(r"numerical electromagnetics code|- *radiation patterns *-", re.I)

_VALUE = r"[ :=]*+([-+]?\d++[.,]?\d*+(?:e[-+]?\d++)?)"
_FACTS = {
    "mhz": re.compile(rf"frequency{_VALUE} *mhz"),
    "percent": re.compile(rf"efficiency{_VALUE}"),
    "range_phase": re.compile(rf"exp\(-jkr\)/r.{{0,40}}at phase{_VALUE}"),
}
_REQUEST = re.compile(r"card no\W*+\d++ ++rp ++\d++ ++(\d++) ++(\d++)")
_ROW = re.compile(r"\s*+[-+]?\d++[.,]\d")
_COLUMNS = ("theta", "phi", "gain 1", "gain 2", "total gain", "axial ratio", "tilt")
_COLUMNS_OF_FIELD = ("E(theta) magnitude", "E(theta) phase", "E(phi) magnitude", "E(phi) phase")


@dataclass
class _Listing:
    """One table of the field, and what was printed before it."""

    facts: dict[str, float]
    rows: list[Line] = field(default_factory=list)
    closed: bool = False


def read(text: str) -> RawPattern:
    """The largest RADIATION PATTERNS table of each frequency."""
    listings = _listings(content_lines(text))
    if not any(listing.rows for listing in listings):
        raise PolgraphError(
            "It holds no RADIATION PATTERNS. Run NEC with a card such as: RP 0 37 73 1000 0 0 5 5"
        )
    largest = max(len(listing.rows) for listing in listings)
    if not (last := listings[-1]).closed and len(last.rows) < max(largest, last.facts.get("expected", 0)):
        raise PolgraphError(
            "It ends inside a table of RADIATION PATTERNS. The file is cut short: run NEC again."
        )
    reading = RawPattern("NEC-2 listing")
    runs: list[dict[float | None, Block]] = []
    for listing in listings:
        if len(listing.rows) < largest:
            reading.notes.append("Tables with fewer directions than the largest were left out.")
            continue
        with located(f"The table from line {listing.rows[0].number}"):
            block = _block(listing)
        if all(block.frequency in run for run in runs):
            runs.append({})
        next(run for run in runs if block.frequency not in run)[block.frequency] = block
        if listing.facts.get("ground") and block.grid.theta_span == (0, 90) and not block.grid.sector:
            reading.settled = True
    reading.elements = [RawElement(list(run.values())) for run in runs]
    return reading


def _listings(lines: list[Line]) -> list[_Listing]:
    listings: list[_Listing] = []
    facts: dict[str, float] = {}
    current = None
    for line in lines:
        if _ROW.match(line.text):
            if current:
                current.rows.append(line)
            continue
        text = " ".join(line.text.lower().split())
        if current and current.rows:
            current.closed, current = True, None
        if re.fullmatch(r"[- ]*+radiation patterns[- ]*+", text):
            listings.append(current := _Listing(dict(facts)))
        else:
            _learn(text, current.facts if current else facts)
    return listings


def _learn(text: str, facts: dict[str, float]) -> None:
    for name, pattern in _FACTS.items():
        if found := pattern.search(text):
            facts[name] = float(found[1].replace(",", "."))
    if found := _REQUEST.search(text):
        facts["expected"] = float(found[1]) * float(found[2])
    if re.match(r"(perfect|finite|radial wire) ground|free space$", text):
        facts["ground"] = "ground" in text
    if re.match(r"plane wave\b.*theta|[- ]*antenna input parameters", text):
        facts["scattering"] = text.startswith("plane")
    if "angles" in text and "gains" in text:
        facts["directive"] = "directive" in text


def _block(listing: _Listing) -> Block:
    facts = listing.facts
    if facts.get("scattering"):
        raise PolgraphError(
            "It is the scattering of a plane wave, not an antenna pattern. Feed the antenna (EX 0)."
        )
    # The sense is blank at nulls, and in fixed columns a wide negative number touches the one before.
    texts = (re.sub(r"(?i)linear|right|left|(?<=\d)(?=-)", " ", row.text) for row in listing.rows)
    rows = [Line(row.number, text) for row, text in zip(listing.rows, texts, strict=True)]
    column = read_rows(rows, _COLUMNS + _COLUMNS_OF_FIELD).column
    samples = np.stack(
        [phasor(column(at), column(at + 1) - facts.get("range_phase", 0)) for at in (7, 9)], axis=-1
    )
    grid = fold(column(0), column(1), samples)
    level = level_of(samples, amplitude(column(4, decibels=True)) ** 2)
    levels = {"directivity" if facts.get("directive") else "gain": level}
    if facts.get("directive") and facts.get("percent", 0) > 0:
        levels["gain"] = level * facts["percent"] / 100
    return Block(grid, facts["mhz"] * 1e6 if "mhz" in facts else None, levels)
