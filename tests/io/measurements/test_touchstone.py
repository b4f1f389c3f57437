"""Measurements in Touchstone files, as scikit-rf and instruments write them."""

import sys

import pytest
import skrf

from polgraph.errors import PolgraphError
from polgraph.io.read_channel import read_channel
from polgraph.io.write_result import save_result
from tests.io.measurements.measurement_files import H, assert_reads_as
from tests.io.results.example_channel import FREQUENCY, example_channel, example_transfer

FOUR_PORTS = example_transfer(runs=3, rx=4, tx=4)


def write_network(path, s_matrices, form="ri", unit="Hz"):
    network = skrf.Network(frequency=skrf.Frequency.from_f(FREQUENCY, unit="Hz"), s=s_matrices, name="a")
    network.frequency.unit = unit
    network.write_touchstone(path, form=form)
    return path


@pytest.mark.parametrize(("form", "unit"), [("ri", "Hz"), ("ma", "MHz"), ("db", "GHz")])
def test_two_ports_mean_s21(tmp_path, form, unit):
    path = write_network(tmp_path / "a.s2p", H[0], form, unit)
    assert_reads_as(path, H[:1, :, 1:, :1])
    assert_reads_as(path, H[:1, :, :1, 1:], rx=1, tx="2")


@pytest.fixture
def folder(tmp_path):
    """A folder with a four-port file for each of three positions, and a hidden file as macOS leaves."""
    for name, s_matrices in zip(("p1", "p2", "p10"), FOUR_PORTS, strict=True):
        write_network(tmp_path / f"{name}.s4p", s_matrices)
    (tmp_path / "._p1.s4p").write_bytes(b"\0")
    return tmp_path


def test_a_folder_is_positions_in_natural_order(folder):
    expected = FOUR_PORTS[:, :, [3, 1]][..., [0, 2]]
    assert_reads_as(folder, expected, rx=[4, 2], tx="1,3")


@pytest.mark.parametrize(
    ("ports", "message"),
    [
        ({}, "which are the antennas"),
        ({"rx": 0, "tx": 1}, "from 1 to 4"),
        ({"rx": 1, "tx": 1}, "once"),
    ],
)
def test_a_bad_choice_of_ports_is_refused(folder, ports, message):
    with pytest.raises(PolgraphError, match=message):
        read_channel(folder, **ports)


def test_a_folder_with_different_sweeps_is_refused(folder):
    (folder / "p3.s2p").write_text("# Hz S RI R 50\n2e9 0 0 1 0 1 0 0 0\n")
    with pytest.raises(PolgraphError, match=r"p3\.s2p.*differ"):
        read_channel(folder, rx=2, tx=1)


@pytest.mark.parametrize(
    "content",
    [
        "! 20 °C\r\n # ri r 50 S MHZ\r\n2000 0 0 0,5 0 0 0 0 0 ! first\r\n",
        "#\n2 0 0 0.5 0 0 0 0 0\n1 0.7 0.6 69 0.4\n",
        "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
        "[Number of Frequencies] 1\n[Matrix Format] Lower\n[Network Data]\n2 0 0 0.5 0 0 0\n[End]\n",
    ],
    ids=["shuffled options and decimal commas", "default options and noise data", "version 2, triangular"],
)
def test_touchstone_as_instruments_write_it(tmp_path, content):
    path = tmp_path / "A.S2P"
    path.write_bytes(content.encode("utf-16"))
    channel = read_channel(path)
    assert channel.frequency.item() == 2e9
    assert channel.transfer.item() == 0.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2 0 0 1 0 0 0 0 0", "no option line"),
        ("# GHz Z RI R 50\n2 0 0 1 0 0 0 0 0", "S-parameters"),
        ("# GHz S RI R 50\n2 1 0", "whole sweep"),
        ("# GHz S RI R 50\n3 0 0 1 0 0 0 0 0\n2 0 0 1 0 0 0 0 0", "do not rise"),
        ("# GHz S RI R 50\n2 1 0 0 0 0 0 0 0", "all zero"),
        ("# GHz S RI R 50\n2 0 0 1 0 0 0 0 0\n3 0 0 1 O 0 0 0 0", "Line 3"),
        ("# GHz S RI R 50\n2 0 0 1 0 0 0 0 0\n3 0 0 1", "cut short"),
    ],
)
def test_bad_touchstone_is_refused(tmp_path, content, message):
    path = tmp_path / "a.s2p"
    path.write_text(content)
    with pytest.raises(PolgraphError, match=message):
        read_channel(path)


def test_without_scikit_rf_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    save_result(example_channel(runs=1), tmp_path / "a.s4p")
    with pytest.raises(PolgraphError, match="pip install scikit-rf"):
        read_channel(tmp_path / "a.s4p")
