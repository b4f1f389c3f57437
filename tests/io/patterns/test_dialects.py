"""What the vendors' formats allow beyond their usual export: other separators, keywords and frames."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from polgraph.antennas.rotations import rotation_matrix
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.io.patterns import describe_pattern, load_antennas, load_pattern
from tests.io.patterns import writers
from tests.io.patterns.closed_forms import dipole, random_directions, turnstile

FFD = writers.ffd(turnstile, step=30, ghz=(2.0, 3.0))


def field_of(path):
    return load_pattern(path, quantity="directivity").field(random_directions(20), 2.5e9)


@pytest.mark.parametrize("separator", [",", ", ", ";", " ; ", "  ", "\t"])
@pytest.mark.parametrize(
    ("count_keyword", "frequency_keyword"),
    [("frequencies", "frequency"), ("Freq", "Frequency"), ("FREQ", "FREQ"), ("Frequencies", "Freq")],
)
def test_ffd_separators_and_keywords(as_file, separator, count_keyword, frequency_keyword):
    expected = field_of(as_file(FFD))
    text = FFD.replace("Frequencies", count_keyword).replace("Frequency", frequency_keyword)
    assert_array_equal(field_of(as_file(text.replace(" ", separator))), expected)


@pytest.mark.parametrize(("separator", "decimal_mark"), [(",", "."), (";", "."), (";", ","), (" ", ",")])
@pytest.mark.parametrize("line_ends_in_separator", [False, True])
def test_an_ffd_file_for_any_frequency(as_file, separator, decimal_mark, line_ends_in_separator):
    plain = re.sub(r"Freq.*\n", "", writers.ffd(turnstile, step=30))
    expected = field_of(as_file(plain))
    text = plain.replace("\n", " \n") if line_ends_in_separator else plain
    assert_array_equal(field_of(as_file(text.replace(".", decimal_mark).replace(" ", separator))), expected)


def test_a_lone_freq_line_is_the_frequency(as_file):
    text = re.sub(r"Frequencies 1\nFrequency .*", "Freq 2.5 GHz", writers.ffd(turnstile, step=30))
    assert describe_pattern(as_file(text))["frequencies"] == [2.5e9]


@pytest.mark.parametrize("row", ["{},{},1.5", "{};{};1,5", "{} {} 1,5"])
def test_a_table_of_three_columns_is_no_ffd_file(as_file, row):
    rows = [row.format(theta, phi) for theta in range(0, 181, 30) for phi in range(0, 360, 30)]
    header = row.replace("1.5", "gain").replace("1,5", "gain").format("theta", "phi")
    assert "ffd" not in describe_pattern(as_file("\n".join([header, *rows])))["format"]


def ffe_in_frame(axes, origin=(0, 0, 0), request="FarField1"):
    """A FEKO file whose frame has the columns of `axes` as its x, y and z."""
    vectors = {"Origin": origin, "U-Vector": 2 * axes[:, 0], "V-Vector": axes[:, 1]}
    keys = "".join(f"#{key}: ({x:E}, {y:E}, {z:E})\n" for key, (x, y, z) in vectors.items())
    return writers.ffe(dipole(), step=30, request=request).replace("#Result", keys + "#Result")


def ffs_in_frame(axes, origin=(0, 0, 0)):
    """The same for CST."""
    text = writers.ffs(dipole(), step=30)
    for label, (x, y, z) in {"Position": origin, "xAxis": axes[:, 0], "zAxis": axes[:, 2]}.items():
        text = re.sub(f"{label}\n.*", f"{label}\n{x:e} {y:e} {z:e}", text)
    return text


@pytest.mark.parametrize("in_frame", [ffe_in_frame, ffs_in_frame])
@pytest.mark.parametrize("turn_deg", [(0, 0, 90), (0, 90, 0), (180, 0, 0), (20, -50, 70)])
def test_the_warning_of_a_turned_frame_gives_its_rotation(as_file, in_frame, turn_deg):
    axes = Rotation.from_rotvec(turn_deg, degrees=True).as_matrix().round(12)
    with pytest.warns(PolgraphWarning, match="turns the antenna") as caught:
        load_pattern(as_file(in_frame(axes)))
    advice = re.search(r"rotation_deg = \[(.*)\]", str(caught[0].message))[1]
    assert_allclose(rotation_matrix([float(angle) for angle in advice.split(",")]), axes, atol=3e-4)


@pytest.mark.parametrize("in_frame", [ffe_in_frame, ffs_in_frame])
def test_a_shifted_frame_is_noted_and_an_unturned_one_is_no_doubt(as_file, in_frame):
    assert not load_pattern(as_file(in_frame(np.eye(3)))).notes
    (note,) = load_pattern(as_file(in_frame(np.eye(3), origin=(0, 0.5, 1)))).notes
    assert "[0, 0.5, 1] m" in note


@pytest.mark.parametrize("in_frame", [ffe_in_frame, ffs_in_frame])
def test_parallel_axes_are_refused(as_file, in_frame):
    with pytest.raises(PolgraphError, match="make no frame"):
        load_pattern(as_file(in_frame(np.ones((3, 3)))))


def test_requests_about_different_origins_are_warned_of(as_file):
    text = ffe_in_frame(np.eye(3)) + ffe_in_frame(np.eye(3), origin=(0, 0.04, 0), request="Second")
    with pytest.warns(PolgraphWarning, match=r"differ in their Origin: \[0, 0, 0\], \[0, 0.04, 0\]"):
        load_antennas(as_file(text))
