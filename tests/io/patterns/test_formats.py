"""Each format against closed forms."""

import json
import re

import numpy as np
import pytest

from polgraph._util import limits
from polgraph.antennas.elements import Antenna
from polgraph.antennas.sampled import SampledPattern
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.io.patterns import describe_pattern, load_antennas, load_pattern, save_pattern
from polgraph.polarization.bases import direction
from tests.io.patterns import writers as w

K = w.directions()
F = w.GHZ * 1e9


def assert_is(pattern, field, tolerance=2e-3):
    np.testing.assert_allclose(pattern.field(K, F), w.vectors(field, K), atol=tolerance)


def toward(pattern, theta_deg, phi_deg):
    return pattern.field(direction(np.radians(theta_deg), np.radians(phi_deg)), F)


def gain_db(pattern, theta_deg, phi_deg):
    return w.db(*toward(pattern, theta_deg, phi_deg))


@pytest.mark.parametrize("name", w.COMPLEX)
def test_an_elliptical_antenna_comes_back_from_each_format(saved, name):
    path = saved(w.COMPLEX[name](w.turnstile))
    assert_is(load_pattern(path, quantity="directivity"), w.turnstile)
    assert json.loads(json.dumps(describe_pattern(path), allow_nan=False))["elements"] == 1


@pytest.mark.parametrize("name", w.COMPLEX)
@pytest.mark.parametrize(("in_file", "turned"), [(0, 0), (0, 45), (30, 0), (30, 60)])
def test_a_dipole_links_as_the_analytic_one(saved, name, in_file, turned):
    sampled = Antenna(load_pattern(saved(w.COMPLEX[name](w.dipole(in_file))), quantity="directivity"), turned)
    other = Antenna(tilt_deg=20).field(-K, F)
    link, right = ((other * a.field(K, F)).sum(axis=1) for a in (sampled, Antenna(tilt_deg=in_file + turned)))
    ratio = (link / right)[np.abs(right) > 0.01]
    assert np.abs(w.db(ratio)).max() < 0.1
    assert np.abs(w.deg(ratio)).max() < 1


def test_three_powers_give_three_quantities(saved):
    path = saved(w.ffs(w.dipole(), powers=(0.1, 0.2, 0.5), ghz=(2.4, 2.2)))
    assert load_pattern(path).quantity == "gain"
    assert load_pattern(path).frequencies.tolist() == [2.2e9, 2.4e9]
    for quantity, peak in (("Directivity", 2.151), ("gain", -0.859), ("realised gain", -4.839)):
        assert load_pattern(path, quantity=quantity).peak_gain_dbi == pytest.approx([peak] * 2, abs=1e-3)


def test_cst_powers_that_are_unknown_or_relative(saved):
    assert describe_pattern(saved(w.ffs(w.dipole(), powers=(-1, -1, -1))))["quantities"] == ["directivity"]
    relative = w.ffs(lambda t, p: 9 * np.array(w.dipole()(t, p)), powers=(1, 2, 4))
    assert load_pattern(saved(relative)).peak_gain_dbi == pytest.approx([2.15 - 3.01], abs=0.01)


def test_a_turned_cst_frame_is_pointed_out(saved):
    with pytest.warns(PolgraphWarning, match="zAxis"):
        load_pattern(saved(w.ffs(w.dipole()).replace("zAxis\n0 0 1", "zAxis\n0 1 0")))


def test_a_file_without_power_is_normalised_and_says_so(saved):
    path = saved(w.ffd(w.dipole()))
    with pytest.warns(PolgraphWarning, match="normalised to directivity"):
        assert load_pattern(path).quantity == "directivity"
    with pytest.raises(PolgraphError, match=r"does not give that\. Choose 'directivity'"):
        load_pattern(path, quantity="gain")


@pytest.mark.parametrize(
    ("name", "quantity"), [("Dir.", "directivity"), ("Gain", "gain"), ("Grlz", "realized-gain")]
)
def test_cst_text_names_its_quantity(saved, name, quantity):
    found = describe_pattern(saved("# exported\n" + w.cst(w.dipole(), quantity=name)))
    assert (found["format"], found["quantity"], found["frequencies"]) == ("CST text", quantity, [None])


def test_nec_directive_gains_and_range(saved):
    path = saved(w.nec(w.turnstile, gains="DIRECTIVE", percent=25, range_phase=-70))
    assert_is(load_pattern(path), lambda t, p: np.array(w.turnstile(t, p)) / 2)


def test_feko_requests(saved):
    cut = w.ffe(w.dipole(), request="Cut", phi=[0])
    assert_is(load_pattern(saved(cut + w.ffe(w.turnstile))), w.turnstile)
    two = saved(w.ffe(w.dipole()) + w.ffe(w.turnstile, request="Port2"))
    assert_is(load_pattern(two, element=1), w.turnstile)
    lossy = w.ffe(w.dipole(), kind="Directivity").replace(
        "#No. of Header", "#Efficiency: 0.5\n#No. of Header"
    )
    assert load_pattern(saved(lossy)).peak_gain_dbi == pytest.approx([2.151 - 3.010], abs=1e-3)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("theta,phi,Etheta_re,Etheta_im,Ephi_re,Ephi_im", lambda a, b: (a.real, a.imag, b.real, b.imag)),
        ("THETA,PHI,ImTheta,ReTheta,ImPhi,RePhi", lambda a, b: (a.imag, a.real, b.imag, b.real)),
        ("θ,ϕ,Re Eθ,Im Eθ,Re Eφ,Im Eφ", lambda a, b: (a.real, a.imag, b.real, b.imag)),
        (
            "theta_deg,phi_deg,Eth_dB,Eph_dB,Eth_phase,Eph_phase",
            lambda a, b: (w.db(a), w.db(b), w.deg(a), w.deg(b)),
        ),
        (
            "theta,phi,|E_theta|,arg(E_theta) [rad],|E_phi|,arg(E_phi) [rad]",
            lambda a, b: (abs(a), np.angle(a), abs(b), np.angle(b)),
        ),
        (
            "theta,phi,gain_theta,phase_theta,gain_phi,phase_phi",
            lambda a, b: (abs(a) ** 2, w.deg(a), abs(b) ** 2, w.deg(b)),
        ),
        (
            "theta,phi,E_el_real,E_el_imag,E_az_real,E_az_imag",
            lambda a, b: (-a.real, -a.imag, b.real, b.imag),
        ),
        (
            "Theta[deg],Phi[deg],mag(rETheta)[mV],ang_deg(rETheta)[deg],mag(rEPhi)[mV],ang_deg(rEPhi)[deg],dB(GainTotal)",
            lambda a, b: (50 * abs(a), w.deg(a), 50 * abs(b), w.deg(b), w.db(a, b)),
        ),
    ],
)
def test_ways_to_name_columns(saved, header, columns):
    t, p, a, b = w.samples(w.turnstile)
    assert_is(
        load_pattern(saved(f"{header}\n{w.rows(t, p, *columns(a, b), delimiter=',')}"), quantity="gain"),
        w.turnstile,
    )


@pytest.mark.parametrize("names", [("Cross", "Copol"), ("Horiz", "Verti"), ("Left ", "Right")])
def test_other_bases_are_converted_with_a_warning(saved, names):
    def converted(theta, phi):
        (a, b), cos, sin = w.turnstile(theta, phi), np.cos(np.radians(phi)), np.sin(np.radians(phi))
        if names[1] == "Right":
            return (a - 1j * b) / np.sqrt(2), (a + 1j * b) / np.sqrt(2)
        return a * cos - b * sin, a * sin + b * cos

    text = w.cst(converted).replace("(Theta)", f"({names[0]})").replace("(Phi  )", f"({names[1]})")
    with pytest.warns(PolgraphWarning, match="were taken as"):
        assert_is(load_pattern(saved(text)), w.turnstile)


def test_a_wide_hfss_report(saved):
    theta, names, columns = np.arange(0, 181, 10), [], []
    for phi in range(0, 360, 10):
        for name, part in zip(("rETheta", "rEPhi"), w.turnstile(theta, phi), strict=True):
            names += [f"\"{half}({name}) [V] - Freq='2.4GHz' Phi='{phi}deg'\"" for half in ("re", "im")]
            columns += [part.real, part.imag]
    text = ",".join(['"Theta [deg]"', *names]) + "\n" + w.rows(theta, *columns, delimiter=",")
    pattern = load_pattern(saved(text), quantity="directivity")
    assert_is(pattern, w.turnstile)
    assert pattern.frequencies.tolist() == [F]


def test_a_table_of_gains_alone_needs_a_slant(saved):
    t, p, a, _ = w.samples(w.dipole(), theta=np.arange(-180, 181, 10), phi=np.arange(0, 180, 10))
    path = saved("Frequency: 2,4 GHz\ntheta phi gain_dBi\n" + w.rows(t, p, w.db(a)))
    with pytest.raises(PolgraphError, match="Give slant_deg"):
        load_pattern(path)
    with pytest.warns(PolgraphWarning, match="approximation"):
        pattern = load_pattern(path, slant_deg=180)
    assert_is(pattern, w.dipole())
    assert pattern.frequencies.tolist() == [F]


def test_msi_cuts_angles_and_slant(saved):
    with pytest.warns(PolgraphWarning, match="approximation"):
        pattern = load_pattern(saved(w.msi()), slant_deg=30)
    assert gain_db(pattern, 100, -20) == pytest.approx(12)
    assert gain_db(pattern, 100, 45) == pytest.approx(0, abs=1e-4)
    assert gain_db(pattern, 100, 180) == pytest.approx(-13)
    assert gain_db(pattern, 100, 0) - gain_db(pattern, 70, 0) == pytest.approx(12, abs=1e-4)
    leaning = Antenna("isotropic-theta", 30).field((1, 0, 0), F)
    field = toward(pattern, 90, 0)
    np.testing.assert_allclose(field / np.linalg.norm(field), leaning, atol=1e-12)


@pytest.mark.parametrize(
    ("gain", "dbi"), [("10", 12.15), ("10 dBd", 12.15), ("10,5dBi", 10.5), ("10 (DBI)", 10)]
)
def test_msi_gain_is_dbd_unless_it_says_dbi(saved, gain, dbi):
    assert describe_pattern(saved(w.msi(gain, step=5)))["peak_gain_dbi"] == pytest.approx([dbi])


def test_qdant_elements_positions_and_newer_names(saved):
    text = w.qdant_of(
        w.qdant_entry([w.dipole(), w.turnstile], extra="<ElementPosition>0,0,0 0,0.06,0</ElementPosition>")
    )
    newer = text.replace("NoElements", "n_elements").replace("ElementPosition", "element_pos")
    newer = newer.replace("CenterFrequency", "center_freq").replace("EthetaMag", "e_theta_mag")
    older = load_antennas(saved(text))
    antennas = load_antennas(path := saved(newer))
    assert antennas == older
    assert [antenna.offset for antenna in antennas] == [(0, 0, 0), (0, 0.06, 0)]
    assert_is(antennas[1].pattern, w.turnstile)
    with pytest.raises(PolgraphError, match="holds 2 antennas"):
        load_pattern(path)
    with pytest.warns(PolgraphWarning, match="no position"):
        assert load_pattern(path, element=1) == antennas[1].pattern


def test_qdant_coupling_steers_a_beam(saved):
    extra = "<ElementPosition>0,-0.1,1 0,0.1,1</ElementPosition>"
    extra += "<CouplingAbs>0.6,0.8</CouplingAbs><CouplingPhase>0,50</CouplingPhase>"
    with pytest.warns(PolgraphWarning, match="merged"):
        (port,) = load_antennas(saved(w.qdant_of(w.qdant_entry([w.dipole()] * 2, extra=extra))))
    phase = 2 * np.pi * F / 299_792_458 * 0.1 * K[:, 1:2]
    factor = 0.6 * np.exp(-1j * phase) + 0.8 * np.exp(1j * (phase + np.radians(50)))
    assert port.offset == (0, 0, 1)
    np.testing.assert_allclose(port.field(K, F), factor * w.vectors(w.dipole(), K), atol=2e-3)


def test_qdant_entries_are_frequencies(saved):
    text = w.qdant_of(*(w.qdant_entry([w.dipole()], ghz=ghz) for ghz in (3, 2)))
    assert load_pattern(saved(text)).frequencies.tolist() == [2e9, 3e9]


@pytest.mark.parametrize("name", ["hfss", "uan-linear", "cst", "qdant"])
def test_saving_keeps_every_bit(saved, tmp_path, name):
    pattern = load_pattern(saved(w.COMPLEX[name](w.turnstile)), quantity="directivity")
    save_pattern(pattern, tmp_path / "saved.npz")
    again = load_pattern(tmp_path / "saved.npz")
    assert (again, again.notes, again.quantity) == (pattern, pattern.notes, "directivity")
    assert np.array_equal(again.field(K, F), pattern.field(K, F))


def test_users_own_arrays_and_bad_archives(tmp_path, monkeypatch):
    path = tmp_path / "own.npz"
    arrays = dict(zip(("theta_deg", "phi_deg", "e_theta", "e_phi"), w.samples(w.turnstile), strict=True))
    np.savez(path, **arrays)
    assert load_pattern(path, quantity="gain") == SampledPattern(**arrays)
    for change, message in (({"format": 2}, "format 2"), ({"e_phi": np.array([None])}, "plain arrays")):
        np.savez(path, **arrays | change)
        with pytest.raises(PolgraphError, match=message):
            load_pattern(path)
    monkeypatch.setattr(limits, "PATTERN_SAMPLES", 100)
    with pytest.raises(PolgraphError, match="over the limit"):
        load_pattern(path)


def refusals():
    dipole, (t, p, a, b) = w.dipole(), w.samples(w.turnstile)
    head, entry = "theta,phi,Etheta_mag,Etheta_phase,Ephi_mag,Ephi_phase\n", w.qdant_entry([dipole])
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    return {
        "The formats are CST": "Dear reader,\nthis is about theta.\n",
        "is empty": "",
        "binary": "\x01\0\0\0" * 9 + "abc",
        "radar cross-section": w.ffe(dipole, kind="RCS"),
        "one cut": w.ffe(dipole, phi=[0, 180]),
        "two cuts": w.ffe(dipole, phi=[0, 90]),
        "multipoles": w.ffs(dipole).replace("Farfield\n", "Multipoles\n"),
        "only 1,2": "0 180 99999999\n0 360 99999999\n" + "1 0 0 0\n" * 1200,
        "more rows": w.ffd(dipole).replace("0 180 19", "0 180 18"),
        "cut short": w.nec(dipole, 10)
        .replace("  FREQ", " CARD NO. 7 RP 0 19 37\n FREQ")[:30_000]
        .rpartition("\n")[0],
        "degrees or radians": head + w.rows(np.radians(t), np.radians(p), abs(a), t, abs(b), t),
        "add [dB]": head + w.rows(t, p, w.db(a), w.deg(a), w.db(b), w.deg(b)),
        "name it theta": head.replace("theta,phi", "el,az") + w.rows(t, p, t, t, t, t),
        "not understood: 'Ephi_unwrapped'": head.replace("Ephi_phase", "Ephi_unwrapped")
        + w.rows(t, p, t, t, t, t),
        "more than once": w.typed(dipole) + w.typed(w.turnstile),
        "does not follow": w.ffe(w.turnstile).replace('"Gain(Phi)" "Gain(Total)"', '"Gain(Total)" "x"'),
        "entities": f'<!DOCTYPE qdant [<!ENTITY e0 "a">{laughs}]><qdant>&e12;</qdant>',
        "<NoElements> is 999999999": w.qdant_of(entry.replace(">1</NoE", ">999999999</NoE")),
        "must lie within": w.ffd(dipole, ghz=[2.4e-9]),
        "VERTICAL cut is missing": w.msi().partition("VERTICAL")[0],
    }


REFUSALS = refusals()


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_the_file_and_the_cause(saved, message):
    with pytest.raises(PolgraphError, match=rf"antenna\.dat.*{re.escape(message)}"):
        load_pattern(saved(REFUSALS[message]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slant_deg": 45}, "own polarization"),
        ({"element": 1}, "from 0 to 0"),
        ({"quantity": "gian"}, "'gain'"),
    ],
)
def test_bad_options(saved, options, message):
    with pytest.raises(PolgraphError, match=message):
        load_pattern(saved(w.cst(w.dipole())), **options)
