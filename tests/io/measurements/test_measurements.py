import pickle
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st

from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.io.containers import matlab
from polgraph.io.read_channel import describe_result, read_channel
from polgraph.io.write_result import save_result
from tests.io.results.made import FREQUENCY, SCENE, channel, sweeps

H = sweeps()
SWEEP = H[0, :, 0, 0]


def assert_read(path, expected, **options):
    found = read_channel(path, **options)
    assert found.transfer.shape == expected.shape
    np.testing.assert_allclose(found.transfer, expected, rtol=1e-9)
    np.testing.assert_allclose(found.frequency, FREQUENCY, rtol=1e-12)


def save_73(path, arrays):
    """As MATLAB's -v7.3 does: HDF5 after a 512-byte header, axes reversed, complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            array = np.ascontiguousarray(np.atleast_2d(value).T)
            file[name] = array.view([("real", "f8"), ("imag", "f8")]) if np.iscomplexobj(array) else array
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=["npz", "mat 5", "mat 7", "mat 7.3"])
def store(request, tmp_path):
    def write(**arrays):
        path = tmp_path / f"measured.{request.param[:3]}"
        if request.param == "npz":
            np.savez(path, **arrays)
        elif request.param == "mat 7.3":
            save_73(path, arrays)
        else:
            scipy.io.savemat(path, arrays, do_compression=request.param == "mat 7")
        return path

    return write


def test_sweeps_are_found_whichever_way_they_lie(store):
    others = {"index": np.arange(11), "fc": 2.25e9, "f_if": 1e3, "gain": 1j}
    for data in (H[:, :, 0, 0], H[:, :, 0, 0].T):
        assert_read(store(freq=FREQUENCY, data=data, **others), H[:, :, :1, :1])
    assert_read(store(x=FREQUENCY[::-1], y=SWEEP[::-1]), H[:1, :, :1, :1])
    assert_read(store(frequency=FREQUENCY, transfer=H), H)


def test_a_unit_is_read_from_the_name_or_given_but_not_guessed(store):
    assert_read(store(freq_GHz=FREQUENCY / 1e9, H=SWEEP), H[:1, :, :1, :1])
    with pytest.raises(PolgraphError, match="Leave the option out"):
        read_channel(store(fGHz=FREQUENCY / 1e9, H=SWEEP), frequency_unit="MHz")
    path = store(f=FREQUENCY / 1e6, H=SWEEP)
    with pytest.raises(PolgraphError, match="frequency_unit"):
        read_channel(path)
    assert_read(path, H[:1, :, :1, :1], frequency_unit="mhz")


def test_ambiguous_variables_are_asked_for_by_name(store):
    links = {f"{r}{t}": H[:, :, i, j] for i, r in enumerate("vh") for j, t in enumerate("vh")}
    path = store(f1=FREQUENCY, f2=2 * FREQUENCY, **links)
    with pytest.raises(PolgraphError, match=r"variable=.*hv \(3, 11\)"):
        read_channel(path)
    with pytest.raises(PolgraphError, match="frequency='f1'"):
        read_channel(path, variable="vh")
    assert_read(path, H, variable=[["vv", "vh"], ["hv", "hh"]], frequency="f1")


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (2, 3, 1, 0), (1, 2, 3, 0), (0, 2, 3, 1)])
def test_an_assumed_order_of_axes_is_said_and_can_be_given(store, order):
    path, axes = (
        store(f=FREQUENCY, H=H.transpose(order)),
        np.array(["run", "frequency", "rx", "tx"])[list(order)],
    )
    with pytest.warns(PolgraphWarning, match=",".join(axes)):
        assert_read(path, H)
    assert_read(path, H, axes=",".join(axes))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (H[:, :, 0], {}, "does not tell its axes apart"),
        (np.outer(SWEEP, SWEEP), {}, "does not tell its axes apart"),
        (H, {"axes": "frequency,run,rx,tx"}, "length 11"),
        (abs(SWEEP), {}, "no complex array"),
        (SWEEP[:5], {}, "No vector of frequencies"),
        (SWEEP * np.nan, {}, "finite"),
        (SWEEP, {"variable": "G"}, "no array here"),
    ],
)
def test_what_is_unclear_is_refused(store, data, options, message):
    with pytest.raises(PolgraphError, match=message):
        read_channel(store(f=FREQUENCY, H=data), **options)


def test_matlab_structures_cells_and_version_4(tmp_path):
    cells = np.empty(2, object)
    cells[:] = [SWEEP.astype(np.complex64), 2 * SWEEP]
    scipy.io.savemat(path := tmp_path / "a.mat", {"vna": {"f": FREQUENCY, "note": "hall", "s": cells}})
    assert_read(path, 2 * H[:1, :, :1, :1], variable="vna.s{2}")
    scipy.io.savemat(path, {"f": FREQUENCY, "H": SWEEP}, format="4")
    assert_read(path, H[:1, :, :1, :1])


def test_files_saved_by_matlab_read_as_scipy_reads_them():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    paths = [path for kind in ("complex", "3dmatrix", "minus") for path in folder.glob(f"test{kind}_*.mat")]
    if not paths:
        pytest.skip("this SciPy ships no test files")
    for path in paths:
        name = path.name.partition("_")[0]
        np.testing.assert_array_equal(matlab.read(path)[name], scipy.io.loadmat(path)[name])


def test_the_laboratory_measurement(samples):
    path = samples / "channel" / "baert_data01.mat"
    measured = read_channel(path)
    np.testing.assert_array_equal(measured.transfer[:, :, 0, 0], scipy.io.loadmat(path)["data"])
    peak = measured.power_delay_profile().idxmax("delay").item()
    assert measured.reverberation_time(start=peak + 20e-9, stop=peak + 120e-9).item() == pytest.approx(
        50.8e-9, rel=0.1
    )
    assert describe_result(path)["band"] == {"start": 4e9, "stop": 8e9, "points": 40_000}


def write_network(path, s, form="ri", unit="Hz"):
    network = skrf.Network(frequency=skrf.Frequency.from_f(FREQUENCY, unit="Hz"), s=s, name="a")
    network.frequency.unit = unit
    network.write_touchstone(path, form=form)
    return path


@pytest.mark.parametrize(("form", "unit"), [("ri", "Hz"), ("ma", "MHz"), ("db", "GHz")])
def test_two_ports_mean_s21(tmp_path, form, unit):
    path = write_network(tmp_path / "a.s2p", H[0], form, unit)
    assert_read(path, H[:1, :, 1:, :1])
    assert_read(path, H[:1, :, :1, 1:], rx=1, tx="2")


def test_a_folder_is_positions_in_natural_order(tmp_path):
    s = sweeps(3, 4, 4)
    for name, position in zip(("p1", "p2", "p10"), s, strict=True):
        write_network(tmp_path / f"{name}.s4p", position)
    (tmp_path / "._p1.s4p").write_bytes(b"\0")
    assert_read(tmp_path, s[:, :, [3, 1]][..., [0, 2]], rx=[4, 2], tx="1,3")
    for ports, message in (
        ({}, "which are the antennas"),
        ({"rx": 0, "tx": 1}, "from 1 to 4"),
        ({"rx": 1, "tx": 1}, "once"),
    ):
        with pytest.raises(PolgraphError, match=message):
            read_channel(tmp_path, **ports)
    (tmp_path / "p3.s2p").write_text("# Hz S RI R 50\n2e9 0 0 1 0 1 0 0 0\n")
    with pytest.raises(PolgraphError, match=r"p3\.s2p.*differ"):
        read_channel(tmp_path, rx=2, tx=1)


@pytest.mark.parametrize(
    "content",
    [
        "! 20 °C\r\n # ri r 50 S MHZ\r\n2000 0 0 0,5 0 0 0 0 0 ! first\r\n",
        "#\n2 0 0 0.5 0 0 0 0 0\n1 0.7 0.6 69 0.4\n",
        "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
        "[Number of Frequencies] 1\n[Matrix Format] Lower\n[Network Data]\n2 0 0 0.5 0 0 0\n[End]\n",
    ],
)
def test_touchstone_as_instruments_write_it(tmp_path, content):
    (path := tmp_path / "A.S2P").write_bytes(content.encode("utf-16"))
    found = read_channel(path)
    assert (found.frequency.item(), found.transfer.item()) == (2e9, 0.5)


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
    (path := tmp_path / "a.s2p").write_text(content)
    with pytest.raises(PolgraphError, match=message):
        read_channel(path)


def test_without_scikit_rf_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    save_result(channel(1), tmp_path / "a.s4p")
    with pytest.raises(PolgraphError, match="pip install scikit-rf"):
        read_channel(tmp_path / "a.s4p")


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    (tmp_path / "a.s2p").write_bytes(pickle.dumps(Tripwire(), protocol=0))
    with pytest.raises(PolgraphError, match="no option line"):
        read_channel(tmp_path / "a.s2p")
    np.savez(tmp_path / "a.npz", f=FREQUENCY, H=SWEEP, notes=np.array([Tripwire()]))
    assert_read(tmp_path / "a.npz", H[:1, :, :1, :1])


def test_other_files_are_not_opened_and_huge_arrays_not_unpacked(tmp_path):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        file["H"] = h5py.ExternalLink(str(tmp_path / "other.nc"), "H")
    with pytest.raises(PolgraphError, match="other files"):
        read_channel(path)
    with h5py.File(path, "w") as file:
        file.create_dataset("H", (10**7, 10**7), "f8", chunks=(10, 10))
    with pytest.raises(PolgraphError, match="memory"):
        read_channel(path)


def test_a_heap_that_would_hang_hdf5_is_refused(tmp_path):
    save_result(channel(), path := tmp_path / "a.nc")
    content = bytearray(path.read_bytes())
    first = content.index(b"GCOL") + 16
    content[first : first + 16] = bytes(16)
    path.write_bytes(content)
    with pytest.raises(PolgraphError, match="damaged"):
        read_channel(path)


def write_table(path, header, columns, separator=",", mark=".", encoding="utf-8"):
    rows = [separator.join(map(repr, row)).replace(".", mark) for row in np.column_stack(columns).tolist()]
    path.write_bytes("\r\n".join([header, *rows]).encode(encoding))
    return path


DB, DEG = 20 * np.log10(abs(SWEEP)), np.angle(SWEEP, deg=True)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("frequency,real,imag", [FREQUENCY, SWEEP.real, SWEEP.imag]),
        ("Im(H),Re(H),f [GHz]", [SWEEP.imag, SWEEP.real, FREQUENCY / 1e9]),
        ("!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)", [FREQUENCY, DB, DEG]),
        ("freq[Hz],db:Trc1_S21,ang:Trc1_S21", [FREQUENCY, DB, DEG]),
        ("freq_mhz,magnitude,phase_rad", [FREQUENCY / 1e6, abs(SWEEP), np.angle(SWEEP)]),
        ("Frequency (Hz),S21 Magnitude (dB),S21 Phase (°)", [FREQUENCY, DB, DEG]),
        ("Freq,S11Re,S11Im,S21Re,S21Im", [FREQUENCY, DB, DEG, SWEEP.real, SWEEP.imag]),
    ],
)
def test_usual_headers_in_either_locale(tmp_path, header, columns):
    assert_read(write_table(tmp_path / "a.csv", header, columns), H[:1, :, :1, :1])
    german = write_table(tmp_path / "b.csv", header.replace(",", ";"), columns, ";", ",", "cp1252")
    assert_read(german, H[:1, :, :1, :1])


@pytest.mark.parametrize(
    ("names", "options"),
    [
        ("h00 h01 h10 h11", {}),
        ("H_1_1 H_1_2 H_2_1 H_2_2", {}),
        ("S31 S32 S41 S42", {}),
        ("S24 S23 S14 S13", {"rx": [2, 1], "tx": [4, 3]}),
        ("VV VH HV HH", {"variable": [["VV", "VH"], ["HV", "HH"]]}),
    ],
)
def test_links_side_by_side_and_positions_one_below_another(tmp_path, names, options):
    header = "position,f," + ",".join(f"{name}_re,{name}_im" for name in names.split())
    columns = [np.repeat([1, 2, 3], 11), np.tile(FREQUENCY, 3), H.reshape(33, 4).view(float)]
    assert_read(write_table(tmp_path / "a.csv", header, columns), H, **options)


def test_one_value_a_row_in_any_order(tmp_path):
    run, point, rx, tx = np.indices(H.shape).reshape(4, -1)
    rows = np.column_stack([tx, run, FREQUENCY[point], rx, H.ravel().real, H.ravel().imag])
    rows = np.random.default_rng(0).permutation(rows)
    assert_read(write_table(tmp_path / "a.csv", "tx,run,frequency,rx,re,im", [rows]), H)
    with pytest.raises(PolgraphError, match="same frequencies"):
        read_channel(write_table(tmp_path / "a.csv", "tx,run,frequency,rx,re,im", [rows[1:]]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2e9,1,0\n3e9,1,0", "under a header"),
        ("f,mag,phase\n2e9,1,0", "has no unit"),
        ("f,mag,deg\n2e9,-40,0", "in dB"),
        ("f,re,im\n2e9,1,0\n2e9,1,0", "Line 3 repeats"),
        ("f,re,im\n2.4,1,0", "frequency_unit"),
        ("time,re,im\n2e9,1,0", "like a frequency"),
        ("f,a_re,a_im,b_re,b_im\n2e9,1,0,1,0", "option variable"),
        ("f,h00_re,h00_im,h10_re\n2e9,1,0,1", "other part"),
        ("f,h00_db,h00_deg,h10_db\n2e9,1,0,1", "other part"),
    ],
)
def test_unclear_tables_are_refused(tmp_path, content, message):
    (path := tmp_path / "a.csv").write_text(content)
    with pytest.raises(PolgraphError, match=message):
        read_channel(path)


@pytest.fixture(scope="module", params=["a.nc", "a.npz", "a.mat", "a.s4p", "b.mat", "b.csv"])
def whole_file(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("garbled") / request.param
    if request.param == "b.mat":
        save_73(path, {"f": FREQUENCY, "H": SWEEP})
    elif request.param == "b.csv":
        write_table(path, "f,db,deg", [FREQUENCY, DB, DEG])
    else:
        save_result(channel(1), path, scene_files=SCENE)
    return path


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), changes=st.sampled_from([0, 1, 5, 50]))
def test_garbled_files_only_raise_our_own_error(whole_file, seed, changes):
    rng, content = np.random.default_rng(seed), np.fromfile(whole_file, np.uint8)
    content[rng.integers(len(content), size=changes)] = rng.integers(256, size=changes)
    path = whole_file.with_stem("garbled")
    content[: None if changes else rng.integers(len(content))].tofile(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PolgraphWarning)
        try:
            outcome = read_channel(path)
        except PolgraphError as error:
            outcome = str(error)
    assert str(path) in outcome if isinstance(outcome, str) else np.isfinite(outcome.transfer).all()
