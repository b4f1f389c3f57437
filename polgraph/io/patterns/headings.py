"""What the name of a column says: `re(rETheta) [mV]`, `Abs(Phi  )[dBi]`, `gain_theta_dB`, `φ (°)`."""

import re
import unicodedata
from dataclasses import dataclass

_WORDS = {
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
    "v": "v",
    "volt": "volts volt",
    "": "m per of in part pol polar polarization component value",
} | {unit: unit for unit in ("mv", "uv", "kv", "hz", "khz", "mhz", "ghz", "thz")}
_MEANINGS: dict[str, tuple[str, ...]] = {
    word: (meaning,) for meaning, words in _WORDS.items() for word in words.split()
}
# HFSS calls the far field rE, which in lower case is also "real".
_MEANINGS |= {f"re{name}": ("field", name) for name in ("theta", "phi", "total")}
_MEANINGS |= {"relhcp": ("field", "left"), "rerhcp": ("field", "right")}
# è and ö are θ and φ in the Greek Windows code page.
_SIGNS = str.maketrans(
    {
        "è": " theta ",
        "ö": " phi ",
        "θ": " theta ",
        "φ": " phi ",
        "°": " deg ",
        "º": " deg ",
        "μ": "u",
        "∠": " phase ",
    }
)

_SUBJECTS = (
    "theta",
    "phi",
    "azimuth",
    "elevation",
    "horizontal",
    "vertical",
    "cross",
    "copol",
    "left",
    "right",
    "total",
)
_KINDS = ("realized-gain", "directivity", "gain", "field")
_VOLTS = {"volt": 1.0, "mv": 1e-3, "uv": 1e-6, "kv": 1e3}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}


@dataclass(frozen=True)
class Heading:
    """A column's meaning. Whatever its name leaves unsaid is ""."""

    role: str  # "coordinate", "real", "imaginary", "magnitude" or "phase"
    subject: str  # the angle, "frequency", the field's component, or "total"
    kind: str = ""  # "field" or a quantity
    unit: str = ""  # "deg", "rad", "db" or "linear"
    scale: float | None = None  # volts or hertz for each of its units


def understand(name: str) -> Heading | None:
    """The meaning of a column's name, or None if some word of it is unknown."""
    words = _words(name)
    if not words:
        return None
    if "v" in words:
        words = words - {"v"} | {"volt" if words & set(_SUBJECTS) else "vertical"}
    subjects = [subject for subject in _SUBJECTS if subject in words]
    if len(subjects) > 1:
        return None
    if "frequency" in words and not subjects:
        return Heading("coordinate", "frequency", scale=next((_HERTZ[u] for u in _HERTZ if u in words), None))
    subject = subjects[0] if subjects else "total"
    volts = next((_VOLTS[unit] for unit in _VOLTS if unit in words), None)
    kind = next((kind for kind in _KINDS if kind in words), "field" if volts else "")
    angular = next((unit for unit in ("deg", "rad") if unit in words), "")
    if subject in _SUBJECTS[:4] and words <= {subject, "angle", angular}:
        return Heading("coordinate", subject, unit=angular)
    if angular or words & {"phase", "angle"}:
        return Heading("phase", subject, unit=angular)
    if "dbi" in words and kind in ("", "field"):
        kind = "dbi"
    unit = "db" if words & {"db", "dbi"} else "linear" if "linear" in words else ""
    role = next((role for role in ("imaginary", "real") if role in words), "magnitude")
    return Heading(role, subject, kind, unit, volts)


def _words(name: str) -> set[str] | None:
    text = unicodedata.normalize("NFKC", name[:200].translate(_SIGNS)).lower().translate(_SIGNS)
    text = re.sub(r"(?<![a-z])v ?/ ?m|\[ *v *\]|(?<=db)v", " volt ", re.sub(r"db[12]0", "db", text))
    found: set[str] = set()
    for run in re.findall(r"[^\W_]+", text):
        # The fewest known words that spell the run, so that "phase" is not "ph" and a rest.
        best: dict[int, tuple[str, ...]] = {0: ()}
        for end in range(1, len(run) + 1):
            ways = [(*best[start], run[start:end]) for start in best if run[start:end] in _MEANINGS]
            if ways:
                best[end] = min(ways, key=len)
        if len(run) not in best:
            return None
        found.update(meaning for word in best[len(run)] for meaning in _MEANINGS[word])
    return found - {""}
