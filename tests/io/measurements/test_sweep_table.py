"""Measurements in CSV tables."""

import numpy as np
import pytest

from polgraph.errors import PolgraphError
from polgraph.io.read_channel import read_channel
from tests.io.measurements.measurement_files import (
    FIRST_SWEEP,
    SWEEP,
    SWEEP_DB,
    SWEEP_DEG,
    H,
    assert_reads_as,
    write_table,
)
from tests.io.results.example_channel import FREQUENCY, POINTS


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("frequency,real,imag", [FREQUENCY, SWEEP.real, SWEEP.imag]),
        ("Im(H),Re(H),f [GHz]", [SWEEP.imag, SWEEP.real, FREQUENCY / 1e9]),
        ("!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)", [FREQUENCY, SWEEP_DB, SWEEP_DEG]),
        ("freq[Hz],db:Trc1_S21,ang:Trc1_S21", [FREQUENCY, SWEEP_DB, SWEEP_DEG]),
        ("freq_mhz,magnitude,phase_rad", [FREQUENCY / 1e6, abs(SWEEP), np.angle(SWEEP)]),
        ("Frequency (Hz),S21 Magnitude (dB),S21 Phase (°)", [FREQUENCY, SWEEP_DB, SWEEP_DEG]),
        ("Freq,S11Re,S11Im,S21Re,S21Im", [FREQUENCY, SWEEP_DB, SWEEP_DEG, SWEEP.real, SWEEP.imag]),
    ],
)
def test_usual_headers_in_either_locale(tmp_path, header, columns):
    assert_reads_as(write_table(tmp_path / "a.csv", header, columns), FIRST_SWEEP)
    german = write_table(
        tmp_path / "b.csv",
        header.replace(",", ";"),
        columns,
        delimiter=";",
        decimal_mark=",",
        encoding="cp1252",
    )
    assert_reads_as(german, FIRST_SWEEP)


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
    real_and_imaginary = H.reshape(-1, 4).view(float)
    columns = [np.repeat([1, 2, 3], POINTS), np.tile(FREQUENCY, 3), real_and_imaginary]
    assert_reads_as(write_table(tmp_path / "a.csv", header, columns), H, **options)


def test_one_value_a_row_in_any_order(tmp_path):
    run, point, rx, tx = np.indices(H.shape).reshape(4, -1)
    rows = np.column_stack([tx, run, FREQUENCY[point], rx, H.ravel().real, H.ravel().imag])
    rows = np.random.default_rng(0).permutation(rows)
    assert_reads_as(write_table(tmp_path / "a.csv", "tx,run,frequency,rx,re,im", [rows]), H)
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
    path = tmp_path / "a.csv"
    path.write_text(content)
    with pytest.raises(PolgraphError, match=message):
        read_channel(path)
