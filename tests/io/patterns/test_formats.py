"""Each format against closed forms."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from polgraph._util import limits
from polgraph.antennas.elements import Antenna
from polgraph.antennas.sampled import SampledPattern
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.io.patterns import describe_pattern, load_antennas, load_pattern, save_pattern
from polgraph.polarization.bases import direction
from tests.io.patterns import writers
from tests.io.patterns.closed_forms import (
    dipole,
    field_vectors,
    level_db,
    phase_deg,
    random_directions,
    sample,
    scaled,
    turnstile,
)
from tests.io.patterns.writers import COMPLEX_FORMATS, FREQUENCY

DIRECTIONS = random_directions(200)
DIPOLE_DBI = 10 * np.log10(1.641)
HALF_DB = 10 * np.log10(0.5)
# What a spline on a 10° grid leaves, in a field whose peak is about 1.
SPLINE_ERROR = 3e-4
# The same, where the level comes from integrating that grid over the sphere.
INTEGRATION_ERROR = 1e-3


def assert_is_antenna(pattern, antenna, tolerance=SPLINE_ERROR):
    assert_allclose(pattern.field(DIRECTIONS, FREQUENCY), field_vectors(antenna, DIRECTIONS), atol=tolerance)


def field_toward(pattern, theta_deg, phi_deg):
    return pattern.field(direction(np.radians(theta_deg), np.radians(phi_deg)), FREQUENCY)


def gain_dbi(pattern, theta_deg, phi_deg):
    return level_db(*field_toward(pattern, theta_deg, phi_deg))


@pytest.mark.parametrize("file_format", COMPLEX_FORMATS)
def test_an_elliptical_antenna_comes_back_from_each_format(as_file, file_format):
    path = as_file(COMPLEX_FORMATS[file_format](turnstile))
    assert_is_antenna(load_pattern(path, quantity="directivity"), turnstile, INTEGRATION_ERROR)
    assert json.loads(json.dumps(describe_pattern(path), allow_nan=False))["elements"] == 1


@pytest.mark.parametrize("file_format", COMPLEX_FORMATS)
@pytest.mark.parametrize(("file_tilt_deg", "added_tilt_deg"), [(0, 0), (0, 45), (30, 0), (30, 60)])
def test_a_dipole_links_as_the_analytic_one(as_file, file_format, file_tilt_deg, added_tilt_deg):
    path = as_file(COMPLEX_FORMATS[file_format](dipole(file_tilt_deg)))
    sampled = Antenna(load_pattern(path, quantity="directivity"), added_tilt_deg)
    analytic = Antenna(tilt_deg=file_tilt_deg + added_tilt_deg)
    far_end = Antenna(tilt_deg=20).field(-DIRECTIONS, FREQUENCY)
    link = (far_end * sampled.field(DIRECTIONS, FREQUENCY)).sum(axis=1)
    expected = (far_end * analytic.field(DIRECTIONS, FREQUENCY)).sum(axis=1)
    ratio_outside_nulls = (link / expected)[np.abs(expected) > 0.01]
    assert np.abs(level_db(ratio_outside_nulls)).max() < 0.1
    assert np.abs(phase_deg(ratio_outside_nulls)).max() < 1


@pytest.mark.parametrize(
    ("quantity", "efficiency"), [("Directivity", 1), ("gain", 0.1 / 0.2), ("realised gain", 0.1 / 0.5)]
)
def test_three_powers_give_three_quantities(as_file, quantity, efficiency):
    path = as_file(writers.ffs(dipole(), powers=(0.1, 0.2, 0.5), ghz=(2.4, 2.2)))
    pattern = load_pattern(path, quantity=quantity)
    assert_allclose(pattern.peak_gain_dbi, DIPOLE_DBI + 10 * np.log10(efficiency), atol=1e-5)
    assert pattern.frequencies.tolist() == [2.2e9, 2.4e9]
    assert load_pattern(path).quantity == "gain"


def test_unknown_cst_powers_give_only_directivity(as_file):
    path = as_file(writers.ffs(dipole(), powers=(-1, -1, -1)))
    assert describe_pattern(path)["quantities"] == ["directivity"]


def test_cst_powers_are_relative_if_the_radiated_one_is_1(as_file):
    path = as_file(writers.ffs(scaled(dipole(), 9), powers=(1, 2, 4)))
    assert load_pattern(path).peak_gain_dbi == pytest.approx([DIPOLE_DBI + HALF_DB], abs=0.01)


def test_a_turned_cst_frame_is_pointed_out(as_file):
    text = writers.ffs(dipole()).replace("zAxis\n0 0 1", "zAxis\n0 1 0")
    with pytest.warns(PolgraphWarning, match="zAxis"):
        load_pattern(as_file(text))


def test_a_file_without_power_is_normalised_and_says_so(as_file):
    path = as_file(writers.ffd(dipole()))
    with pytest.warns(PolgraphWarning, match="normalised to directivity"):
        assert load_pattern(path).quantity == "directivity"
    with pytest.raises(PolgraphError, match=r"does not give that\. Choose 'directivity'") as caught:
        load_pattern(path, quantity="gain")
    assert caught.value.key == "quantity"


@pytest.mark.parametrize(
    ("name", "quantity"), [("Dir.", "directivity"), ("Gain", "gain"), ("Grlz", "realized-gain")]
)
def test_cst_text_names_its_quantity(as_file, name, quantity):
    description = describe_pattern(as_file("# exported\n" + writers.cst(dipole(), quantity=name)))
    assert description["format"] == "CST text"
    assert description["quantity"] == quantity
    assert description["frequencies"] == [None]


def test_nec_directive_gains_take_the_efficiency_and_lose_the_range_phase(as_file):
    text = writers.nec(turnstile, gains="DIRECTIVE", efficiency_percent=25, range_phase_deg=-70)
    assert_is_antenna(load_pattern(as_file(text)), scaled(turnstile, 0.5))


def test_nec_tables_at_one_frequency_are_separate_antennas(as_file):
    coarse = writers.nec(dipole(), step=30)
    first, second = load_antennas(as_file(writers.nec(dipole()) + coarse + writers.nec(turnstile)))
    assert_is_antenna(first, dipole())
    assert_is_antenna(second, turnstile)


def test_a_smaller_feko_request_is_left_out(as_file):
    cut = writers.ffe(dipole(), request="Cut", phi=[0])
    assert_is_antenna(load_pattern(as_file(cut + writers.ffe(turnstile))), turnstile)


def test_feko_requests_are_elements(as_file):
    path = as_file(writers.ffe(dipole()) + writers.ffe(turnstile, request="Port2"))
    assert_is_antenna(load_pattern(path, element=1), turnstile)


def test_feko_efficiency_turns_directivity_into_gain(as_file):
    text = writers.ffe(dipole(), result_type="Directivity")
    lossy = text.replace("#No. of Header", "#Efficiency: 0.5\n#No. of Header")
    assert load_pattern(as_file(lossy)).peak_gain_dbi == pytest.approx([DIPOLE_DBI + HALF_DB], abs=1e-5)


def ways_to_name_columns():
    """The turnstile's columns under each of several headers."""
    _, _, e_theta, e_phi = sample(turnstile)
    hfss_header = (
        "Theta[deg],Phi[deg],mag(rETheta)[mV],ang_deg(rETheta)[deg],mag(rEPhi)[mV],ang_deg(rEPhi)[deg],"
        "dB(GainTotal)"
    )
    theta_phase = phase_deg(e_theta)
    phi_phase = phase_deg(e_phi)
    return {
        "theta,phi,Etheta_re,Etheta_im,Ephi_re,Ephi_im": writers.rectangular(e_theta, e_phi),
        "THETA,PHI,ImTheta,ReTheta,ImPhi,RePhi": (e_theta.imag, e_theta.real, e_phi.imag, e_phi.real),
        "θ,ϕ,Re Eθ,Im Eθ,Re Eφ,Im Eφ": writers.rectangular(e_theta, e_phi),
        "theta_deg,phi_deg,Eth_dB,Eph_dB,Eth_phase,Eph_phase": (
            level_db(e_theta),
            level_db(e_phi),
            theta_phase,
            phi_phase,
        ),
        "theta,phi,|E_theta|,arg(E_theta) [rad],|E_phi|,arg(E_phi) [rad]": (
            abs(e_theta),
            np.radians(theta_phase),
            abs(e_phi),
            np.radians(phi_phase),
        ),
        "theta,phi,gain_theta,phase_theta,gain_phi,phase_phi": (
            abs(e_theta) ** 2,
            theta_phase,
            abs(e_phi) ** 2,
            phi_phase,
        ),
        "theta,phi,E_el_real,E_el_imag,E_az_real,E_az_imag": writers.rectangular(-e_theta, e_phi),
        hfss_header: (50 * abs(e_theta), theta_phase, 50 * abs(e_phi), phi_phase, level_db(e_theta, e_phi)),
    }


FIELD_COLUMNS_BY_HEADER = ways_to_name_columns()


@pytest.mark.parametrize("header", FIELD_COLUMNS_BY_HEADER)
def test_ways_to_name_columns(as_file, header):
    theta, phi, _, _ = sample(turnstile)
    rows = writers.rows(theta, phi, *FIELD_COLUMNS_BY_HEADER[header], delimiter=",")
    assert_is_antenna(load_pattern(as_file(f"{header}\n{rows}"), quantity="gain"), turnstile)


def turnstile_in_ludwig_3(theta_deg, phi_deg):
    e_theta, e_phi = turnstile(theta_deg, phi_deg)
    phi = np.radians(phi_deg)
    cross_polar = e_theta * np.cos(phi) - e_phi * np.sin(phi)
    co_polar = e_theta * np.sin(phi) + e_phi * np.cos(phi)
    return cross_polar, co_polar


def turnstile_in_circular(theta_deg, phi_deg):
    e_theta, e_phi = turnstile(theta_deg, phi_deg)
    left = (e_theta - 1j * e_phi) / np.sqrt(2)
    right = (e_theta + 1j * e_phi) / np.sqrt(2)
    return left, right


@pytest.mark.parametrize(
    ("first", "second", "components"),
    [
        ("Cross", "Copol", turnstile_in_ludwig_3),
        ("Horiz", "Verti", turnstile_in_ludwig_3),
        ("Left ", "Right", turnstile_in_circular),
    ],
)
def test_other_bases_are_converted_with_a_warning(as_file, first, second, components):
    text = writers.cst(components).replace("(Theta)", f"({first})").replace("(Phi  )", f"({second})")
    with pytest.warns(PolgraphWarning, match="were taken as"):
        pattern = load_pattern(as_file(text))
    assert_is_antenna(pattern, turnstile)


def test_a_wide_hfss_report(as_file):
    theta = np.arange(0, 181, 10)
    columns = {'"Theta [deg]"': theta}
    for phi in range(0, 360, 10):
        trace = f"Freq='2.4GHz' Phi='{phi}deg'"
        for name, component in zip(("rETheta", "rEPhi"), turnstile(theta, phi), strict=True):
            columns[f'"re({name}) [V] - {trace}"'] = component.real
            columns[f'"im({name}) [V] - {trace}"'] = component.imag
    pattern = load_pattern(as_file(writers.csv(columns)), quantity="directivity")
    assert_is_antenna(pattern, turnstile, INTEGRATION_ERROR)
    assert pattern.frequencies.tolist() == [FREQUENCY]


def test_a_table_of_gains_alone_needs_a_slant(as_file):
    theta, phi, e_theta, _ = sample(dipole(), theta=np.arange(-180, 181, 10), phi=np.arange(0, 180, 10))
    path = as_file("Frequency: 2,4 GHz\ntheta phi gain_dBi\n" + writers.rows(theta, phi, level_db(e_theta)))
    with pytest.raises(PolgraphError, match="Give slant_deg"):
        load_pattern(path)
    with pytest.warns(PolgraphWarning, match="approximation"):
        pattern = load_pattern(path, slant_deg=180)  # A dipole's field is along −θ̂.
    assert_is_antenna(pattern, dipole())
    assert pattern.frequencies.tolist() == [FREQUENCY]


def test_msi_cuts_angles_and_slant(as_file):
    with pytest.warns(PolgraphWarning, match="approximation"):
        pattern = load_pattern(as_file(writers.msi()), slant_deg=30)
    # The peak is 10° down and 20° clockwise. A whole beamwidth from it, the gain is 12 dB less.
    assert gain_dbi(pattern, 100, -20) == pytest.approx(12)
    assert gain_dbi(pattern, 100, -20 + 65) == pytest.approx(0, abs=1e-5)
    assert gain_dbi(pattern, 100, 0) - gain_dbi(pattern, 100 - 30, 0) == pytest.approx(12, abs=1e-5)
    assert gain_dbi(pattern, 100, 180) == pytest.approx(12 - 25)
    ahead = field_toward(pattern, 90, 0)
    tilted = Antenna("isotropic-theta", tilt_deg=30).field((1, 0, 0), FREQUENCY)
    assert_allclose(ahead / np.linalg.norm(ahead), tilted, atol=1e-12)


@pytest.mark.parametrize(
    ("gain", "expected_dbi"), [("10", 12.15), ("10 dBd", 12.15), ("10,5dBi", 10.5), ("10 (DBI)", 10)]
)
def test_msi_gain_is_dbd_unless_it_says_dbi(as_file, gain, expected_dbi):
    description = describe_pattern(as_file(writers.msi(gain, step=5)))
    assert description["peak_gain_dbi"] == pytest.approx([expected_dbi])


def two_element_qdant():
    positions = "<ElementPosition>0,0,0 0,0.06,0</ElementPosition>"
    return writers.qdant_file(writers.qdant_array([dipole(), turnstile], extra_tags=positions))


def test_qdant_elements_have_positions(as_file):
    path = as_file(two_element_qdant())
    antennas = load_antennas(path)
    assert [antenna.offset for antenna in antennas] == [(0, 0, 0), (0, 0.06, 0)]
    assert_is_antenna(antennas[1].pattern, turnstile)
    assert load_antennas(path, boresight="y")[1].offset == (0.06, 0, 0)
    with pytest.raises(PolgraphError, match="holds 2 antennas"):
        load_pattern(path)
    with pytest.warns(PolgraphWarning, match="no position"):
        assert load_pattern(path, element=1) == antennas[1].pattern


def test_qdant_tags_may_have_their_newer_names(as_file):
    newer_names = {
        "NoElements": "n_elements",
        "ElementPosition": "element_pos",
        "CenterFrequency": "center_freq",
        "EthetaMag": "e_theta_mag",
    }
    text = two_element_qdant()
    expected = load_antennas(as_file(text))
    for older, newer in newer_names.items():
        text = text.replace(older, newer)
    assert load_antennas(as_file(text)) == expected


def test_qdant_coupling_steers_a_beam(as_file):
    tags = (
        "<ElementPosition>0,-0.1,1 0,0.1,1</ElementPosition>"
        "<CouplingAbs>0.6,0.8</CouplingAbs>"
        "<CouplingPhase>0,50</CouplingPhase>"
    )
    text = writers.qdant_file(writers.qdant_array([dipole(), dipole()], extra_tags=tags))
    with pytest.warns(PolgraphWarning, match="merged"):
        (port,) = load_antennas(as_file(text))
    wavenumber = 2 * np.pi * FREQUENCY / 299_792_458
    phase = wavenumber * 0.1 * DIRECTIONS[:, 1:2]
    array_factor = 0.6 * np.exp(-1j * phase) + 0.8 * np.exp(1j * (phase + np.radians(50)))
    expected = array_factor * field_vectors(dipole(), DIRECTIONS)
    assert port.offset == (0, 0, 1)
    assert_allclose(port.field(DIRECTIONS, FREQUENCY), expected, atol=1e-3)


def test_qdant_arrays_that_differ_in_frequency_are_one_antenna(as_file):
    text = writers.qdant_file(writers.qdant_array([dipole()], ghz=3), writers.qdant_array([dipole()], ghz=2))
    assert load_pattern(as_file(text)).frequencies.tolist() == [2e9, 3e9]


@pytest.mark.parametrize("file_format", ["hfss", "uan-linear", "cst", "qdant"])
def test_saving_keeps_every_bit(as_file, tmp_path, file_format):
    pattern = load_pattern(as_file(COMPLEX_FORMATS[file_format](turnstile)), quantity="directivity")
    save_pattern(pattern, tmp_path / "saved.npz")
    reloaded = load_pattern(tmp_path / "saved.npz")
    assert reloaded == pattern
    assert reloaded.notes == pattern.notes
    assert reloaded.quantity == "directivity"
    assert_array_equal(reloaded.field(DIRECTIONS, FREQUENCY), pattern.field(DIRECTIONS, FREQUENCY))


def turnstile_npz(folder, **changes):
    """An .npz file as a user would save it, with some arrays added or replaced."""
    path = folder / "turnstile.npz"
    np.savez(path, **sample(turnstile)._asdict() | changes)
    return path


def test_an_npz_file_may_hold_a_users_own_arrays(tmp_path):
    assert load_pattern(turnstile_npz(tmp_path), quantity="gain") == SampledPattern(*sample(turnstile))


@pytest.mark.parametrize(
    ("changes", "message"), [({"format": 2}, "format 2"), ({"e_phi": np.array([None])}, "plain arrays")]
)
def test_bad_npz_files_are_refused(tmp_path, changes, message):
    with pytest.raises(PolgraphError, match=message):
        load_pattern(turnstile_npz(tmp_path, **changes))


def test_an_npz_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PATTERN_SAMPLES", 100)
    with pytest.raises(PolgraphError, match="over the limit"):
        load_pattern(turnstile_npz(tmp_path))


def bad_files():
    """Texts that must be refused, by the words that the message must hold."""
    theta, phi, e_theta, e_phi = sample(turnstile)
    header = "theta,phi,Etheta_mag,Etheta_phase,Ephi_mag,Ephi_phase\n"
    linear = (abs(e_theta), phase_deg(e_theta), abs(e_phi), phase_deg(e_phi))
    in_db = (level_db(e_theta), phase_deg(e_theta), level_db(e_phi), phase_deg(e_phi))
    good_rows = writers.rows(theta, phi, *linear)
    nec_with_card = writers.nec(dipole()).replace("  FREQ", " CARD NO. 7 RP 0 19 37\n FREQ")
    wrong_total = writers.ffe(turnstile).replace('"Gain(Phi)" "Gain(Total)"', '"Gain(Total)" "x"')
    nested_entities = "".join(f'<!ENTITY e{depth + 1} "{f"&e{depth};" * 10}">' for depth in range(12))
    return {
        "The formats are CST": "Dear reader,\nthis is about theta.\n",
        "is empty": "",
        "binary": "\x01\0\0\0" * 9 + "abc",
        "radar cross-section": writers.ffe(dipole(), result_type="RCS"),
        "one cut": writers.ffe(dipole(), phi=[0, 180]),
        "two cuts": writers.ffe(dipole(), phi=[0, 90]),
        "multipoles": writers.ffs(dipole()).replace("Farfield\n", "Multipoles\n"),
        "only 1,200 follow": "0 180 99999999\n0 360 99999999\n" + "1 0 0 0\n" * 1200,
        "more rows": writers.ffd(dipole()).replace("0 180 19", "0 180 18"),
        "ends inside a table": "\n".join(nec_with_card.splitlines()[:250]),
        "degrees or radians": header + writers.rows(np.radians(theta), np.radians(phi), *linear),
        "add [dB]": header + writers.rows(theta, phi, *in_db),
        "name it theta": header.replace("theta,phi", "el,az") + good_rows,
        "not understood: 'Ephi_unwrapped'": header.replace("Ephi_phase", "Ephi_unwrapped") + good_rows,
        "more than once": writers.typed(dipole()) + writers.typed(turnstile),
        "does not follow": wrong_total,
        "entities": f'<!DOCTYPE qdant [<!ENTITY e0 "a">{nested_entities}]><qdant>&e12;</qdant>',
        "<NoElements> is 999999999": writers.qdant(dipole()).replace(">1</NoE", ">999999999</NoE"),
        "must lie within": writers.ffd(dipole(), ghz=[2.4e-9]),
        "VERTICAL cut is missing": writers.msi().partition("VERTICAL")[0],
    }


BAD_FILES = bad_files()


@pytest.mark.parametrize("message", BAD_FILES)
def test_refusals_name_the_file_and_the_cause(as_file, message):
    with pytest.raises(PolgraphError, match=rf"antenna\.dat.*{re.escape(message)}"):
        load_pattern(as_file(BAD_FILES[message]))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("slant_deg", 45, "own polarization"),
        ("element", 1, "from 0 to 0"),
        ("quantity", "gian", "Did you mean 'gain'"),
        ("boresight", "up", "Choose from: x, -x"),
    ],
)
def test_a_bad_option_is_named(as_file, key, value, message):
    with pytest.raises(PolgraphError, match=message) as caught:
        load_pattern(as_file(writers.cst(dipole())), **{key: value})
    assert caught.value.key == key
