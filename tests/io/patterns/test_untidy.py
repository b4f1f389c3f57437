"""Files saved in other ways give the same pattern; broken ones give only our own error."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from polgraph.antennas.sampled import SampledPattern
from polgraph.errors import PolgraphError
from polgraph.io.patterns import describe_pattern, load_pattern, save_pattern
from tests.io.patterns import writers as w

TEXTS = {name: write(w.turnstile, 30) for name, write in w.COMPLEX.items()} | {"msi": w.msi(step=10)}
CHANGES = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.replace("θ", "theta").replace("φ", "phi").encode("cp1252"),
    "greek code page": lambda text: text.encode("cp1253"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", " \n\n"),
    "upper case": lambda text: text if "<qdant" in text else text.upper(),
    "lower case": lambda text: text.lower(),
    "title": lambda text: text if "<qdant" in text else "Antenna 7, run 12\n\n" + text,
    "decimal commas": lambda text: (
        text if "<qdant" in text else re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))
    ),
}
FUZZ = settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.mark.parametrize("name", TEXTS)
def test_saving_another_way_changes_nothing(saved, name):
    clean = describe_pattern(saved(TEXTS[name]))
    for label, change in CHANGES.items():
        assert describe_pattern(saved(change(TEXTS[name]))) == clean, label


@pytest.mark.parametrize("name", [*TEXTS, "npz"])
@FUZZ
@given(data=st.data())
def test_cut_and_garbled_files_raise_only_our_error(saved, tmp_path, name, data):
    if name == "npz":
        save_pattern(SampledPattern(*w.samples(w.turnstile, 30)), tmp_path / "a.npz")
    content = (tmp_path / "a.npz").read_bytes() if name == "npz" else TEXTS[name].encode()
    junk = st.binary(max_size=4) | st.sampled_from(
        [b"nan", b"e308", b"-", b"\n", b'"', b"9" * 12, b"0", b" ", b","]
    )
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, 600) | st.integers(0, len(content)))
        length = data.draw(st.sampled_from([0, 1, 3, 40, len(content)]))
        content = content[:start] + data.draw(junk) + content[start + length :]
    with suppress(PolgraphError):
        found = describe_pattern(saved(content))
        assert np.isfinite(found["peak_gain_dbi"] + found["peak_directivity_dbi"]).all()


@pytest.mark.parametrize("name", w.COMPLEX)
def test_half_a_file_never_passes_in_silence(saved, name):
    lines = TEXTS[name].splitlines(keepends=True)
    for count in range(len(lines) // 2, len(lines) // 2 + 14):
        # Warnings are errors in the tests.
        with pytest.raises((PolgraphError, UserWarning)):
            load_pattern(saved("".join(lines[:count])), quantity="directivity")
