"""What the name of a column says: `re(rETheta) [mV]`, `Abs(Phi  )[dBi]`, `gain_theta_dB`, `φ (°)`.

A name is cut into known words, each of which stands for a term. The set of terms decides the meaning, so
order, letter case and punctuation do not matter.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

_ANGLES = ("theta", "phi", "azimuth", "elevation")
# The components of a field. Each angle also names the component along its unit vector.
_SUBJECTS = (*_ANGLES, "horizontal", "vertical", "cross", "copol", "left", "right", "total")
# The most specific first, since "realized gain" also holds the word "gain".
_KINDS = ("realized-gain", "directivity", "gain", "field")
_VOLTS_PER_UNIT = {"volt": 1.0, "mv": 1e-3, "uv": 1e-6, "kv": 1e3}
_HERTZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
# Cutting a name into words takes the square of its length, so a very long one is cut off.
_MAX_NAME_LENGTH = 200

# The words that stand for each term.
_SPELLINGS = {
    "theta": "theta th zenith",
    "phi": "phi ph",
    "azimuth": "azimuth azim azi az",
    "elevation": "elevation elev el",
    "horizontal": "horizontal horiz hor h",
    "vertical": "vertical verti vert ver",
    "cross": "cross",
    "copol": "copol",
    "left": "left lhcp",
    "right": "right rhcp",
    "total": "total tot",
    "frequency": "frequency freq f",
    "real": "real re",
    "imaginary": "imaginary imag im",
    "magnitude": "magnitude mag abs amplitude ampl amp",
    "phase": "phase phs pha arg",
    "angle": "angle ang cang",
    "field": "field e",
    "gain": "gain g power",
    "realized-gain": "realizedgain realisedgain realized realised grlz",
    "directivity": "directivity dir d",
    "deg": "degrees degree deg",
    "rad": "radians radian rad",
    "db": "db",
    "dbi": "dbi dbic",
    "linear": "linear lin",
    "v": "v",  # Volts or vertical, by the rest of the name.
    "volt": "volts volt",
}
_UNIT_SYMBOLS = ("mv", "uv", "kv", *_HERTZ_PER_UNIT)
_FILLER_WORDS = ("m", "per", "of", "in", "part", "pol", "polar", "polarization", "component", "value")

_TERMS_OF_WORD: dict[str, tuple[str, ...]] = {
    **{word: (term,) for term, words in _SPELLINGS.items() for word in words.split()},
    **{symbol: (symbol,) for symbol in _UNIT_SYMBOLS},
    **dict.fromkeys(_FILLER_WORDS, ()),
    # HFSS calls the far field rE, which in lower case would read as "real".
    "retheta": ("field", "theta"),
    "rephi": ("field", "phi"),
    "retotal": ("field", "total"),
    "relhcp": ("field", "left"),
    "rerhcp": ("field", "right"),
}
_SYMBOLS_TO_WORDS = str.maketrans(
    {
        "θ": " theta ",
        "φ": " phi ",
        # θ and φ of the Greek Windows code page, read as the Western one.
        "è": " theta ",
        "ö": " phi ",
        "°": " deg ",
        "º": " deg ",
        "μ": "u",
        "∠": " phase ",
    }
)
# "V/m", "[V]" and "dBV", in which a v can only be volts.
_VOLT_SYMBOL = re.compile(r"(?<![a-z])v ?/ ?m|\[ *v *\]|(?<=db)v")


@dataclass(frozen=True, kw_only=True)
class Heading:
    """A column's meaning. Whatever its name leaves unsaid is ""."""

    role: str  # "coordinate", "real", "imaginary", "magnitude" or "phase"
    subject: str  # an angle, "frequency", a component of the field, or "total"
    kind: str = ""  # "field", a quantity such as "gain", or "dbi" if only that unit shows it to be a quantity
    unit: str = ""  # "deg", "rad", "db" or "linear"
    scale: float | None = None  # The volts or hertz in one of its units, if it names such a unit.

    @property
    def assumed_kind(self) -> str:
        """The kind, where a level in dBi that names no quantity counts as a gain."""
        return "gain" if self.kind == "dbi" else self.kind


def parse_heading(name: str) -> Heading | None:
    """The meaning of a column's name, or None if some word of it is unknown or it has two subjects."""
    terms = _terms_in(name)
    if not terms:
        return None
    if "v" in terms:
        terms.remove("v")
        terms.add("volt" if terms.intersection(_SUBJECTS) else "vertical")
    subjects = terms.intersection(_SUBJECTS)
    if len(subjects) > 1:
        return None
    if "frequency" in terms and not subjects:
        hertz = _HERTZ_PER_UNIT.get(_first_among(_HERTZ_PER_UNIT, terms))
        return Heading(role="coordinate", subject="frequency", scale=hertz)

    subject = subjects.pop() if subjects else "total"
    angle_unit = _first_among(("deg", "rad"), terms)
    # "theta [deg]" is the angle itself, and "E_theta [deg]" the phase of that component.
    if subject in _ANGLES and terms <= {subject, "angle", angle_unit}:
        return Heading(role="coordinate", subject=subject, unit=angle_unit)
    if angle_unit or terms & {"phase", "angle"}:
        return Heading(role="phase", subject=subject, unit=angle_unit)

    volts = _VOLTS_PER_UNIT.get(_first_among(_VOLTS_PER_UNIT, terms))
    kind = _first_among(_KINDS, terms) or ("field" if volts else "")
    if "dbi" in terms and kind in ("", "field"):
        kind = "dbi"
    return Heading(
        role=_first_among(("imaginary", "real"), terms) or "magnitude",
        subject=subject,
        kind=kind,
        unit="db" if "dbi" in terms else _first_among(("db", "linear"), terms),
        scale=volts,
    )


def _first_among(candidates: Iterable[str], terms: set[str]) -> str:
    """The first of `candidates` that is among `terms`, or ""."""
    return next((candidate for candidate in candidates if candidate in terms), "")


def _terms_in(name: str) -> set[str] | None:
    """The terms that a column's name holds, or None if it cannot be spelled from known words."""
    # Symbols are replaced twice: normalising would turn º into o, and only after it is ϑ or Θ a θ.
    text = name[:_MAX_NAME_LENGTH].translate(_SYMBOLS_TO_WORDS)
    text = unicodedata.normalize("NFKC", text).lower().translate(_SYMBOLS_TO_WORDS)
    text = re.sub(r"db[12]0", "db", text)  # HFSS's dB10 and dB20.
    text = _VOLT_SYMBOL.sub(" volt ", text)
    terms: set[str] = set()
    for letters in re.findall(r"[^\W_]+", text):
        words = _split_into_words(letters)
        if words is None:
            return None
        for word in words:
            terms.update(_TERMS_OF_WORD[word])
    return terms


def _split_into_words(letters: str) -> tuple[str, ...] | None:
    """The fewest known words that spell a run of letters such as "ethetaphase", or None if none do.

    The fewest, so that "deg" is not read as "d", "e" and "g". This is word segmentation by dynamic
    programming: the best spelling of each prefix is that of a shorter prefix, and one word more.
    """
    best_by_length: dict[int, tuple[str, ...]] = {0: ()}
    for end in range(1, len(letters) + 1):
        spellings = [
            (*words, letters[start:end])
            for start, words in best_by_length.items()
            if letters[start:end] in _TERMS_OF_WORD
        ]
        if spellings:
            best_by_length[end] = min(spellings, key=len)
    return best_by_length.get(len(letters))
