"""Files saved in other ways give the same pattern. Broken ones give no error but PolgraphError."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from polgraph.antennas.sampled import SampledPattern
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.io.patterns import describe_pattern, load_pattern, save_pattern
from tests.io.patterns.closed_forms import sample, turnstile
from tests.io.patterns.writers import COMPLEX_FORMATS, msi

TEXTS = {file_format: write(turnstile, 30) for file_format, write in COMPLEX_FORMATS.items()}
TEXTS["msi"] = msi(step=10)

WAYS_TO_SAVE = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "western code page": lambda text: text.replace("θ", "theta").replace("φ", "phi").encode("cp1252"),
    "greek code page": lambda text: text.encode("cp1253"),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", " \n\n"),
    "lower case": str.lower,
}
WAYS_THAT_BREAK_XML = {
    "upper case": str.upper,
    "title": lambda text: "Antenna 7, run 12\n\n" + text,
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")),
}

TELLING_BYTES = [b"nan", b"e308", b"-", b"\n", b'"', b"9" * 12, b"0", b" ", b","]
JUNK = st.binary(max_size=4) | st.sampled_from(TELLING_BYTES)
HEADER_BYTES = 600


@pytest.mark.parametrize("file_format", TEXTS)
def test_saving_another_way_changes_nothing(as_file, file_format):
    text = TEXTS[file_format]
    expected = describe_pattern(as_file(text))
    ways = WAYS_TO_SAVE if file_format == "qdant" else WAYS_TO_SAVE | WAYS_THAT_BREAK_XML
    for name, save in ways.items():
        assert describe_pattern(as_file(save(text))) == expected, name


@pytest.mark.parametrize("file_format", [*TEXTS, "npz"])
@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_cut_and_garbled_files_raise_only_our_error(as_file, tmp_path, file_format, data):
    if file_format == "npz":
        save_pattern(SampledPattern(*sample(turnstile, 30)), tmp_path / "whole.npz")
        content = (tmp_path / "whole.npz").read_bytes()
    else:
        content = TEXTS[file_format].encode()
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, HEADER_BYTES) | st.integers(0, len(content)))
        removed = data.draw(st.sampled_from([0, 1, 3, 40, len(content)]))
        content = content[:start] + data.draw(JUNK) + content[start + removed :]
    with suppress(PolgraphError):
        description = describe_pattern(as_file(content))
        assert np.isfinite(description["peak_gain_dbi"]).all()
        assert np.isfinite(description["peak_directivity_dbi"]).all()


@pytest.mark.parametrize("file_format", COMPLEX_FORMATS)
def test_half_a_file_never_passes_in_silence(as_file, file_format):
    lines = TEXTS[file_format].splitlines(keepends=True)
    half = len(lines) // 2
    # No ring of the grid has more than 13 rows, so one of these cuts falls just between two rings.
    for count in range(half, half + 14):
        # The tests' settings raise warnings as errors.
        with pytest.raises((PolgraphError, PolgraphWarning)):
            load_pattern(as_file("".join(lines[:count])), quantity="directivity")
