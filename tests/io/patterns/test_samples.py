"""Files that other people's tools wrote, against values found independently."""

import numpy as np
import pytest

from polgraph.antennas.elements import Antenna
from polgraph.errors import PolgraphError
from polgraph.io.patterns import describe_pattern, load_pattern
from polgraph.polarization.bases import basis, direction
from tests.io.patterns.writers import FREE_SPACE_IMPEDANCE

# Each file's frequencies in Hz, and its peak directivity in dBi at each.
FREQUENCIES_AND_DIRECTIVITIES = {
    "ffs/wearable_4ghz.ffs": ([4e9], [5.90]),
    "ffs/circwg_6freq_rot.ffs": (
        [1e9, 1.1e9, 1.2e9, 1.3e9, 1.4e9, 1.5e9],
        [6.58, 9.03, 8.87, 8.73, 9.27, 10.01],
    ),
    "cst_txt/rfspin_2p92ghz.txt": ([None], [6.89]),
    "cst_txt/oskar_dipole_linear.txt": ([None], [5.16]),
    "ffd/patch_element_3p5ghz.ffd": ([3.5e9], [6.61]),
    "ffd/dipole_nofreq.ffd": ([None], [2.22]),
    "hfss_csv/dipole_fields.csv": ([None], [2.12]),
    "ffe/patch_1ghz.ffe": ([1e9], [8.86]),
    "nec/dipole_nec2d.out": ([600e6], [1.88]),
    "nec/monopole_ground_nec2c.out": ([298e6], [5.21]),
    "uan/genetis_83mhz.uan": ([83.33e6], [1.92]),
}


def jones(pattern, theta_deg, phi_deg):
    """(E_θ, E_φ) of a pattern that has samples at one frequency at most."""
    outward = direction(np.radians(theta_deg), np.radians(phi_deg))
    return pattern.field(outward, 1e9) @ basis(outward)


def volts(pattern, theta_deg, phi_deg, *, input_watts):
    """r·E in peak volts, as a solver prints it."""
    return jones(pattern, theta_deg, phi_deg) * np.sqrt(FREE_SPACE_IMPEDANCE * input_watts / (2 * np.pi))


@pytest.mark.parametrize("name", FREQUENCIES_AND_DIRECTIVITIES)
def test_frequencies_and_directivity(samples, name):
    frequencies, directivities_dbi = FREQUENCIES_AND_DIRECTIVITIES[name]
    description = describe_pattern(samples / name)
    assert description["frequencies"] == frequencies
    assert description["peak_directivity_dbi"] == pytest.approx(directivities_dbi, abs=0.02)


@pytest.mark.parametrize(
    ("name", "quantity", "peak_dbi"),
    [
        ("ffs/wearable_4ghz.ffs", None, -5.58),
        ("ffs/wearable_4ghz.ffs", "realized-gain", -20.02),
        ("cst_txt/rfspin_2p92ghz.txt", None, 7.01),
        ("ffe/patch_1ghz.ffe", None, 8.81),
        ("uan/genetis_83mhz.uan", None, 1.43),
        ("qdant/unit_test_tiny.qdant", None, 4.76),
        ("msi/sinclair_890.msi", None, 17.15),
        ("msi/anonymous_2450.msi", None, 9.84),
    ],
)
def test_stated_peaks(samples, name, quantity, peak_dbi):
    description = describe_pattern(samples / name, quantity=quantity)
    assert description["peak_gain_dbi"] == pytest.approx([peak_dbi], abs=0.01)


def test_peak_directions(samples):
    assert describe_pattern(samples / "ffs/circwg_6freq_rot.ffs")["peak_direction_deg"][0] == [60, 350]
    assert describe_pattern(samples / "ffd/patch_element_3p5ghz.ffd")["peak_direction_deg"] == [[8, 262]]


def test_complex_values_of_a_cst_source_file(samples):
    pattern = load_pattern(samples / "ffs/wearable_4ghz.ffs")
    printed = [-0.13921 - 0.28272j, 0.36577 - 0.25509j]
    assert volts(pattern, 40, 30, input_watts=1.797772e-2) == pytest.approx(printed, abs=1e-5)


def test_complex_values_of_cst_text(samples):
    e_theta, _ = jones(load_pattern(samples / "cst_txt/rfspin_2p92ghz.txt"), 5, 90)
    assert e_theta == pytest.approx(-0.44153 + 2.1984j, abs=1e-4)


def test_the_helix_is_right_handed(samples):
    helix = load_pattern(samples / "nec/helix_nec2c.out")
    printed = [0.68605, 0.65983] * np.exp(1j * np.radians([176.01, 94.24]))
    assert volts(helix, 0, 0, input_watts=2.0658e-3) == pytest.approx(printed, abs=1e-3)

    up = np.array([0.0, 0.0, 1.0])
    wave = helix.field(up, 7e8)
    right = abs(Antenna("isotropic-right").field(-up, 7e8) @ wave)
    left = abs(Antenna("isotropic-left").field(-up, 7e8) @ wave)
    minor_over_major = 0.8613  # NEC's axial ratio.
    assert 20 * np.log10(right) == pytest.approx(8.62, abs=0.03)
    assert left / right == pytest.approx((1 - minor_over_major) / (1 + minor_over_major), rel=0.002)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ffs/wearable_zero_freqs.ffs", "no data"),
        ("cst_txt/patch_single_cut.txt", "one cut"),
        ("hfss_csv/plate_scattering.csv", "not an antenna pattern"),
    ],
)
def test_refusals(samples, name, message):
    with pytest.raises(PolgraphError, match=message):
        load_pattern(samples / name)
