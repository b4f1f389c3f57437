"""Files that other people's tools wrote, against values found independently."""

import numpy as np
import pytest

from polgraph.antennas.elements import Antenna
from polgraph.errors import PolgraphError
from polgraph.io.patterns import describe_pattern, load_pattern
from polgraph.polarization.bases import basis, direction

DIRECTIVITY = {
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
    k = direction(np.radians(theta_deg), np.radians(phi_deg))
    return pattern.field(k, 1e9) @ basis(k)


@pytest.mark.parametrize("name", DIRECTIVITY)
def test_frequencies_and_directivity(samples, name):
    found = describe_pattern(samples / name)
    assert found["frequencies"] == DIRECTIVITY[name][0]
    assert found["peak_directivity_dbi"] == pytest.approx(DIRECTIVITY[name][1], abs=0.02)


@pytest.mark.parametrize(
    ("name", "quantity", "peak"),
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
def test_stated_peaks(samples, name, quantity, peak):
    assert describe_pattern(samples / name, quantity=quantity)["peak_gain_dbi"] == pytest.approx(
        [peak], abs=0.01
    )


def test_peak_directions(samples):
    assert describe_pattern(samples / "ffs/circwg_6freq_rot.ffs")["peak_direction_deg"][0] == [60, 350]
    assert describe_pattern(samples / "ffd/patch_element_3p5ghz.ffd")["peak_direction_deg"] == [[8, 262]]


def test_complex_values(samples):
    volts = jones(load_pattern(samples / "ffs/wearable_4ghz.ffs"), 40, 30) * np.sqrt(
        376.73 * 1.797772e-2 / (2 * np.pi)
    )
    assert volts == pytest.approx([-0.13921 - 0.28272j, 0.36577 - 0.25509j], abs=2e-5)
    along_theta = jones(load_pattern(samples / "cst_txt/rfspin_2p92ghz.txt"), 5, 90)[0]
    assert along_theta == pytest.approx(-0.44153 + 2.1984j, abs=1e-4)


def test_the_helix_is_right_handed(samples):
    helix, up = load_pattern(samples / "nec/helix_nec2c.out"), np.array([0.0, 0.0, 1.0])
    volts = jones(helix, 0, 0) * np.sqrt(376.73 * 2.0658e-3 / (2 * np.pi))
    assert volts == pytest.approx([0.68605, 0.65983] * np.exp(1j * np.radians([176.01, 94.24])), abs=1e-3)
    right, left = (
        abs(Antenna(f"isotropic-{hand}").field(-up, 7e8) @ helix.field(up, 7e8)) for hand in ("right", "left")
    )
    assert 20 * np.log10(right) == pytest.approx(8.62, abs=0.03)
    assert left / right == pytest.approx((1 - 0.8613) / (1 + 0.8613), rel=0.01)  # from NEC's axial ratio


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("ffs/wearable_zero_freqs.ffs", "no data"),
        ("cst_txt/patch_single_cut.txt", "one cut"),
        ("hfss_csv/plate_scattering.csv", "not an antenna pattern"),
    ],
)
def test_refusals(samples, name, why):
    with pytest.raises(PolgraphError, match=why):
        load_pattern(samples / name)
