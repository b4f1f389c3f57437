"""Output listings of NEC-2, as nec2c, NEC-2D, nec2++ and 4nec2 print them.

A listing is a log of the whole run. The field is in its tables of RADIATION PATTERNS, and what each table
means, such as its frequency, is printed somewhere above its rows.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from polgraph._util.arrays import Complexes
from polgraph._util.numeric_tables import Line, content_lines, read_rows
from polgraph.antennas.sampled_folding import fold_onto_grid
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.amplitudes import amplitude_from_db, complex_from_polar, fit_power_scale
from polgraph.io.patterns.raw_pattern import FrequencyBlock, RawElement, RawPattern

SIGNATURE = re.compile(r"numerical electromagnetics code|- *radiation patterns *-", re.I)

# These are matched against lines in lower case, with single spaces.
_NUMBER = r"[ :=]*+([-+]?\d++[.,]?\d*+(?:e[-+]?\d++)?)"
_FREQUENCY_MHZ = re.compile(rf"frequency{_NUMBER} *mhz")
_EFFICIENCY_PERCENT = re.compile(rf"efficiency{_NUMBER}")
_RANGE_PHASE_DEG = re.compile(rf"exp\(-jkr\)/r.{{0,40}}at phase{_NUMBER}")
# The echo of an RP card, whose second and third number are the counts of θ and φ.
_RP_CARD = re.compile(r"card no\W*+\d++ ++rp ++\d++ ++(\d++) ++(\d++)")
_ENVIRONMENT = re.compile(r"(perfect|finite|radial wire) ground|free space$")
_EXCITATION = re.compile(r"plane wave\b.*theta|[- ]*antenna input parameters")
_TABLE_TITLE = re.compile(r"[- ]*+radiation patterns[- ]*+")

# A row starts with its θ, which has decimals.
_ROW_START = re.compile(r"\s*+[-+]?\d++[.,]\d")
# What becomes a space in a row: the sense of polarization, which is blank at nulls and would shift the
# columns, and the place where a wide negative number touches the one before it.
_ROW_SEPARATOR = re.compile(r"linear|right|left|(?<=\d)(?=-)", re.I)
_COLUMNS = (
    "theta",
    "phi",
    "gain 1",
    "gain 2",
    "total gain",
    "axial ratio",
    "tilt",
    "E(theta) magnitude",
    "E(theta) phase",
    "E(phi) magnitude",
    "E(phi) phase",
)


@dataclass
class _Conditions:
    """What the listing has said so far about the run."""

    frequency: float | None = None  # In Hz.
    efficiency_percent: float = 0.0  # 0 if it is not stated.
    range_phase_deg: float = 0.0  # The phase of exp(−jkR)/R, if the field is given at a range R.
    requested_rows: float = 0.0
    has_ground: bool = False
    is_scattering: bool = False  # Whether a plane wave excites the structure, and not a feed.
    gains_are_directive: bool = False  # As against power gains, which include the losses.

    def update(self, text: str) -> None:
        """Take note of whatever one line says. It is in lower case, with single spaces."""
        if match := _FREQUENCY_MHZ.search(text):
            self.frequency = _matched_number(match) * 1e6
        if match := _EFFICIENCY_PERCENT.search(text):
            self.efficiency_percent = _matched_number(match)
        if match := _RANGE_PHASE_DEG.search(text):
            self.range_phase_deg = _matched_number(match)
        if match := _RP_CARD.search(text):
            self.requested_rows = float(match[1]) * float(match[2])
        if _ENVIRONMENT.match(text):
            self.has_ground = "ground" in text
        if _EXCITATION.match(text):
            self.is_scattering = text.startswith("plane")
        if "angles" in text and "gains" in text:
            self.gains_are_directive = "directive" in text


@dataclass
class _PatternTable:
    """One table of RADIATION PATTERNS, as text."""

    conditions: _Conditions
    rows: list[Line] = field(default_factory=list)
    is_closed: bool = False  # Whether other text follows its rows.


def read(text: str) -> RawPattern:
    """Read the largest tables of a listing. Smaller ones, such as cuts, are left out."""
    tables = _find_tables(content_lines(text))
    largest = max((len(table.rows) for table in tables), default=0)
    if not largest:
        raise PolgraphError(
            "It holds no RADIATION PATTERNS. Run NEC with a card such as: RP 0 37 73 1000 0 0 5 5"
        )
    last = tables[-1]
    if not last.is_closed and len(last.rows) < max(largest, last.conditions.requested_rows):
        raise PolgraphError(
            "It ends inside a table of RADIATION PATTERNS. The file is cut short: run NEC again."
        )

    raw = RawPattern(format="NEC-2 listing")
    blocks = []
    for table in tables:
        if len(table.rows) < largest:
            raw.notes.append("Tables with fewer directions than the largest were left out.")
            continue
        with located(f"The table from line {table.rows[0].number}"):
            block = _read_block(table)
        blocks.append(block)
        # Over ground, the upper hemisphere is all that there is.
        is_upper_hemisphere = block.grid.theta_span_deg == (0, 90) and block.grid.sector is None
        if table.conditions.has_ground and is_upper_hemisphere:
            raw.is_trusted = True
    raw.elements = _group_into_elements(blocks)
    return raw


def _matched_number(match: re.Match[str]) -> float:
    """The number that `_NUMBER` matched, which may have a decimal comma."""
    return float(match[1].replace(",", "."))


def _find_tables(lines: list[Line]) -> list[_PatternTable]:
    """Every table of RADIATION PATTERNS, each with the conditions that held when it was printed."""
    tables = []
    conditions = _Conditions()
    open_table: _PatternTable | None = None
    for line in lines:
        if _ROW_START.match(line.text):
            if open_table is not None:
                open_table.rows.append(line)
            continue
        if open_table is not None and open_table.rows:
            open_table.is_closed = True
            open_table = None
        text = " ".join(line.text.lower().split())
        if _TABLE_TITLE.fullmatch(text):
            open_table = _PatternTable(conditions=replace(conditions))
            tables.append(open_table)
        elif open_table is not None:
            # What stands between a table's title and its rows holds for that table alone.
            open_table.conditions.update(text)
        else:
            conditions.update(text)
    return tables


def _read_block(table: _PatternTable) -> FrequencyBlock:
    """The samples of one table. The field gives their shape and phase, and the total gain their level."""
    conditions = table.conditions
    if conditions.is_scattering:
        raise PolgraphError(
            "It is the scattering of a plane wave, not an antenna pattern. Feed the antenna (EX 0)."
        )
    rows = [Line(number=row.number, text=_ROW_SEPARATOR.sub(" ", row.text)) for row in table.rows]
    values = read_rows(rows, _COLUMNS)

    def component(name: str) -> Complexes:
        magnitude = values.column(_COLUMNS.index(f"{name} magnitude"))
        phase_deg = values.column(_COLUMNS.index(f"{name} phase"))
        return complex_from_polar(magnitude, phase_deg - conditions.range_phase_deg)

    samples = np.stack([component("E(theta)"), component("E(phi)")], axis=-1)
    theta_deg = values.column(_COLUMNS.index("theta"))
    phi_deg = values.column(_COLUMNS.index("phi"))
    grid = fold_onto_grid(theta_deg, phi_deg, samples)

    total_gain_db = values.column(_COLUMNS.index("total gain"), decibels=True)
    scale = fit_power_scale(samples, amplitude_from_db(total_gain_db) ** 2)
    power_scales = {"directivity" if conditions.gains_are_directive else "gain": scale}
    if conditions.gains_are_directive and conditions.efficiency_percent > 0:
        power_scales["gain"] = scale * conditions.efficiency_percent / 100
    return FrequencyBlock(grid=grid, frequency=conditions.frequency, power_scales=power_scales)


def _group_into_elements(blocks: list[FrequencyBlock]) -> list[RawElement]:
    """Sort blocks into antennas. A frequency that comes again is another excitation, so the next antenna."""
    antennas: list[dict[float | None, FrequencyBlock]] = []
    for block in blocks:
        antenna = next((antenna for antenna in antennas if block.frequency not in antenna), None)
        if antenna is None:
            antenna = {}
            antennas.append(antenna)
        antenna[block.frequency] = block
    return [RawElement(list(antenna.values())) for antenna in antennas]
